"""What a run's drivers meet at the curb, and what the network is told of it. A seed fixes it."""

from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cached_property, lru_cache
from pathlib import Path
from random import Random
from typing import Any, Literal, get_args
from zoneinfo import ZoneInfo

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from dfps_common.city.counts import NO_COUNTS, WEEK_HOURS, Counts, hour_of_week
from dfps_common.city.forecast import PRIOR_TAKEN_SHARE
from dfps_common.city.model import City
from dfps_common.city.plane import Floats, Ints
from dfps_common.errors import InputError
from dfps_common.settings import Settings
from dfps_formats.demand import Demand, read_demand
from dfps_lab.traffic.other_cars import OtherCars, Turnover

Knowledge = Literal["nothing", "history"]

DEFAULT_START = datetime(2024, 6, 9, 10)
"""A Sunday morning, when few parking rules apply."""
YEARS = range(1971, 2200)
OTHER_STAY_S = 3600.0
STREET_SPREAD = 1.0
"""The standard deviation, among streets, of the logit of the share that is taken."""
HISTORY_WEEKS = 4
HIDDEN_AMONG = 2
"""Hidden cars use this many times as many spaces, the nearest to the destinations."""


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The options that the simulator and the swarm share. docs/other-cars.md explains them."""

    occupancy: float | Literal["city"] = 0.0
    knows: Knowledge = "history"
    sensors: float = 0.0
    start: datetime | None = None
    """Local to the city, unless it has a time zone."""
    demand: Path | str | None = None
    """A file of trips, in place of the drawn ones."""

    def __post_init__(self) -> None:
        if self.occupancy != "city" and not _is_share(self.occupancy):
            raise InputError(f"occupancy must be from 0 to 1, or 'city', not {self.occupancy!r}")
        if self.knows not in get_args(Knowledge):
            raise InputError(f"knows must be 'nothing' or 'history', not {self.knows!r}")
        if not _is_share(self.sensors):
            raise InputError(f"sensors must be from 0 to 1, not {self.sensors!r}")
        if self.start and not (isinstance(self.start, datetime) and self.start.year in YEARS):
            raise InputError(f"start must be a date and time from 1971 to 2199, not {self.start}")

    def conditions(self) -> dict[str, Any]:
        """As keywords, without the fields of a subclass."""
        return {field.name: getattr(self, field.name) for field in fields(Conditions)}


def _is_share(value: object) -> bool:
    return isinstance(value, int | float) and 0 <= value <= 1


def _local_start(city: City, start: datetime | None) -> datetime:
    start, zone = start or DEFAULT_START, ZoneInfo(city.time_zone)
    return start.astimezone(zone) if start.tzinfo else start.replace(tzinfo=zone)


def start_unix_s(city: City, start: datetime | None = None) -> float:
    return _local_start(city, start).timestamp()


def load_demand(path: Path | str, city: City, start: datetime | None) -> Demand:
    """The file is read once for all the runs that use it, unless it changes."""
    path = Path(path)
    return _read_demand(path, city, start, path.stat().st_mtime_ns if path.is_file() else 0)


@lru_cache(maxsize=2)
def _read_demand(path: Path, city: City, start: datetime | None, _changed_ns: int) -> Demand:
    return read_demand(path, city, _local_start(city, start), fixed=start is not None)


@dataclass(frozen=True)
class Hidden:
    """Drivers who crowd the destinations unseen (Hakeem, sections 3.5.3 and 4.6.1).

    `count` of them stand there from the start, and more come at `newcomers_per_s`.
    """

    wanted: Ints
    """The spaces that they may use, the most wanted first."""
    count: int
    mean_stay_s: float
    newcomers_per_s: float


class Environment:
    """The truth about one run's curb. The network gets only `told`, and sensors' readings."""

    def __init__(self, city: City, conditions: Conditions, seed: int, speedup: float = 1.0) -> None:
        self._city, self._conditions, self._seed, self._speedup = city, conditions, seed, speedup
        if conditions.occupancy == "city" and not len(city.history):
            raise InputError(
                f"--occupancy city: {city.name} has no history; "
                "add one with `dfps city import --occupancy FILE`"
            )
        self.demand: Demand | None = None
        if conditions.demand is not None:
            self.demand = load_demand(conditions.demand, city, conditions.start)
        self.start = self.demand.start if self.demand else _local_start(city, conditions.start)
        self.start_unix_s = self.start.timestamp()

    def unix_s(self, driving_s: float) -> float:
        """The calendar follows the run's clock, even where cars drive faster than life."""
        return self.start_unix_s + driving_s / self._speedup

    def other_cars(self, hidden: Hidden | None = None) -> OtherCars | None:
        if not (self._conditions.occupancy or hidden):
            return None
        rng, size = self._rng("other cars"), len(self._city.spaces)
        present = rng.random(size) < self._turnover(0).share
        if not hidden:
            return OtherCars(rng, self._turnover, present)
        pool = hidden.wanted[: HIDDEN_AMONG * hidden.count]
        present[rng.choice(pool, hidden.count, replace=False)] = True
        crowding = min(hidden.newcomers_per_s * hidden.mean_stay_s / len(pool), 1.0)

        def with_hidden(driving_s: float) -> Turnover:
            share, stay_s = (column.copy() for column in self._turnover(driving_s))
            share[pool], stay_s[pool] = np.maximum(share[pool], crowding), hidden.mean_stay_s
            return Turnover(share, stay_s)

        return OtherCars(rng, with_hidden, present)

    @cached_property
    def sensed(self) -> Ints:
        """The spaces that have a sensor. A larger share of curbs includes a smaller one's."""
        order = self._rng("sensors").permutation(len(self._city.curbs))
        curbs = order[: round(len(order) * self._conditions.sensors)]
        return np.flatnonzero(np.isin(self._city.spaces.curb, curbs))

    def told(self, settings: Settings) -> tuple[City, Settings]:
        """The city and the settings that the network starts with.

        A city's imported history is not passed on, since with `city` it is the truth itself.
        """
        city, history = self._city, NO_COUNTS
        if self._conditions.knows == "nothing":
            settings = replace(settings, occupancy=settings.occupancy or PRIOR_TAKEN_SHARE)
        elif self._conditions.occupancy:
            history = self._earlier_weeks()
        if len(history) or len(city.history):
            city = city.with_history(history)
        return city, settings

    def describe(self) -> dict[str, Any]:
        conditions = self._conditions
        return {
            "occupancy": conditions.occupancy,
            "knows": conditions.knows,
            "sensors": conditions.sensors,
            "demand": Path(conditions.demand).name if conditions.demand else None,
            "start": self.start.isoformat(timespec="seconds"),
            "start_unix_s": self.start_unix_s,
            "speedup": self._speedup,
        }

    def _earlier_weeks(self) -> Counts:
        """One count of the cars on each curb in each hour, as a surveyor would have made it."""
        city, rng = self._city, self._rng("history")
        size, curbs, hours = city.curbs.size, np.arange(len(city.curbs)), np.arange(WEEK_HOURS)
        for_good = np.bincount(city.spaces.curb, city.spaces.occupied).astype(np.intp)
        shares = np.array([self._curb_shares(hour) for hour in range(WEEK_HOURS)])
        taken = for_good + rng.binomial(size - for_good, shares, (HISTORY_WEEKS, *shares.shape))
        return Counts.of_curbs(curbs, hours[:, None], taken, size)

    def _rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng(Random(f"{purpose} {self._seed}").getrandbits(128))

    def _turnover(self, driving_s: float) -> Turnover:
        city = self._city
        share = self._curb_shares(hour_of_week(self.unix_s(driving_s), city.time_zone))
        stay_s = np.full(len(share), OTHER_STAY_S)
        if self._conditions.occupancy == "city":
            stay_s = city.forecast.mean_stay_s
        return Turnover(share[city.spaces.curb], stay_s[city.spaces.curb])

    def _curb_shares(self, hour: int) -> Floats:
        if self._conditions.occupancy == "city":
            return self._city.forecast.taken_share(hour)
        return self._drawn_shares

    @cached_property
    def _drawn_shares(self) -> Floats:
        """Both sides of a street are alike, and the whole city is as full as was asked."""
        curbs, mean = self._city.curbs, float(self._conditions.occupancy)
        if not 1e-9 < mean < 1 - 1e-9:
            return np.full(len(curbs), float(round(mean)))
        street = self._city.streets.segment[curbs.edge]
        offsets = self._rng("streets").normal(0, STREET_SPREAD, street.max() + 1)[street]

        def excess(level: float) -> float:
            return float(np.average(expit(level + offsets), weights=curbs.size)) - mean

        shares: Floats = expit(brentq(excess, -40, 40) + offsets)
        return shares
