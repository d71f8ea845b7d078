"""What every engine has in common: the streets as a whole, and one vehicle on them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, Protocol, Self

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Floats, Ints
from dfps_common.parking.messages import Fix
from dfps_lab.traffic.curb import Curb

MAX_LATE_S = 10.0
"""A vehicle this far behind the route it logged logs it again, so that a replay can follow."""


class Clock(Protocol):
    """What traffic needs of the simulator's `World`, or of a swarm's phone."""

    @property
    def now(self) -> float: ...

    def at(self, time: float, call: Callable[..., None], *args: Any) -> None: ...

    @property
    def log(self) -> Callable[[float, int, str, dict[str, Any]], None]: ...


@lru_cache(maxsize=4)
def spaces_by_segment(city: City) -> list[Ints]:
    segments = city.streets.segment[city.spaces.edge]
    counts = np.bincount(segments, minlength=city.streets.segment.max() + 1)
    return np.split(np.argsort(segments, kind="stable"), counts.cumsum()[:-1])


class Traffic(ABC):
    """Times that it gives are seconds of driving. The world's clock runs `speedup` times less."""

    def __init__(self, world: Clock, city: City, curb: Curb, speedup: float) -> None:
        self.world, self.city, self.curb, self.speedup = world, city, curb, speedup
        self.free_s: Floats = city.streets.length_m / city.streets.speed_mps
        self.watchers: list[Callable[[int, float], None]] = []
        """Each hears of every edge that a vehicle drove in full, and of how long that took."""

    @property
    def now_s(self) -> float:
        return self.world.now * self.speedup

    def at(self, time_s: float, call: Callable[..., None], *args: object) -> None:
        self.world.at(max(time_s / self.speedup, self.world.now), call, *args)

    @abstractmethod
    def motion(self, number: int | None, origin: int) -> "Vehicle":
        """A vehicle standing at a junction. Without a number it is left out of the history."""

    @abstractmethod
    def edge_s(self) -> Floats:
        """How long each edge takes as things are."""

    def close(self) -> None:  # noqa: B027
        """Release what the engine holds."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Vehicle(ABC):
    """One car, and its driver's eyes, which are the same with an app or without.

    With nowhere to go, it waits off the road.
    """

    def __init__(self, traffic: Traffic, number: int | None, origin: int) -> None:
        self._traffic, self._city, self._number = traffic, traffic.city, number
        self._node = origin
        """Where it stands, or else the node at the end of its edge."""
        self.space: int | None = None
        """The space that it is parked in."""
        self.driven_m = 0.0
        """Up to its space, or while it drives, to the end of its edge."""
        self.on_edge: Callable[[int], None] | None = None
        """Tells the driver of each edge as the car turns into it. She may then `look`."""
        self.turn_watchers: list[Callable[[int], None]] = []
        """Each hears of the same turns, before the driver."""
        self.deliver: Callable[[Callable[[], None]], None] = lambda call: call()
        """Runs `arrived` and `on_edge`. A phone's car runs them as a step of the phone."""
        self.navigate: Callable[[Fix, int, int | None], list[int]] = self._quickest_way
        """Finds the edges from a fix to a junction, or if given, past a space."""
        self._turns = 0
        self._goal: int | None = None
        self._arrived: Callable[[], None] = lambda: None
        self._expected_s = 0.0

    @abstractmethod
    def _place(self) -> tuple[int, float] | None:
        """The edge that it must finish before it can turn, and the first offset it can stop at."""

    @abstractmethod
    def _lead_s(self) -> float:
        """How long until the end of that edge."""

    @abstractmethod
    def _follow(self, edges: list[int]) -> None:
        """Finish the present edge and go on along these, to their end or to the goal's space."""

    @abstractmethod
    def _halt(self) -> None:
        """Go off the road."""

    def locate(self) -> Fix:
        return Fix(self._node, 0.0 if self._place() is None else self._lead_s())

    def drive_s(self, spaces: Ints) -> Floats:
        """The free-flow time to each space from here."""
        city, fix = self._city, self.locate()
        times_s = city.travel.drive_s(fix.node, spaces) + fix.lead_s
        if place := self._place():
            edge, ahead_m = place[0], city.spaces.offset_m[spaces] - place[1]
            here = (city.spaces.edge[spaces] == edge) & (ahead_m >= 0)
            return np.where(here, ahead_m / city.streets.speed_mps[edge], times_s)
        return times_s

    def in_sight(self, edge: int) -> Ints:
        """The spaces on both sides of the street."""
        return spaces_by_segment(self._city)[self._city.streets.segment.item(edge)]

    def look(self, edge: int) -> Ints:
        """The spaces in sight that have no car in them. Only for the edge that the car is on."""
        spaces = self.in_sight(edge)
        return spaces[self._traffic.curb.is_free(spaces)] if len(spaces) else spaces

    def drive_to(
        self,
        node: int,
        space: int | None,
        arrived: Callable[[], None],
        edges: Sequence[int] | None = None,
    ) -> None:
        """Go to a junction, or if given, to a space. This replaces any earlier goal.

        `edges` is the way from `locate().node`, if not the quickest. It includes the space's edge.
        """
        self._vacate()
        spaces, place, fix = self._city.spaces, self._place(), self.locate()
        self._goal, self._arrived = space, arrived
        on_this_edge = place and space is not None and spaces.edge[space] == place[0]
        if place and on_this_edge and spaces.offset_m[space] >= place[1]:
            self._log_route([place[0]], -place[1] / self._city.streets.speed_mps[place[0]])
            self._follow([])
            return
        way = self.navigate(fix, node, space) if edges is None else list(edges)
        self._log_route(way, fix.lead_s)
        self._follow(way)

    def _quickest_way(self, fix: Fix, node: int, space: int | None) -> list[int]:
        city = self._city
        if space is None:
            return city.travel.route(fix.node, node)
        return city.travel.route_into(fix.node, int(city.spaces.edge[space]))

    def pull_in(self, space: int) -> bool:
        """Park, unless another car stands there."""
        curb = self._traffic.curb
        if not curb.is_free(space):
            return False
        curb.move(space, parked=True)
        self.space = space
        self.driven_m -= self._beyond_m(space)
        return True

    def _beyond_m(self, space: int) -> float:
        spaces = self._city.spaces
        return float(self._city.streets.length_m[spaces.edge[space]] - spaces.offset_m[space])

    def leave(self) -> None:
        """Go off the map, from a space or from the road."""
        self._turns += 1
        self._vacate()
        self._arrived = lambda: None
        self._halt()

    def _vacate(self) -> None:
        if self.space is not None:
            self._traffic.curb.move(self.space, parked=False)
            self.driven_m += self._beyond_m(self.space)
            self.space = None

    def _enter(self, edge: int) -> None:
        """Call for each edge that it turns into, before `_turned`."""
        streets = self._city.streets
        self._node = streets.turns.after(self._node, edge)
        self.driven_m += streets.length_m.item(edge)

    def _turned(self, edge: int, onward: Sequence[int]) -> None:
        traffic = self._traffic
        if traffic.now_s > self._expected_s + MAX_LATE_S:
            self._log_route([edge, *onward], 0.0)
        self._expected_s += traffic.free_s[edge]
        self._turns += 1
        if self.on_edge or self.turn_watchers:
            self.deliver(partial(self._tell_of_turn, edge, self._turns))

    def _tell_of_turn(self, edge: int, turn: int) -> None:
        """A frozen phone gets this late, and must not see a street that the car has left."""
        if turn == self._turns:
            for listener in (*self.turn_watchers, self.on_edge):
                if listener:
                    listener(edge)

    def _log_route(self, edges: list[int], start_s: float) -> None:
        traffic = self._traffic
        self._expected_s = traffic.now_s + start_s
        if self._number is not None:
            goal = {} if self._goal is None else {"space": self._goal}
            route = {"number": self._number, "edges": edges, "start_s": start_s, **goal}
            route |= {"speedup": traffic.speedup, "driven_m": round(self.driven_m, 1)}
            traffic.world.log(traffic.world.now, self._number + 1, "route", route)
