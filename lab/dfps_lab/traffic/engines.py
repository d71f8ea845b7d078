"""Chooses the engine that moves the cars."""

import importlib.util
from random import Random
from typing import Literal

from dfps_common.city.model import City
from dfps_common.errors import InputError
from dfps_lab.sim.world import World
from dfps_lab.traffic.builtin import Roads
from dfps_lab.traffic.curb import Curb
from dfps_lab.traffic.vehicle import Traffic

TrafficKind = Literal["free", "congested", "sumo"]


def require_sumo() -> None:
    if not all(map(importlib.util.find_spec, ("libsumo", "sumo"))):
        raise InputError("SUMO is not installed; add it with: pip install 'dfps[sumo]'")


def open_traffic(
    kind: str, world: World, city: City, curb: Curb, *, background: int = 0, speedup: float = 1.0
) -> Traffic:
    """Close it after use: a process can have only one SUMO at a time."""
    traffic: Traffic
    if kind == "sumo":
        require_sumo()
        from dfps_lab.traffic.sumo import Sumo

        traffic = Sumo(world, city, curb, speedup)
    else:
        traffic = Roads(world, city, curb, speedup, crowding=kind == "congested")
    for index in range(background):
        _wander(traffic, world.rng(f"background {index}"))
    return traffic


def _wander(traffic: Traffic, rng: Random) -> None:
    """Add a car that drives from one random junction to the next for ever."""
    nodes = len(traffic.city.streets.node_xy)
    car = traffic.motion(None, rng.randrange(nodes))

    def go_on() -> None:
        traffic.at(traffic.now_s + 1, lambda: car.drive_to(rng.randrange(nodes), None, go_on))

    go_on()
