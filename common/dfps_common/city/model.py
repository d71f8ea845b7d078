"""A city: streets, spaces and destinations in one plane. Never changed once it is built."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dfps_common.city.counts import NO_COUNTS, Counts
from dfps_common.city.curbs import CurbLabels, Curbs, block_sides
from dfps_common.city.forecast import Forecast
from dfps_common.city.ids import distinct, position_id
from dfps_common.city.plane import Bools, Floats, Ints, Plane, Point
from dfps_common.city.rules import NO_CALENDAR, OPEN, Fee, Holidays, Rule
from dfps_common.city.streets import Streets
from dfps_common.city.timetable import ParkingTerms, Timetable
from dfps_common.city.travel import WALK_MPS, Travel
from dfps_common.city.vehicle import CAR, Vehicle

__all__ = ["WALK_MPS", "City", "Destinations", "Point", "Spaces", "Streets"]


@dataclass(frozen=True, eq=False)
class Spaces:
    """A space is its index into these columns."""

    xy: Floats
    edge: Ints
    """The directed edge on which a car reaches it."""
    offset_m: Floats
    rule: Ints
    """An index into the city's rules."""
    occupied: Bools
    """A source said that a car stood here when its data were taken."""
    estimated: Bools
    """No source lists this space; it is a guess from the kind of street."""
    paid: Bools
    """A source says that parking here costs money, at least at some hours."""
    curb: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    """An index into the city's curbs. If it is left out, the city finds it by geometry."""
    given_ids: Sequence[str] = ()
    """From the import, or none. Use `City.space_ids`."""
    origins: Sequence[str] = ()
    """Where the sources have each space, such as "meters.csv: line 7", or none."""

    def __len__(self) -> int:
        return len(self.xy)


@dataclass(frozen=True, eq=False)
class Destinations:
    xy: Floats
    names: Sequence[str]
    segment: Ints
    """The nearest street segment."""

    def __len__(self) -> int:
        return len(self.xy)


NO_PLACES = Destinations(np.zeros((0, 2)), (), np.zeros(0, dtype=np.intp))


@dataclass(frozen=True, eq=False)
class City:
    name: str
    plane: Plane
    streets: Streets
    spaces: Spaces
    destinations: Destinations
    rules: Sequence[Rule] = (OPEN,)
    time_zone: str = "UTC"
    credit: str = ""
    warnings: Sequence[str] = ()
    curb_labels: CurbLabels = field(default_factory=CurbLabels)
    holidays: Holidays = NO_CALENDAR
    addresses: Destinations = NO_PLACES
    """And squares. Use `addresses.addresses_of`, which adds the streets."""
    sumo_ids: Mapping[str, Point] = field(default_factory=dict)
    """Where things of a SUMO source are, by kind and id, such as "edge end A0B0". For its trips."""
    history: Counts = NO_COUNTS
    """How full its curbs have been, if that was imported."""

    def __post_init__(self) -> None:
        spaces = self.spaces
        if len(spaces.curb) != len(spaces):
            curb = block_sides(self.streets, spaces.xy, spaces.edge, spaces.offset_m)
            object.__setattr__(self, "spaces", replace(spaces, curb=curb))

    @cached_property
    def curbs(self) -> Curbs:
        spaces = self.spaces
        return Curbs(spaces.curb, spaces.xy, spaces.edge, self.streets, self.curb_labels)

    @cached_property
    def forecast(self) -> Forecast:
        """From its history alone."""
        return Forecast(self.curbs.xy, self.curbs.size, self.history)

    @cached_property
    def space_ids(self) -> Sequence[str]:
        """Distinct, and kept across editions: the city's own id, or else the space's position."""
        return self.spaces.given_ids or distinct(
            position_id(*lonlat) for lonlat in self.plane.to_lonlat(self.spaces.xy).tolist()
        )

    @cached_property
    def space_by_id(self) -> dict[str, int]:
        return {name: space for space, name in enumerate(self.space_ids)}

    def with_history(self, history: Counts) -> "City":
        """The copy shares what is costly to work out from the map, and is the same in both."""
        copy = replace(self, history=history)
        vars(copy).update(travel=self.travel, original=self.original)
        return copy

    @cached_property
    def original(self) -> "City":
        """The city that `with_history` copied, or else this one: the key for what they share."""
        return self

    def to_lonlat(self, point: Point) -> tuple[float, float]:
        lon, lat = self.plane.to_lonlat(point).tolist()
        return lon, lat

    def to_xy(self, lon: float, lat: float) -> Point:
        x, y = self.plane.to_xy((lon, lat)).tolist()
        return x, y

    @cached_property
    def travel(self) -> Travel:
        """Built on first use. Use it before forking, and the children share its indexes."""
        return Travel(self.streets, self.spaces.xy, self.spaces.edge, self.spaces.offset_m)

    @cached_property
    def _timetable(self) -> Timetable:
        return Timetable(self.rules, self.time_zone, self.holidays)

    def allowed(
        self, spaces: ArrayLike, start_unix_s: float, stay_s: float, vehicle: Vehicle = CAR
    ) -> Bools:
        """Whether the vehicle may stand in each space from `start_unix_s` for `stay_s`."""
        rules = self.spaces.rule[np.asarray(spaces, dtype=np.intp)]
        verdicts = np.ones(len(self.rules), dtype=bool)
        for rule in np.flatnonzero(np.bincount(rules)).tolist():
            if self.rules[rule]:
                verdicts[rule] = self._timetable.allows(rule, start_unix_s, stay_s, vehicle)
        return verdicts[rules]

    def terms(self, space: int, unix_s: float, vehicle: Vehicle = CAR) -> ParkingTerms:
        """The time limit, next ban and fee for a vehicle that arrives in a space then."""
        rule = int(self.spaces.rule[space])
        terms = self._timetable.terms(rule, unix_s, vehicle)
        has_hours = any(clause.fee for sign in self.rules[rule] for clause in sign)
        return terms._replace(fee=Fee()) if self.spaces.paid[space] and not has_hours else terms
