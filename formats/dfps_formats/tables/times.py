"""Dates and times as portals and spreadsheets write them.

times = Times(table, [table.index("Arrival")], city.time_zone)
unix_s = times.unix_s(row)
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from dfps_formats.tables.reader import Row, Table, shown, words

FIRST_YEAR, LAST_YEAR = 1990, 2099
"""Years outside these are placeholders or slips."""

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SOME_MONDAY = date(2024, 1, 15)
_NUMERIC_DATE = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?![\d:])", re.ASCII)
_DATES = tuple(
    re.compile(pattern, re.ASCII | re.IGNORECASE)
    for pattern in (
        r"(?P<y>\d{4})[-/. ](?P<m>\d\d?|[a-z]{3,9})[-/. ](?P<d>\d\d?)",
        r"(?P<y>(19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)",
        r"(?P<d>\d\d?)[- ](?P<m>[a-z]{3,9})[- ](?P<y>\d{4}|\d\d)",
        r"(?P<m>[a-z]{3,9})\.? (?P<d>\d\d?),? (?P<y>\d{4})",
    )
)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d)(?:[.,]\d+)?)?)?\s?(?:([ap])\.?m\.?)?"
    r"\s?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_SERIAL = re.compile(r"([3-6]\d{4})(?:[.,](\d+))?(?: |$)", re.ASCII)
_SERIAL_ZERO = date(1899, 12, 30)
"""Spreadsheets count days from here."""
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ](?!24)\d\d:\d\d(:[0-5]\d(\.0+)?)?", re.ASCII)
_EPOCH = re.compile(r"(\d{9,10})(?:\d{3})?(?:\.\d+)?", re.ASCII)


def clock(text: str) -> tuple[timedelta, timedelta | None]:
    """The time since midnight, and the offset from UTC if one is given. Raises ValueError."""
    found = _CLOCK.fullmatch(text)
    if not found:
        raise ValueError(text)
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if half := found[4]:
        if not 1 <= hour <= 12:
            raise ValueError(text)
        hour = hour % 12 + 12 * (half in "pP")
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second > 60:
        raise ValueError(text)
    offset = None
    if found[5]:
        digits = re.sub(r"\D", "", found[5]).ljust(4, "0")
        offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
        if offset > timedelta(hours=14):
            raise ValueError(text)
        offset *= -1 if found[5][0] == "-" else 1
    return timedelta(0, hour * 3600 + minute * 60 + second), offset


def weekday(text: str) -> int | None:
    """0 for "Monday" or "Mon". "Weekday" is taken for Wednesday, and "weekend" for Saturday."""
    name = text.lower().rstrip("s.")
    named = (day for day, full in enumerate(_WEEKDAYS) if len(name) > 2 and full.startswith(name))
    return next(named, {"weekday": 2, "weekend": 5}.get(name))


def _split(text: str, day_first: bool) -> tuple[date, str]:
    """The date with which a text begins, and the rest. Raises ValueError."""
    if found := _SERIAL.match(text):
        minutes, seconds = divmod(round(float(f"0.{found[2] or 0}") * 86400), 60)
        time = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if found[2] else ""
        return _SERIAL_ZERO + timedelta(days=int(found[1])), text[found.end() :] or time
    if found := _NUMERIC_DATE.match(text):
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        year = found[4]
    elif found := next(filter(None, (pattern.match(text) for pattern in _DATES)), None):
        year, month, day = found["y"], found["m"], found["d"]
    else:
        name, _, rest = text.partition(" ")
        if (number := weekday(name.rstrip(","))) is None:
            raise ValueError(text)
        with suppress(ValueError):
            return _split(rest, day_first)
        return _SOME_MONDAY + timedelta(days=number), rest
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
    full_year = int(year) + 2000 * (len(year) == 2)
    if not FIRST_YEAR <= full_year <= LAST_YEAR:
        raise ValueError(text)
    return date(full_year, number, int(day)), text[found.end() :].lstrip(" ,T_@")


def unix_s(text: str, zone: tzinfo, day_first: bool) -> float:
    """A date with a time of day, or a Unix time in seconds or milliseconds. Raises ValueError.

    An hour that the clocks repeat is taken the first time. A weekday's name stands for a date.
    """
    if _PLAIN_ISO.fullmatch(text) and FIRST_YEAR <= int(text[:4]) <= LAST_YEAR:
        return datetime.fromisoformat(text).replace(tzinfo=zone).timestamp()  # the fast way
    if epoch := _EPOCH.fullmatch(text):
        if FIRST_YEAR <= datetime.fromtimestamp(int(epoch[1]), UTC).year <= LAST_YEAR:
            return float(epoch[1])
        raise ValueError(text)
    day, rest = _split(text, day_first)
    since_midnight, offset = clock(rest)
    midnight = datetime(day.year, day.month, day.day, tzinfo=zone if offset is None else UTC)
    return (midnight + since_midnight - (offset or timedelta())).timestamp()


def form(text: str) -> str:
    """What a cell could be: a "moment", a "date", a "weekday", a "clock" time, or "" for none."""
    for day_first in (True, False):
        with suppress(ValueError):
            if not _EPOCH.fullmatch(text) and not _split(text, day_first)[1]:
                return "date" if weekday(text) is None else "weekday"
            unix_s(text, UTC, day_first)
            return "moment"
    with suppress(ValueError):
        clock(text)
        return "clock"
    return ""


def is_day_first(texts: Iterable[str], zone: str) -> tuple[bool, bool]:
    """Whether 03/04/2027 is in April, and whether that is only a guess.

    One number over 12 settles it. Otherwise the reading that puts the dates closer together is
    taken, and failing that the custom of the city's continent.
    """
    dates = set()
    for text in texts:
        if found := _NUMERIC_DATE.match(text):
            first, second = int(found[1]), int(found[3])
            if found[2] == "." or second <= 12 < first <= 31 or first <= 12 < second <= 31:
                return found[2] == "." or first > 12, False
            dates.add((int(found[4]), first, second))
    month_first = [year * 372 + first * 31 + second for year, first, second in dates] or [0]
    day_first = [year * 372 + second * 31 + first for year, first, second in dates] or [0]
    closer = (max(month_first) - min(month_first)) - (max(day_first) - min(day_first))
    differ = any(first != second for _, first, second in dates)
    return closer > 0 if closer else not zone.startswith(("America/", "US/")), differ


class Times:
    """Reads moments from one column, or from a date and a time of day in two.

    They are local to `zone`, unless they give an offset or their column's name says UTC.
    `headings` are further texts to be read, which may settle the order of day and month.
    """

    def __init__(
        self, table: Table, columns: Sequence[int], zone: str, headings: Sequence[str] = ()
    ) -> None:
        self.columns = tuple(columns)
        self._names = [table.columns[index] for index in columns]
        in_utc = any(
            re.search(r"\b(utc|gmt)\b", " ".join((*words(n), n.lower()))) for n in self._names
        )
        self.zone = "UTC" if in_utc else zone
        sample = table.values(columns[0]) if columns else headings
        self.is_dated = not any(weekday(text) is not None for text in sample) and not any(
            form(text.partition(" ")[2]) == "clock" and weekday(text.partition(" ")[0]) is not None
            for text in sample[:20]
        )
        """False if the table gives a typical week, not real days."""
        self._date_is_midnight = len(columns) > 0 and any(form(t) == "moment" for t in sample[:20])
        day_first, self.warning = True, ""
        if any(map(_NUMERIC_DATE.match, sample)):
            cells = (row.cell(columns[0], checked=False) for row in table) if columns else headings
            day_first, guessed = is_day_first(cells, zone)
            if guessed:
                order = "day/month" if day_first else "month/day"
                self.warning = f"the dates could be read either way, and were taken as {order}"
        info = ZoneInfo(self.zone)
        self._day_first = day_first
        self._parse = lru_cache(2**14)(lambda text: unix_s(text, info, day_first))

    def __str__(self) -> str:
        return f"{' and '.join(map(shown, self._names)) or 'the headings'} ({self.zone})"

    def repeats(self, unix_s: float) -> bool:
        """Whether the clocks show this time again an hour later."""
        return bool(datetime.fromtimestamp(unix_s + 3600, ZoneInfo(self.zone)).fold)

    def unix_s(self, row: Row, heading: str = "") -> float:
        """Raises CellError. A `heading` gives the time of day, or all of it."""
        parts = [row.cell(column) for column in self.columns]
        if heading:
            parts.append(heading)
        try:
            if len(parts) > 1 and self._date_is_midnight:
                parts[0] = _split(parts[0], self._day_first)[0].isoformat()
            return self._parse(" ".join(parts))
        except ValueError:
            if not all(parts):
                raise row.error(self.columns[parts.index("")], "is empty") from None
            cause = f"is not a date and time from {FIRST_YEAR} to {LAST_YEAR}"
            raise row.error(
                None, f"{shown(' '.join(parts))} {cause}", f"the time {cause}"
            ) from None
