"""Moves the cars in SUMO, through libsumo. Each space is a parking area for one car."""

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import libsumo
import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Floats
from dfps_common.errors import JobError
from dfps_lab.sim.world import World
from dfps_lab.traffic.curb import Curb
from dfps_lab.traffic.sumo_network import network_and_parking
from dfps_lab.traffic.vehicle import Traffic, Vehicle

STEP_S = 1.0
TELEPORT_AFTER_S = 120
"""SUMO moves a car on that has stood this long, which is its way out of a gridlock."""
SIGHT_M = 20.0
"""A driver sees from this far that her space is taken."""
_BRAKING_MPS2 = 4.5
_CRAWL_MPS = 0.5
_FOR_EVER_S = 1e8


class Sumo(Traffic):
    def __init__(self, world: World, city: City, curb: Curb, speedup: float) -> None:
        super().__init__(world, city, curb, speedup)
        self._marks = world.marks
        if libsumo.isLoaded():
            raise JobError("SUMO is already running in this process")
        options = {
            "--seed": world.rng("sumo").getrandbits(31),
            "--step-length": STEP_S,
            "--time-to-teleport": TELEPORT_AFTER_S,
            "--default.speeddev": 0,
            "--collision.action": "none",
            "--xml-validation": "never",
            **dict.fromkeys(("--no-step-log", "--no-warnings", "--duration-log.disable"), "true"),
        }
        with TemporaryDirectory(prefix="dfps-sumo-") as scratch:
            files = zip(
                ("--net-file", "--additional-files"), network_and_parking(city), strict=True
            )
            for option, content in files:
                options[option] = path = Path(scratch) / f"{option[2:]}.xml"
                path.write_bytes(content)
            try:
                libsumo.start(["sumo", *(f"{key}={value}" for key, value in options.items())])
            except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
                raise JobError(f"SUMO cannot load {city.name}: {error}") from None
        self.driving: dict[str, _Car] = {}
        """By SUMO's name for each, which is new whenever a car joins the road."""
        self._joined, self._open = 0, True
        self.at(self.now_s + STEP_S, self._step)

    def motion(self, number: int | None, origin: int) -> Vehicle:
        return _Car(self, number, origin)

    def edge_s(self) -> Floats:
        streets = self.city.streets
        speeds = [libsumo.edge.getLastStepMeanSpeed(f"e{e}") for e in range(len(streets.tail))]
        times_s: Floats = np.maximum(streets.length_m / np.maximum(speeds, _CRAWL_MPS), self.free_s)
        return times_s

    def close(self) -> None:
        if self._open:
            self._open = False
            libsumo.close()

    def join(self, car: "_Car", edges: list[str], offset_m: float) -> str:
        self._joined += 1
        name = f"v{self._joined}"
        libsumo.route.add(name, edges)
        libsumo.vehicle.add(name, name, departPos=f"{offset_m:.2f}", departSpeed="0")
        self.driving[name] = car
        return name

    def _step(self) -> None:
        if not self._open:
            return
        self.at(self.now_s + STEP_S, self._step)
        simulation = libsumo.simulation
        simulation.step()
        if teleports := simulation.getStartingTeleportNumber():
            self._marks["car teleported by SUMO"] += teleports
        # A car that SUMO has dropped must not be asked anything, so those go first.
        ended = [self.driving.pop(name) for name in simulation.getArrivedIDList()]
        for car in ended:
            car.drop()
        parked = set(simulation.getParkingStartingVehiclesIDList())
        for name, car in list(self.driving.items()):
            if name in self.driving:
                car.advance(parked=name in parked)


class _Car(Vehicle):
    def __init__(self, sumo: Sumo, number: int | None, origin: int) -> None:
        super().__init__(sumo, number, origin)
        self._sumo = sumo
        self._name: str | None = None
        self._edge: int | None = None
        self._offset_m = self._speed_mps = 0.0
        self._onward: list[int] = []
        self._index = -1
        """Its edge's place in SUMO's route, or -1 while it waits for a gap to join in."""
        self._entered_s: float | None = None
        self._has_stop = self._is_there = False
        self._orders = 0

    def _place(self) -> tuple[int, float] | None:
        if self._edge is None:
            return None
        braking_m = self._speed_mps * STEP_S / 2 + self._speed_mps**2 / (2 * _BRAKING_MPS2)
        return self._edge, self._offset_m + braking_m

    def _lead_s(self) -> float:
        streets = self._city.streets
        assert self._edge is not None
        rest_m = max(streets.length_m.item(self._edge) - self._offset_m, 0.0)
        return float(rest_m / streets.speed_mps.item(self._edge))

    def _follow(self, edges: list[int]) -> None:
        sumo = self._sumo
        if self._name and (self._name not in sumo.driving or self._index < 0):
            self._halt()
        self._orders += 1
        self._onward, self._is_there = edges, False
        route = [f"e{edge}" for edge in (self._edge, *edges) if edge is not None]
        if self._name:
            self._clear_stop()
            libsumo.vehicle.setRoute(self._name, route)
            self._index = libsumo.vehicle.getRouteIndex(self._name)
        elif route:
            self._name = sumo.join(self, route, self._offset_m)
        else:
            sumo.at(sumo.now_s, self._at_junction, self._orders)
        self._set_stop()

    def _halt(self) -> None:
        self._orders += 1
        if self._name:
            self._sumo.driving.pop(self._name, None)
            libsumo.vehicle.remove(self._name)
        self._name, self._index, self._speed_mps = None, -1, 0.0
        self._has_stop, self._entered_s = False, None

    def _set_stop(self) -> None:
        if self._name and self._goal is not None and not self._has_stop and not self._is_there:
            # Too near to brake for. It is tried again on the next edge.
            with suppress(libsumo.TraCIException):
                libsumo.vehicle.setParkingAreaStop(self._name, f"s{self._goal}", _FOR_EVER_S)
                self._has_stop = True

    def _clear_stop(self) -> None:
        if self._has_stop and libsumo.vehicle.getStops(self._name, 1):
            libsumo.vehicle.replaceStop(self._name, 0, "")
        self._has_stop = False

    def drop(self) -> None:
        """SUMO has taken it off the road, at the end of its route."""
        for edge in self._onward:
            self._enter(edge)
        self._name, self._edge, self._offset_m, self._onward = None, None, 0.0, []
        self._halt()
        self._sumo.at(self._sumo.now_s, self._at_junction, self._orders)

    def _at_junction(self, orders: int) -> None:
        if orders != self._orders or self._is_there:
            return
        if self._goal is None:
            self.deliver(self._arrived)
        else:
            self.drive_to(0, self._goal, self._arrived)  # It overshot, and goes round again.

    def advance(self, *, parked: bool) -> None:
        """Catch up with one step of SUMO."""
        name, index = self._name, libsumo.vehicle.getRouteIndex(self._name)
        if index < 0:
            return
        known = max(self._index, 0) - (self._edge is None)
        passed, self._onward = self._onward[: index - known], self._onward[index - known :]
        self._index = index
        # SUMO gives a large negative number for a car that it is teleporting.
        self._offset_m = max(libsumo.vehicle.getLanePosition(name), 0.0)
        self._speed_mps = max(libsumo.vehicle.getSpeed(name), 0.0)
        for edge in passed:
            self._enter(edge)
        if passed:
            self._time_edge(whole=len(passed) == 1)
            self._edge = passed[-1]
            self._set_stop()
        if parked:
            self._park()
            return
        for number, edge in enumerate(passed, 1):
            self._turned(edge, [*passed[number:], *self._onward])
        if self._name and not self._onward and not self._is_there:
            self._watch_goal()

    def _time_edge(self, *, whole: bool) -> None:
        now_s = self._sumo.now_s
        if whole and self._edge is not None and self._entered_s is not None:
            for watcher in self._sumo.watchers:
                watcher(self._edge, now_s - self._entered_s)
        self._entered_s = now_s

    def _watch_goal(self) -> None:
        """Rather than queue for a parking area that is taken, find that out and drive on."""
        goal = self._goal
        if goal is None or self._city.spaces.offset_m[goal] - self._offset_m > SIGHT_M:
            return
        if not self._sumo.curb.is_free(goal):
            self._clear_stop()
            self._is_there = True
            self.deliver(self._arrived)

    def _park(self) -> None:
        assert self._name and self._goal is not None
        name, self._speed_mps, self._is_there = self._name, 0.0, True
        self._offset_m = float(self._city.spaces.offset_m[self._goal])
        del self._sumo.driving[name]
        self.deliver(self._arrived)
        if self.space is None and self._name == name:
            self._halt()  # It has not taken the space, so it must not block the parking area.

    def pull_in(self, space: int) -> bool:
        if super().pull_in(space) and self._name in self._sumo.driving:
            self._halt()
        return self.space is not None
