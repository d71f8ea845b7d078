"""What a run's drivers meet at the curb, and what the network is told of it. A seed fixes it."""

from dataclasses import dataclass, fields
from datetime import datetime
from functools import cached_property
from random import Random
from typing import Any, Literal, get_args
from zoneinfo import ZoneInfo

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from dfps_common.city.model import City
from dfps_common.city.plane import Floats, Ints
from dfps_common.errors import InputError
from dfps_lab.traffic.other_cars import OtherCars, Turnover

Knowledge = Literal["nothing", "history"]

DEFAULT_START = datetime(2024, 6, 9, 10)
"""A Sunday morning, when few parking rules apply."""
YEARS = range(1971, 2200)
OTHER_STAY_S = 3600.0
STREET_SPREAD = 1.0
"""The standard deviation, among streets, of the logit of the share that is taken."""
HIDDEN_AMONG = 2
"""Hidden cars use this many times as many spaces, the nearest to the destinations."""


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The options that the simulator and the swarm share. docs/real-curb.md explains them."""

    occupancy: float | Literal["city"] = 0.0
    knows: Knowledge = "history"
    sensors: float = 0.0
    start: datetime | None = None
    """Local to the city, unless it has a time zone."""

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


def start_unix_s(city: City, start: datetime | None = None) -> float:
    start = start or DEFAULT_START
    return start.replace(tzinfo=start.tzinfo or ZoneInfo(city.time_zone)).timestamp()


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
    """The truth about one run's curb. Only `sensed` and `forecast` are for the network."""

    def __init__(self, city: City, conditions: Conditions, seed: int, speedup: float = 1.0) -> None:
        self._city, self._conditions, self._seed, self._speedup = city, conditions, seed, speedup
        self.start_unix_s = start_unix_s(city, conditions.start)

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
        curb = self._city.streets.segment[self._city.spaces.edge]
        order = self._rng("sensors").permutation(np.unique(curb))
        return np.flatnonzero(np.isin(curb, order[: round(len(order) * self._conditions.sensors)]))

    def describe(self) -> dict[str, Any]:
        conditions = self._conditions
        start = datetime.fromtimestamp(self.start_unix_s, ZoneInfo(self._city.time_zone))
        return {
            "occupancy": conditions.occupancy,
            "knows": conditions.knows,
            "sensors": conditions.sensors,
            "start": start.isoformat(timespec="seconds"),
            "start_unix_s": self.start_unix_s,
            "speedup": self._speedup,
        }

    def _rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng(Random(f"{purpose} {self._seed}").getrandbits(128))

    def _turnover(self, driving_s: float) -> Turnover:
        share = self._street_shares
        return Turnover(share, np.full(len(share), OTHER_STAY_S))

    @cached_property
    def _street_shares(self) -> Floats:
        """Streets differ, about a level at which the whole city is as full as was asked."""
        mean, street = (
            self._conditions.occupancy,
            self._city.streets.segment[self._city.spaces.edge],
        )
        assert mean != "city"
        if not 1e-9 < mean < 1 - 1e-9:
            return np.full(len(street), float(round(mean)))
        offsets = self._rng("streets").normal(0, STREET_SPREAD, street.max() + 1)[street]
        level = brentq(lambda level: expit(level + offsets).mean() - mean, -40, 40)
        shares: Floats = expit(level + offsets)
        return shares
