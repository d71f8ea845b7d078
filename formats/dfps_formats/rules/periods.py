"""Sets of periods, and their arithmetic.

What cannot be known exactly is kept as "maybe". It becomes an uncertain clause, which can forbid
parking but never allow it.
"""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import groupby
from typing import NamedTuple

from dfps_common.city.rules import (
    ALWAYS,
    ANYONE,
    DAY_MIN,
    Clause,
    Fee,
    OnHolidays,
    Period,
    Sign,
    Users,
)

FIRST_DATE, LAST_DATE = 19700101, 99991231
MAX_PERIODS = 200

_YEAR = [month * 100 + day for month in range(1, 13) for day in range(1, 32)]
_WEEKDAYS = ("mo", "tu", "we", "th", "fr", "sa", "su")


class Hours(NamedTuple):
    """When something surely applies, and when else it may."""

    surely: tuple[Period, ...] = (ALWAYS,)
    maybe: tuple[Period, ...] = ()

    def clauses(self, max_stay_min: int, users: Users = ANYONE, fee: Fee | None = None) -> Sign:
        return (
            *(Clause(period, max_stay_min, True, users, fee) for period in self.surely),
            *(Clause(period, max_stay_min, False, users, fee) for period in self.maybe),
        )

    def doubted(self) -> "Hours":
        return Hours((), (*self.surely, *self.maybe))

    def merged(self) -> "Hours":
        """With periods that differ only in their weekdays as one."""
        days: dict[Period, int] = {}
        for period in self.surely:
            rest = period._replace(weekdays=0)
            days[rest] = days.get(rest, 0) | period.weekdays
        return self._replace(surely=tuple(p._replace(weekdays=bits) for p, bits in days.items()))

    def plus(self, other: "Hours") -> "Hours":
        return _hours([*self.surely, *other.surely], [*self.maybe, *other.maybe])

    def minus(self, other: "Hours") -> "Hours":
        """Raises ValueError if the result is too intricate."""
        hours = self
        for cut in (*other.surely, *other.maybe):
            surely: list[Period] = []
            maybe: list[Period] = []
            for period in (*hours.surely, *hours.maybe):
                pieces = _without(period, cut)
                (surely if period in hours.surely else maybe).extend(pieces or ())
                if pieces is None or (cut in other.maybe and pieces != [period]):
                    maybe.append(period)
            hours = _hours(surely, maybe)
        return hours


NEVER = Hours(())
UNKNOWN = Hours((), (ALWAYS,))


def _hours(surely: list[Period], maybe: list[Period]) -> Hours:
    hours = Hours(tuple(dict.fromkeys(surely)), tuple(dict.fromkeys(maybe)))
    if len(hours.surely) + len(hours.maybe) > MAX_PERIODS:
        raise ValueError(f"over {MAX_PERIODS} periods")
    return hours


def during(period: Period, start_min: int, end_min: int) -> Period:
    """Limit a period to these times of day, which may pass midnight."""
    start_min = 0 if start_min == DAY_MIN and end_min < DAY_MIN else start_min
    if start_min >= DAY_MIN or end_min > 2 * DAY_MIN:
        raise ValueError(start_min)
    if end_min == DAY_MIN - 1:  # 23:59 is how feeds write midnight
        end_min = DAY_MIN
    return period._replace(start_min=start_min, end_min=end_min + DAY_MIN * (end_min <= start_min))


def weekday_bits(names: Iterable[str]) -> int:
    return sum({1 << _WEEKDAYS.index(name.strip().lower()[:2]) for name in names})


def month_day_bits(days: Iterable[int]) -> int:
    days = set(days)
    if not days <= set(range(1, 32)):
        raise ValueError(days)
    return sum(1 << day - 1 for day in days)


def nth_week_bits(weeks: Iterable[int]) -> int:
    """The days of the month on which, say, the 2nd and 4th Tuesday can fall. -1 is the last."""
    firsts = [day for n in weeks for day in ((22, 29) if n == -1 else (7 * n - 6,))]
    if not all(1 <= first <= 29 for first in firsts):
        raise ValueError(firsts)
    return month_day_bits(day for first in firsts for day in range(first, min(first + 7, 32)))


def _without(period: Period, cut: Period) -> list[Period] | None:
    """None if periods cannot express what is left. A cut of whole days goes by starting days."""
    timed = cut[1:3] != ALWAYS[1:3]
    if timed and max(period.end_min, cut.end_min) > DAY_MIN:
        if period[3:] != ALWAYS[3:] or cut[3:] != ALWAYS[3:]:
            return None
        left = _by_day(period)
        for part in _by_day(cut):
            left = [piece for each in left for piece in _without(each, part) or ()]
        return left
    dates = _split_dates(period, cut)
    if dates is None or cut[6:8] != ALWAYS[6:8]:
        return None
    start, end = max(period.start_min, cut.start_min), min(period.end_min, cut.end_min)
    apart = {period.holidays, cut.holidays} == {OnHolidays.ONLY, OnHolidays.NEVER}
    weekdays, month_days = period.weekdays & cut.weekdays, period.month_days & cut.month_days
    if apart or not (weekdays and month_days and dates[0]) or start >= end:
        return [period]
    # Peel off what lies outside the cut, one dimension after another.
    left = [period._replace(weekdays=period.weekdays & ~weekdays)]
    period = period._replace(weekdays=weekdays)
    left.append(period._replace(month_days=period.month_days & ~month_days))
    period = period._replace(month_days=month_days)
    if cut.holidays and not period.holidays:
        other = OnHolidays.NEVER if cut.holidays == OnHolidays.ONLY else OnHolidays.ONLY
        left.append(period._replace(holidays=other))
        period = period._replace(holidays=cut.holidays)
    left += [period._replace(first_day=first, last_day=last) for first, last in dates[1]]
    for first, last in dates[0] if timed else ():
        inside = period._replace(first_day=first, last_day=last)
        left += [inside._replace(end_min=start), inside._replace(start_min=end)]
    return [p for p in left if p.weekdays and p.month_days and p.start_min < p.end_min]


def _by_day(period: Period) -> list[Period]:
    """A weekly period, cut at midnight."""
    if period.end_min <= DAY_MIN:
        return [period]
    next_days = (period.weekdays << 1 | period.weekdays >> 6) & ALWAYS.weekdays
    return [period._replace(end_min=DAY_MIN), Period(next_days, 0, period.end_min - DAY_MIN)]


_Ranges = list[tuple[int, int]]


def _split_dates(period: Period, cut: Period) -> tuple[_Ranges, _Ranges] | None:
    """The period's dates inside the cut's, and outside. None if only one of them has years."""
    own, other = period[3:5], cut[3:5]
    if other == ALWAYS[3:5]:
        return [own], []
    if max(own[1], other[1]) <= 1231:
        mine, theirs = _annual(*own), _annual(*other)
        return list(_ranges(mine & theirs)), list(_ranges(mine - theirs))
    first, last = (FIRST_DATE, LAST_DATE) if own == ALWAYS[3:5] else own
    if min(last, other[1]) <= 1231:
        return None
    inside = [(max(first, other[0]), min(last, other[1]))]
    outside = [
        (first, min(last, _shifted(other[0], -1))),
        (max(first, _shifted(other[1], 1)), last),
    ]
    return [r for r in inside if r[0] <= r[1]], [r for r in outside if r[0] <= r[1]]


def _annual(first: int, last: int) -> set[int]:
    if first <= last:
        return {day for day in _YEAR if first <= day <= last}
    return {day for day in _YEAR if not last < day < first}


def _ranges(days: set[int]) -> Iterator[tuple[int, int]]:
    for inside, run in groupby(_YEAR, days.__contains__):
        if inside:
            first, *rest = run
            yield first, (rest or [first])[-1]


def _shifted(number: int, days: int) -> int:
    """A YYYYMMDD a day later or earlier. The 31st stands for the end of any month."""
    if days > 0:
        return number + 1 if number % 100 < 31 else _next_month(number)
    return int(
        f"{date(number // 10000, number // 100 % 100, 1) + timedelta(number % 100 - 2):%Y%m%d}"
    )


def _next_month(number: int) -> int:
    return number + 70 if number % 10000 < 1200 else (number // 10000 + 1) * 10000 + 101
