"""From a list of stops to an order and a timetable: phase one of Hakeem's algorithm 4."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dfps_common.city.counts import hour_of_week
from dfps_common.city.plane import Floats, distances_along
from dfps_common.errors import InputError
from dfps_common.parking.outlook import space_chances
from dfps_services.routes.graph import Spot
from dfps_services.routes.legs import Legs
from dfps_services.routes.order import MAX_EXACT, Problem, Visit, exact_order
from dfps_services.routes.paths import Paths
from dfps_services.routes.profile import SLOT_S
from dfps_services.routes.search import search_order
from dfps_services.routes.stops import MAX_STOPS, MAX_WALK_M, Nearby, Parking, Stop
from dfps_services.routes.traffic import Traffic, advance

MAX_ROUNDS = 4
"""Signs make the spaces depend on the hour, and so on the order. Each round settles them anew."""
MAX_HELD_S = 24 * 3600

_ANY_TIME = (-math.inf, math.inf)
_NO_VISIT = Visit(0.0, 0.0, *_ANY_TIME)


@dataclass(frozen=True)
class TourRequest:
    """What the driver asks."""

    start: Spot
    depart_unix_s: float
    stops: Sequence[Stop]
    last: int | None = None
    """The index of a stop that must come last."""
    home: Spot | None = None
    """Where to drive after the last stop."""
    keep_order: bool = False
    max_walk_m: float = MAX_WALK_M


@dataclass(frozen=True)
class Leg:
    """The drive to one stop, and the time there. The drive home has no stop and no spaces."""

    stop: Stop | None
    spaces: tuple[int, ...]
    depart_unix_s: float
    drive_s: float
    walk_s: float
    """There and back."""
    edges: tuple[int, ...]
    line: Floats = field(compare=False)
    """The way to the nearest of the spaces."""
    held_s: float = 0.0
    """How long the car must wait until a sign lets it park."""

    @property
    def arrive_unix_s(self) -> float:
        """At the door."""
        return self.depart_unix_s + self.drive_s + self.held_s + self.walk_s / 2

    @property
    def wait_s(self) -> float:
        """For the curb to open, and then for the stop."""
        early_s = self.stop.opens_unix_s - self.arrive_unix_s if self.stop else 0.0
        return self.held_s + max(early_s, 0.0)

    @property
    def stay_s(self) -> float:
        return self.stop.stay_s if self.stop else 0.0

    @property
    def total_s(self) -> float:
        return self.drive_s + self.walk_s + self.wait_s + self.stay_s

    @property
    def late(self) -> bool:
        return self.stop is not None and self.arrive_unix_s > self.stop.latest_unix_s

    @property
    def distance_m(self) -> float:
        return float(distances_along(self.line)[-1])


@dataclass(frozen=True)
class Itinerary:
    legs: tuple[Leg, ...]

    @property
    def stops(self) -> list[Stop]:
        return [leg.stop for leg in self.legs if leg.stop]

    @property
    def total_s(self) -> float:
        """From setting out until the driver is back in the car after the last stop, or home."""
        return sum(leg.total_s for leg in self.legs)

    @property
    def missed(self) -> int:
        return sum(leg.late for leg in self.legs)


def plan_route(
    paths: Paths, errands: TourRequest, free_share: Floats | None = None, effort: float = 1.0
) -> Itinerary:
    """The itinerary that misses the fewest deadlines, and then ends soonest.

    `free_share` is each space's chance of being free. Without it, the city's history gives that
    for the hour of departure, or else all are free that its source does not mark as occupied.
    """
    planner = Planner(paths, errands, free_share)
    order: Sequence[int] = ()
    found = []
    for _ in range(MAX_ROUNDS):
        problem, assumed = planner.problem(), planner.assumptions
        if errands.keep_order:
            order = problem.free
        elif len(problem.free) <= MAX_EXACT:
            order = exact_order(problem)
        else:
            order = search_order(problem, effort / 5 if order else effort, order)
        found.append(planner.timetable([*order, *problem.ending]))
        if planner.assumptions == assumed:
            break
    return min(found, key=lambda itinerary: (itinerary.missed, itinerary.total_s))


class Planner:
    """Place 0 is the start, place n is stop n − 1, and home comes after them."""

    def __init__(
        self, paths: Paths, errands: TourRequest, free_share: Floats | None = None
    ) -> None:
        if len(errands.stops) > MAX_STOPS:
            raise InputError(f"{len(errands.stops):,} stops are over the limit of {MAX_STOPS}")
        self._paths, self._errands = paths, errands
        self._traffic: Traffic = paths.traffic
        self._city = city = paths.traffic.city
        if free_share is None and city.history:
            hour = hour_of_week(errands.depart_unix_s, city.time_zone)
            free_share = space_chances(city, city.forecast, hour)[city.spaces.curb]
        elif free_share is None:
            free_share = np.where(city.spaces.occupied, 0.0, 1.0)
        self._nearby = [Nearby(city, s, free_share, errands.max_walk_m) for s in errands.stops]
        self.parking = [
            nearby.allowed(max(errands.depart_unix_s, stop.opens_unix_s), stop.stay_s)
            or nearby.nearest()
            for stop, nearby in zip(errands.stops, self._nearby, strict=True)
        ]
        """Where the car is expected to stand at each stop."""
        self._lawful = [_ANY_TIME] * len(errands.stops)
        """From when and until when to park at each stop, as far as bans have been run into."""

    @property
    def assumptions(self) -> object:
        """What `problem` takes for granted, and `timetable` corrects."""
        return tuple(self.parking), tuple(self._lawful)

    def _spots(self, parking: Parking) -> list[Spot]:
        return [Spot.of_space(self._city, space) for space in parking.spaces]

    def legs(self) -> Legs:
        errands = self._errands
        goals = [[errands.start], *map(self._spots, self.parking)]
        goals += [[errands.home]] if errands.home else []
        return Legs(self._traffic, [goal[0] for goal in goals], goals)

    def problem(self) -> Problem:
        errands, count = self._errands, len(self._errands.stops)
        visits = [
            Visit(
                walk_s,
                stop.stay_s,
                max(stop.opens_unix_s, first + walk_s),
                min(stop.latest_unix_s, final + walk_s),
            )
            for stop, (_, walk_s), (first, final) in zip(
                errands.stops, self.parking, self._lawful, strict=True
            )
        ]
        last = [] if errands.last is None else [errands.last + 1]
        home = [count + 1] if errands.home else []
        return Problem(
            self.legs().times_s,
            [_NO_VISIT, *visits, *(_NO_VISIT for _ in home)],
            errands.depart_unix_s,
            [place for place in range(1, count + 1) if place not in last],
            last + home,
        )

    def timetable(self, places: Sequence[int]) -> Itinerary:
        """Also moves `parking` to spaces that the signs allow at the times found."""
        errands, legs = self._errands, []
        here, unix_s = errands.start, errands.depart_unix_s
        for index in (place - 1 for place in places):
            if index < len(errands.stops):
                stop, held_s = errands.stops[index], self._park(index, here, unix_s)
                parking = self.parking[index]
                spots = self._spots(parking)
            else:
                assert errands.home
                stop, held_s, parking, spots = None, 0.0, Parking((), 0.0), [errands.home]
            path = self._paths.between(here, spots[0], unix_s)
            drive_s, walk_s = self._drive_s(here, spots, unix_s), 2 * parking.walk_s
            line = self._paths.line(here, spots[0], path)
            leg = Leg(stop, parking.spaces, unix_s, drive_s, walk_s, path.edges, line, held_s)
            legs.append(leg)
            here, unix_s = spots[0], unix_s + leg.total_s
        return Itinerary(tuple(legs))

    def _drive_s(self, here: Spot, spots: list[Spot], unix_s: float) -> float:
        return advance(Legs(self._traffic, [here], [spots]).times_s, 0, unix_s) - unix_s

    def _park(self, index: int, here: Spot, unix_s: float) -> float:
        """Settles the stop's spaces. Gives the time that the car must wait for them."""
        held_s = 0.0
        # Another space means another walk, and so another stay.
        for _ in range(MAX_ROUNDS if any(self._city.rules) else 0):
            assumed = self.parking[index]
            arrive = unix_s + self._drive_s(here, self._spots(assumed), unix_s)
            parks, self.parking[index] = self._first_chance(index, arrive)
            held_s = parks - arrive
            if self.parking[index] == assumed:
                break
        if held_s:
            self._avoid_ban(index, arrive, parks)
        return held_s

    def _allowed(self, index: int, unix_s: float) -> Parking | None:
        stop, walk_s = self._errands.stops[index], self.parking[index].walk_s
        leave = max(unix_s + walk_s, stop.opens_unix_s) + stop.stay_s + walk_s
        return self._nearby[index].allowed(unix_s, leave - unix_s)

    def _first_chance(self, index: int, arrive: float) -> tuple[float, Parking]:
        for unix_s in (arrive, *_slots(arrive, arrive + MAX_HELD_S)):
            if parking := self._allowed(index, unix_s):
                return unix_s, parking
        stop = self._errands.stops[index]
        parked_min = (stop.stay_s + 2 * self.parking[index].walk_s) / 60
        raise stop.error(
            f"is out of reach: no space within a walk of {self._errands.max_walk_m:,.0f} m "
            f"allows parking for {parked_min:,.0f} min, at any hour of that day"
        )

    def _avoid_ban(self, index: int, arrive: float, lifted: float) -> None:
        """Have the next order come before the ban or, if that was tried or cannot be, after it."""
        earlier = reversed(_slots(self._errands.depart_unix_s, arrive))
        final = next((unix_s for unix_s in earlier if self._allowed(index, unix_s)), None)
        untried = self._lawful[index] == _ANY_TIME
        self._lawful[index] = (-math.inf, final) if final and untried else (lifted, math.inf)


def _slots(after_unix_s: float, until_unix_s: float) -> range:
    """The moments at which slots begin."""
    return range(int((after_unix_s // SLOT_S + 1) * SLOT_S), int(until_unix_s) + 1, int(SLOT_S))
