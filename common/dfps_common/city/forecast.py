"""How full each curb is likely to be, by hour of the week.

The logit of a chance is a sum of effects: one for the city, one for the hour, one for the
neighbourhood, one for the curb, one for the curb at that hour, and so on. Each is drawn toward
zero, so a curb with few counts resembles its neighbours, and those the city. How much the effects
of one kind differ is estimated from the counts too (empirical Bayes).

There are two such sums. The first gives the share of spaces taken. That implies a chance that the
curb is full, which the second corrects by how often it was: cars bunch, and some spaces are never
used.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dfps_common.city.counts import NO_COUNTS, WEEK_HOURS, Counts
from dfps_common.city.plane import Floats, Ints

PRIOR_TAKEN_SHARE = 0.85
"""With no counts, a curb is assumed to be as busy as cities aim for when they set prices."""
PRIOR_STAY_S = 3600.0

_PRIOR_STAYS = 5.0
"""A mean stay is drawn toward the wider mean as if by this many stays."""
_PRIOR_EFFECTS = 4.0
"""A kind's spread is drawn toward its stated one as if by this many known effects."""
_AREA_M = 250.0
_ROUNDS = 6
_CITY_STEPS = 12
_CACHED_HOURS = 4
_SURE = 1e-4


class _Kind(NamedTuple):
    """Effects that differ by `place` and `time`, and their assumed standard deviation."""

    place: str
    time: str
    spread: float


_HOURS = np.arange(WEEK_HOURS)
DAY_TYPE = np.maximum(_HOURS // 24 - 4, 0)
"""For each hour of the week: 0 on a working day, 1 on Saturday, 2 on Sunday."""
_TIMES = {
    "always": _HOURS * 0,
    "day type": DAY_TYPE,
    "hour of day": _HOURS % 24,
    "part of day type": DAY_TYPE * 8 + (_HOURS + 1) % 24 // 3,
    "hour of day type": DAY_TYPE * 24 + _HOURS % 24,
    "part of day": _HOURS // 24 * 8 + (_HOURS + 1) % 24 // 3,
    "hour": _HOURS,
}
_KINDS = (
    _Kind("city", "always", 1.0),
    _Kind("city", "day type", 0.3),
    _Kind("city", "hour of day", 0.3),
    _Kind("city", "hour of day type", 0.2),
    _Kind("city", "hour", 0.1),
    _Kind("area", "always", 0.3),
    _Kind("shifted area", "always", 0.3),
    _Kind("area", "part of day type", 0.15),
    _Kind("shifted area", "part of day type", 0.15),
    _Kind("curb", "always", 0.8),
    _Kind("curb", "part of day type", 0.25),
    _Kind("curb", "hour of day type", 0.15),
    _Kind("curb", "part of day", 0.15),
)
_PRIOR_VARIANCE = sum(kind.spread**2 for kind in _KINDS)

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
_WEIGHTS /= _WEIGHTS.sum()


class Forecast:
    """Answers for all curbs at once. Never changed; it is fitted when it is first asked."""

    def __init__(
        self,
        curb_xy: Floats,
        curb_sizes: Ints,
        counts: Counts = NO_COUNTS,
        prior_taken_share: float = PRIOR_TAKEN_SHARE,
    ) -> None:
        self._xy, self._sizes, self.counts = curb_xy, curb_sizes, counts
        self._prior_share, self._prior_logit = prior_taken_share, _middle_logit(prior_taken_share)
        self._by_share = lru_cache(_CACHED_HOURS)(lambda h: self._implied(self._places["curb"], h))
        self._vacant = lru_cache(_CACHED_HOURS)(self._corrected)

    def taught(self, counts: Counts) -> "Forecast":
        """The forecast from these counts as well."""
        return Forecast(self._xy, self._sizes, self.counts + counts, self._prior_share)

    def taken_share(self, hour: int) -> Floats:
        """The expected share of each curb's spaces that is taken, at an hour of the week."""
        return self._by_share(hour)[0]

    def chance_vacant(self, hour: int) -> Floats:
        """The chance that each curb has at least one vacant space, at an hour of the week."""
        return self._vacant(hour)

    @cached_property
    def mean_stay_s(self) -> Floats:
        counts, size = self.counts, len(self._sizes)
        mean = np.full(size, PRIOR_STAY_S)
        for place in ("city", "area", "curb"):
            group = self._places[place]
            stays = np.bincount(group[counts.curb], counts.stays, size)[group]
            stayed_s = np.bincount(group[counts.curb], counts.stayed_s, size)[group]
            mean = (stayed_s + _PRIOR_STAYS * mean) / (stays + _PRIOR_STAYS)
        return mean

    def _corrected(self, hour: int) -> Floats:
        correction, _ = self._fullness.at(self._places["curb"], hour)
        vacant = 1 - _expit(self._by_share(hour)[1] + correction)
        vacant.flags.writeable = False
        return vacant

    def _implied(self, curbs: Ints, hours: Ints | int) -> tuple[Floats, Floats]:
        """The share taken, and the logit of being full if spaces filled independently.

        Both are means over what the share may be, so a curb of which little is known is likelier
        to be full than its expected share alone would suggest.
        """
        effect, variance = self._shares.at(curbs, hours)
        middle, spread, sizes = self._prior_logit + effect, np.sqrt(variance), self._sizes[curbs]
        share, full = np.zeros(len(curbs)), np.zeros(len(curbs))
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            possible = _expit(middle + node * spread)
            share += weight * possible
            full += weight * possible**sizes
        share.flags.writeable = False
        return share, _logit(full)

    @cached_property
    def _places(self) -> dict[str, Ints]:
        """Each curb's group. Two offset grids make neighbours of curbs across a line of one."""

        def areas(shift: float) -> Ints:
            column, row = np.floor(self._xy / _AREA_M + shift).T
            return np.unique(column + 1j * row, return_inverse=True)[1]

        curbs = np.arange(len(self._sizes))
        return {"city": curbs * 0, "area": areas(0), "shifted area": areas(0.5), "curb": curbs}

    @cached_property
    def _shares(self) -> "_Effects":
        rows = self.counts.where(self.counts.seen > 0)
        start = np.full(len(rows), self._prior_logit)
        return _Effects.fit(self._places, rows, rows.taken, rows.seen, start, 1.0)

    @cached_property
    def _fullness(self) -> "_Effects":
        rows = self.counts.where(self.counts.looks > 0)
        start = self._implied(rows.curb, rows.hour)[1]
        return _Effects.fit(self._places, rows, rows.full, rows.looks, start, 0.4)


class _Fitted(NamedTuple):
    """The effects of one kind, for the groups that have counts."""

    groups: Ints
    effect: Floats
    variance: Floats
    unseen_variance: float


@dataclass(frozen=True)
class _Effects:
    """A logistic regression with a random effect for each group of each kind."""

    places: dict[str, Ints]
    kinds: list[_Fitted]

    @classmethod
    def fit(
        cls,
        places: dict[str, Ints],
        rows: Counts,
        hits: Floats,
        trials: Floats,
        start: Floats,
        scale: float,
    ) -> "_Effects":
        """By backfitting: a bounded Newton step for each kind in turn.

        `start` is each row's logit without effects, and `scale` multiplies the assumed spreads.
        """
        logit, curbs, hours = start.copy(), rows.curb, rows.hour
        kinds, members = [], []
        for kind in _KINDS:
            groups, member = np.unique(_group(places, kind, curbs, hours), return_inverse=True)
            none = np.zeros(len(groups))
            kinds.append(_Fitted(groups, none, none, (scale * kind.spread) ** 2))
            members.append(member)
        for _ in range(_ROUNDS if len(rows) else 0):
            for index, (kind, member) in enumerate(zip(_KINDS, members, strict=True)):
                groups, effect, _, prior = kinds[index]
                # What the whole city shares must not be left for the narrower kinds to take up,
                # as they would not pass it on to the curbs and hours without counts.
                for _ in range(_CITY_STEPS if kind.place == "city" else 1):
                    chance = _expit(logit)
                    expected = trials * chance
                    variance = 1 / (np.bincount(member, expected * (1 - chance)) + 1 / prior)
                    slope = np.bincount(member, hits - expected) - effect / prior
                    step = np.clip(slope * variance, -1, 1)
                    logit += step[member]
                    effect = effect + step
                    if np.abs(step).max() < 0.1:
                        break
                # MacKay's update: each effect counts as far as the data have settled it.
                settled = float((1 - variance / prior).sum())
                assumed = _PRIOR_EFFECTS * (scale * kind.spread) ** 2
                prior = (float(effect @ effect) + assumed) / (settled + _PRIOR_EFFECTS)
                kinds[index] = _Fitted(groups, effect, variance, prior)
        return cls(places, kinds)

    def at(self, curbs: Ints, hours: Ints | int) -> tuple[Floats, Floats]:
        """The sum of the effects, and its variance."""
        total, variance = np.zeros(len(curbs)), np.zeros(len(curbs))
        for kind, fitted in zip(_KINDS, self.kinds, strict=True):
            if not len(fitted.groups):
                variance += fitted.unseen_variance
                continue
            group = _group(self.places, kind, curbs, hours)
            index = np.minimum(np.searchsorted(fitted.groups, group), len(fitted.groups) - 1)
            seen = fitted.groups[index] == group
            total += seen * fitted.effect[index]
            variance += np.where(seen, fitted.variance[index], fitted.unseen_variance)
        return total, variance


def _group(places: dict[str, Ints], kind: _Kind, curbs: Ints, hours: Ints | int) -> Ints:
    group: Ints = places[kind.place][curbs] * WEEK_HOURS + _TIMES[kind.time][hours]
    return group


def _expit(logit: Floats) -> Floats:
    chance: Floats = 1 / (1 + np.exp(-logit))
    return chance


def _logit(chance: ArrayLike) -> Floats:
    bounded = np.clip(chance, _SURE, 1 - _SURE)
    logit: Floats = np.log(bounded / (1 - bounded))
    return logit


def _middle_logit(mean_share: float) -> float:
    """The logit about which unknown curbs must vary for their mean share to be this."""
    logits = np.linspace(-12, 12, 481)
    means = _expit(logits[:, None] + _NODES * np.sqrt(_PRIOR_VARIANCE)) @ _WEIGHTS
    return float(np.interp(mean_share, means, logits))
