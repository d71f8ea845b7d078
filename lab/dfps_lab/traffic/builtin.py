"""The built-in engine: cars go edge by edge, at the speed limit or as fast as the crowd allows.

A crowded edge slows a car in two ways. Its speed falls in proportion to the density that it finds
on entering (Greenshields), and the edge's end lets out only one car per lane every two seconds.
Queues do not spill back into other edges, so the streets never lock.
"""

from collections import deque

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Floats
from dfps_common.city.streets import RoadClass
from dfps_lab.traffic.curb import Curb
from dfps_lab.traffic.vehicle import Clock, Traffic, Vehicle

JAM_SPACING_M = 7.5
HEADWAY_S = 2.0
CRAWL_SHARE = 0.15
"""Of the speed limit, in a jam."""


class Roads(Traffic):
    def __init__(
        self, world: Clock, city: City, curb: Curb, speedup: float, *, crowding: bool
    ) -> None:
        super().__init__(world, city, curb, speedup)
        self._crowding = crowding
        lanes = np.where(city.streets.road_class <= RoadClass.SECONDARY, 2, 1)
        self._room = np.maximum(city.streets.length_m / JAM_SPACING_M, 1) * lanes
        self._headway_s = HEADWAY_S / lanes
        self.cars = np.zeros(len(lanes), dtype=np.intp)
        self._opens_s = np.zeros(len(lanes))
        """When each edge's end can let out its next car."""

    def motion(self, number: int | None, origin: int) -> Vehicle:
        return _Car(self, number, origin)

    def edge_s(self) -> Floats:
        if not self._crowding:
            return self.free_s
        speed_share = np.maximum(1 - self.cars / self._room, CRAWL_SHARE)
        times_s: Floats = np.maximum(self.free_s / speed_share, self._opens_s - self.now_s)
        return times_s

    def enter(self, edge: int, share: float) -> float:
        """A car joins with this share of the edge still to go. How long that will take it."""
        time_s = self.free_s.item(edge) * share
        if self._crowding:
            time_s /= max(1 - self.cars.item(edge) / self._room.item(edge), CRAWL_SHARE)
            time_s = max(time_s, self._opens_s.item(edge) - self.now_s)
        self.cars[edge] += 1
        return float(time_s)

    def book_exit(self, edge: int, time_s: float) -> None:
        """Only a car that drives to the edge's end holds up those behind it."""
        self._opens_s[edge] = max(self._opens_s[edge], time_s) + self._headway_s[edge]


class _Car(Vehicle):
    def __init__(self, roads: Roads, number: int | None, origin: int) -> None:
        super().__init__(roads, number, origin)
        self._roads = roads
        self._edge: int | None = None
        self._onward: deque[int] = deque()
        self._moving = self._booked = False
        self._from_m = self._entered_s = self._exits_s = 0.0
        """It joined its edge at this offset and time, and reaches the end at that time."""
        self._wakes = 0

    def _place(self) -> tuple[int, float] | None:
        if self._edge is None:
            return None
        if not self._moving:
            return self._edge, self._from_m
        done = (self._roads.now_s - self._entered_s) / max(self._exits_s - self._entered_s, 1e-9)
        return self._edge, self._from_m + min(done, 1.0) * self._rest_m(self._edge)

    def _rest_m(self, edge: int) -> float:
        return float(self._city.streets.length_m.item(edge)) - self._from_m

    def _lead_s(self) -> float:
        assert self._edge is not None
        if self._moving:
            return max(self._exits_s - self._roads.now_s, 0.0)
        return self._rest_m(self._edge) / float(self._city.streets.speed_mps[self._edge])

    def _follow(self, edges: list[int]) -> None:
        self._onward = deque(edges)
        if self._edge is None:
            self._wakes += 1
            self._roads.at(self._roads.now_s, self._at_junction, self._wakes)
            return
        if not self._moving:
            self._join(self._edge)
        self._aim()

    def _halt(self) -> None:
        self._wakes += 1
        if self._moving and (place := self._place()):
            self._roads.cars[place[0]] -= 1
            self._moving, self._from_m = False, place[1]

    def _join(self, edge: int) -> None:
        share = self._rest_m(edge) / self._city.streets.length_m.item(edge)
        self._edge, self._moving, self._booked = edge, True, False
        self._entered_s = self._roads.now_s
        self._exits_s = self._entered_s + self._roads.enter(edge, share)

    def _aim(self) -> None:
        """Wake at the goal's space if this is the last edge, and otherwise at the junction."""
        roads, edge = self._roads, self._edge
        assert edge is not None
        self._wakes += 1
        if self._goal is not None and not self._onward:
            stop_m = float(self._city.spaces.offset_m[self._goal])
            share = (stop_m - self._from_m) / max(self._rest_m(edge), 1e-9)
            stop_s = self._entered_s + share * (self._exits_s - self._entered_s)
            roads.at(stop_s, self._at_space, self._wakes, stop_m)
            return
        if not self._booked:
            self._booked = True
            roads.book_exit(edge, self._exits_s)
        roads.at(self._exits_s, self._at_junction, self._wakes)

    def _at_space(self, wake: int, stop_m: float) -> None:
        if wake == self._wakes:
            self._halt()
            self._from_m = stop_m
            self.deliver(self._arrived)

    def _at_junction(self, wake: int) -> None:
        if wake != self._wakes:
            return
        if self._edge is not None:
            for watcher in self._roads.watchers if not self._from_m else ():
                watcher(self._edge, self._exits_s - self._entered_s)
            self._halt()
            self._edge = None
        if not self._onward:
            self.deliver(self._arrived)
            return
        edge, self._from_m = self._onward.popleft(), 0.0
        self._enter(edge)
        self._join(edge)
        self._aim()
        self._turned(edge, self._onward)
