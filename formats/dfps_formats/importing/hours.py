"""Times and durations as sources write them, turned into clauses.

Nothing here guesses in the driver's favour. What cannot be read, or depends on a calendar that
DFPS lacks, becomes an uncertain clause: it can forbid parking but never allow it.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from dfps_common.city.rules import ALWAYS, DAY_MIN, NO_LIMIT, Clause, Period, Sign

_DAYS = ("mo", "tu", "we", "th", "fr", "sa", "su")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
UNITS_MIN = {
    **dict.fromkeys(("s", "sec", "second"), 1 / 60),
    **dict.fromkeys(("m", "min", "minute", "minuten"), 1),
    **dict.fromkeys(("h", "hr", "hour", "std", "stunde", "stunden", "heure", "p"), 60),
    **dict.fromkeys(("d", "day"), DAY_MIN),
    "week": 7 * DAY_MIN,
    "month": 28 * DAY_MIN,
    "quarter": 90 * DAY_MIN,
    "year": 365 * DAY_MIN,
}
_UNLIMITED = ("no", "none", "unlimited", "no limit", "no time limit")

_DATE = rf"(?:{'|'.join(_MONTHS)})(?: \d\d?(?![\d:]))?"
_DAY = r"(?:(?:mon?|tue?|wed?|thu?|fri?|sat?|sun?)(?:\[[1-5](?:,[1-5])*\])?|ph|sh)"
_DAY_IN_FULL = re.compile(r"\b(mon|tues|wednes|thurs|fri|satur|sun)days?\b")
_CLOCK = r"\d\d?(?:[:.]\d\d)?(?: ?[ap]m)?"
_SELECTOR = re.compile(
    rf"(?P<dates>{_DATE}(?:-{_DATE})?(?:,{_DATE}(?:-{_DATE})?)*)?:? ?"
    rf"(?P<days>{_DAY}(?:[-,]{_DAY})*)?:? ?"
    rf"(?:(?P<times>{_CLOCK}-{_CLOCK}(?:,{_CLOCK}-{_CLOCK})*)|24h|24/7)? ?(?P<off>off|closed)?"
)


class Hours(NamedTuple):
    """When something surely applies, and when else it may."""

    surely: tuple[Period, ...] = (ALWAYS,)
    maybe: tuple[Period, ...] = ()

    def clauses(self, max_stay_min: int) -> Sign:
        return (
            *(Clause(period, max_stay_min) for period in self.surely),
            *(Clause(period, max_stay_min, certain=False) for period in self.maybe),
        )


UNKNOWN = Hours((), (ALWAYS,))


def duration_min(text: str, bare_unit: str | None = None) -> int:
    """ "2 hours", "1 h 30 min" or "1:30". Raises ValueError."""
    text = text.strip().lower()
    if text in _UNLIMITED:
        return NO_LIMIT
    text = re.sub(r"^(pt|max\.? ?)(?=\d)|( (parking|limit|meter|max))+$", "", text)
    text = re.sub(
        r"^([1-3])/([2-4])(?!\d)", lambda part: f"{int(part[1]) / int(part[2]):.4f}", text
    )
    if clock := re.fullmatch(r"(\d+):(\d\d)(?::00)?", text):
        return min(int(clock[1]) * 60 + int(clock[2]), NO_LIMIT)
    term = r"(\d{1,9}(?:[.,]\d+)?)(?!\d) ?([a-z]*)\.? ?"
    if not re.fullmatch(f"(?:{term}){{1,3}}", text):
        raise ValueError(text)
    total = 0.0
    for number, unit in re.findall(term, text):
        unit = unit or bare_unit or ""
        scale = UNITS_MIN.get(unit) or UNITS_MIN.get(unit.removesuffix("s"))
        if scale is None:
            raise ValueError(text)
        total += float(number.replace(",", ".")) * scale
    return min(int(total), NO_LIMIT)


def clock_min(text: str) -> int:
    found = re.fullmatch(r"(\d\d?)(?:[:.]([0-5]\d))?(?::\d\d)? ?([ap]m)?", text.strip().lower())
    if not found or int(found[1]) > 48:
        raise ValueError(text)
    hour = int(found[1]) % 12 + 12 * (found[3] == "pm") if found[3] else int(found[1])
    return hour * 60 + int(found[2] or 0)


def between(period: Period, start: str, end: str) -> Period:
    """Limit a period to these times of day, which may pass midnight."""
    start_min, end_min = clock_min(start), clock_min(end)
    if start_min >= DAY_MIN:
        raise ValueError(start)
    if end_min == DAY_MIN - 1:  # 23:59 is how feeds write midnight
        end_min = DAY_MIN
    return period._replace(start_min=start_min, end_min=end_min + DAY_MIN * (end_min <= start_min))


def weekday_bits(names: Iterable[str]) -> int:
    return sum({1 << _DAYS.index(name.strip().lower()[:2]) for name in names})


def month_day_bits(days: Iterable[int]) -> int:
    days = set(days)
    if not days <= set(range(1, 32)):
        raise ValueError(days)
    return sum(1 << day - 1 for day in days)


def nth_week_bits(weeks: Iterable[int]) -> int:
    """The days of the month on which, say, the 2nd and 4th Tuesday can fall."""
    return month_day_bits(day for n in weeks for day in range(7 * n - 6, min(7 * n, 31) + 1))


def opening_hours(text: str) -> Hours:
    """The common part of OpenStreetMap's opening_hours syntax. Raises ValueError on the rest."""
    text = " ".join(text.lower().split())
    text = re.sub(r" ?([-,;]) ?", r"\1", re.sub("–| to ", "-", text))
    text = _DAY_IN_FULL.sub(lambda day: day[0][:2], re.sub(r"\bm-f\b", "mo-fr", text))
    periods: list[Period] = []
    on_holidays: list[Period] = []
    holidays_differ = False
    for rule in filter(None, text.split(";")):
        # After a time, a comma and a day add a rule. A semicolon replaces the days it names.
        for rank, addition in enumerate(re.split(r"(?<=\d),(?=[a-z])", rule)):
            found = _SELECTOR.fullmatch(addition)
            if not found:
                raise ValueError(text)
            regular, holiday = _periods(found)
            if not rank and (found["days"] or found["dates"] or found["off"]):
                periods = _overridden(periods, regular, bool(found["off"]))
            holidays_differ |= bool(holiday) and not regular
            if not found["off"]:
                periods += regular
                on_holidays += holiday
    if not text.strip(";"):
        raise ValueError(text)
    if holidays_differ:
        return Hours((), (*periods, *on_holidays))
    return Hours(tuple(periods), tuple(on_holidays))


def _periods(found: re.Match[str]) -> tuple[list[Period], list[Period]]:
    """What one rule selects on ordinary days, and on public or school holidays."""
    dates = (
        [_date_range(text) for text in found["dates"].split(",")] if found["dates"] else [ALWAYS]
    )
    times = [text.split("-") for text in (found["times"] or "0-24").split(",")]
    every_day = [between(period, *time) for period in dates for time in times]
    weekdays, nth, holiday = 0, [], False
    for days in re.split(r",(?!\d)", found["days"] or "mo-su"):
        if days in ("ph", "sh"):
            holiday = True
        elif "[" in days:
            if "-" in days:
                raise ValueError(days)
            nth.append((weekday_bits([days]), nth_week_bits(map(int, re.findall(r"\d", days)))))
        else:
            first, last = (_DAYS.index(day[:2]) for day in (days, days.split("-")[-1]))
            weekdays |= weekday_bits(_DAYS[(first + n) % 7] for n in range((last - first) % 7 + 1))
    selections = [(weekdays, ALWAYS.month_days), *nth] if weekdays else nth
    regular = [p._replace(weekdays=w, month_days=m) for w, m in selections for p in every_day]
    return regular, every_day if holiday else []


def _date_range(text: str) -> Period:
    first, last = text.split("-")[0], text.split("-")[-1]
    first_day, last_day = (
        (_MONTHS.index(date[:3]) + 1) * 100 + int(date[3:] or default)
        for date, default in ((first, 1), (last, 31))
    )
    return Period(first_day=first_day, last_day=last_day)


def _overridden(earlier: list[Period], later: list[Period], off: bool) -> list[Period]:
    for new in later:
        kept = []
        for old in earlier:
            # Mappers often repeat the same days to add more hours, so those are kept.
            repeated = not off and (old.weekdays, old[3:]) == (new.weekdays, new[3:])
            if repeated or not old.weekdays & new.weekdays or not _dates(old) & _dates(new):
                kept.append(old)
            elif _dates(old) <= _dates(new) and not old.month_days & ~new.month_days:
                kept.append(old._replace(weekdays=old.weekdays & ~new.weekdays))
            else:
                raise ValueError("an exception for some dates")
        earlier = [period for period in kept if period.weekdays]
    return earlier


def _dates(period: Period) -> set[int]:
    if period.first_day <= period.last_day:
        return set(range(period.first_day, period.last_day + 1))
    return {*range(period.first_day, 1232), *range(101, period.last_day + 1)}
