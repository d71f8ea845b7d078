"""From looks at curbs on real days to counts by hour of the week."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from dfps_common.city.counts import WEEK_HOURS, Counts
from dfps_common.city.plane import Bools, Floats, Ints
from dfps_formats.importing.parts import counted, listed
from dfps_formats.occupancy.account import Account

HALF_LIFE_DAYS = 30.0
LEAST_WEIGHT = 0.02
"""Old counts fade to this and no further, as they may be all that is known of a curb."""
TYPICAL_WEIGHT = 4.0
"""A figure for a typical week is a mean of some days, and counts as this many."""

UnpaidHours = Literal["empty", "unknown"]

_QUARTER_S = 900
_NEXT_TO_NONE = 0.02
_TELLING_CARS = 20
"""Where fewer cars than this are expected, finding none may be chance."""
_SAME_SIZE = 0.25
"""A look covers a curb if its spaces differ from the curb's by no more than this share."""
_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class Hourly(NamedTuple):
    """A row for each curb and hour. It is the mean of the looks in that hour."""

    curb: Ints
    hour: Ints
    """By the local clock, since 1970."""
    seen: Floats
    taken: Floats
    looks: Floats
    full: Floats

    def where(self, rows: Bools) -> "Hourly":
        return Hourly._make(column[rows] for column in self)

    @classmethod
    def joined(cls, parts: Sequence["Hourly"]) -> "Hourly":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))


def local_hours(unix_s: Floats, zone: str) -> Ints:
    """Every zone's offset, and every change of it, falls on a quarter of an hour."""
    quarters, index = np.unique(unix_s // _QUARTER_S * _QUARTER_S, return_inverse=True)
    info = ZoneInfo(zone)
    offsets = (datetime.fromtimestamp(q, info).utcoffset() for q in quarters.tolist())
    local_s = quarters + [(offset or timedelta()).total_seconds() for offset in offsets]
    return (local_s // 3600).astype(np.intp)[index]


def of_week(hour: Ints) -> Ints:
    return (hour + 3 * 24) % WEEK_HOURS  # 1970 began on a Thursday


def by_hour(curb: Ints, hour: Ints, cars: Floats, spaces: Floats, sizes: Ints) -> Hourly:
    """Looks within one hour are much alike, so together they count as one."""
    cells, row = np.unique(hour * len(sizes) + curb, return_inverse=True)
    whole = np.abs(spaces - sizes[curb]) <= _SAME_SIZE * sizes[curb]
    full = whole & (cars > spaces - 1 + 1e-9)
    means = (np.bincount(row, v) / np.bincount(row) for v in (spaces, cars, whole, full))
    return Hourly(cells % len(sizes), cells // len(sizes), *means)


def without_unpaid(rows: Hourly, unpaid: UnpaidHours, account: Account) -> Hourly:
    """Payments show nobody when parking is free, which is when it is fullest.

    Hours that are empty against their own weekday's habit (holidays, outages) are always left out.
    Those that are empty every week are left out if `unpaid` is "unknown".
    """
    week = of_week(rows.hour)
    seen, taken = (np.bincount(week, v, WEEK_HOURS) for v in (rows.seen, rows.taken))
    usual = taken / np.maximum(seen, 1e-9)
    expected = seen * np.quantile(usual[seen > 0], 0.9)
    weekly = (seen > 0) & (taken <= _NEXT_TO_NONE * expected)
    if unpaid == "unknown" and weekly.any():
        account.understood.append(f"next to nobody pays on {_spans(weekly)}: taken as unknown")
        rows, week = rows.where(~weekly[week]), week[~weekly[week]]
    elif (weekly := weekly & (expected >= _TELLING_CARS)).any():
        account.warnings.append(
            f"every curb is empty on {_spans(weekly)}, and the forecast will say so; if parking "
            "is only unpaid then, give --unpaid-hours unknown"
        )
    hours, index = np.unique(rows.hour, return_inverse=True)
    due = np.bincount(index, rows.seen * usual[week])
    odd = (due >= _TELLING_CARS) & (np.bincount(index, rows.taken) <= _NEXT_TO_NONE * due)
    if odd.any():
        days = listed(map(day_text, np.unique(hours[odd] // 24).tolist()))
        account.understood.append(
            f"left out {counted(int(odd.sum()), 'hour')} with next to no cars anywhere, "
            f"as holidays or outages ({days})"
        )
    return rows.where(~odd[index])


def day_text(day: int) -> str:
    return (date(1970, 1, 1) + timedelta(days=day)).isoformat()


def _spans(hours: Bools) -> str:
    """Such as "Sat 18:00 to Mon 08:00"."""
    if hours.all():
        return "all days"
    starts = np.flatnonzero(hours & ~np.roll(hours, 1)).tolist()
    ends = (start + int(np.roll(hours, -start).argmin()) for start in starts)
    spans = zip(starts, ends, strict=True)
    return listed(
        " to ".join(f"{_DAYS[hour // 24 % 7]} {hour % 24:02}:00" for hour in span) for span in spans
    )


def weekly_counts(rows: Hourly) -> Counts:
    """Recent weeks count for more than old ones."""
    # Not the very latest: one mistyped year would make all the rest old.
    latest_hour = np.quantile(rows.hour, 0.99)
    age_days = np.maximum(latest_hour - rows.hour, 0) / 24
    weight = np.maximum(0.5 ** (age_days / HALF_LIFE_DAYS), LEAST_WEIGHT)
    seen, taken, looks, full = (weight * column for column in rows[2:])
    return Counts.of(rows.curb, of_week(rows.hour), seen=seen, taken=taken, looks=looks, full=full)


def typical_counts(rows: Hourly) -> Counts:
    """A mean does not say how often the curb was full."""
    seen, taken = TYPICAL_WEIGHT * rows.seen, TYPICAL_WEIGHT * rows.taken
    return Counts.of(rows.curb, of_week(rows.hour), seen=seen, taken=taken)
