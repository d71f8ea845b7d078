"""No engine's cars take a banned turn, however often they change their minds."""

import importlib.util
from random import Random

import pytest

from dfps_common.city.generate import generate_city
from dfps_lab.sim.world import World
from dfps_lab.traffic.curb import Curb
from dfps_lab.traffic.engines import open_traffic
from support import need
from support.turns import breaks_a_ban, with_random_bans


@pytest.mark.parametrize("kind", ["free", "sumo"])
def test_a_car_that_is_sent_elsewhere_midway_still_obeys_the_bans(kind):
    if kind == "sumo":
        need(importlib.util.find_spec("libsumo"), "SUMO")
    city, world, rng = (
        with_random_bans(generate_city(0, 200, 10), 1),
        World(0, lambda *_: None),
        Random(0),
    )
    with open_traffic(kind, world, city, Curb(city, lambda: world.now)) as traffic:
        driven = {traffic.motion(number, 20 * number): [] for number in range(5)}
        for car, edges in driven.items():
            car.on_edge = edges.append
        for _ in range(80):
            for car in driven:
                car.drive_to(0, rng.randrange(len(city.spaces)), lambda: None)
            world.run_until(world.now + 20)
    for edges in driven.values():
        assert len(edges) > 20 and not breaks_a_ban(city.streets, edges)
