"""Dates and ranges of dates as cities write them. All raise ValueError."""

import re

from dfps_common.city.rules import Period
from dfps_formats.rules.periods import FIRST_DATE, LAST_DATE

_NAMES = """jan(?:uary)? feb(?:ruary)? mar(?:ch)? apr(?:il)? may june? july? aug(?:ust)?
sep(?:t|tember)? oct(?:ober)? nov(?:ember)? dec(?:ember)?""".split()  # noqa: SIM905
_MONTH = rf"(?:{'|'.join(_NAMES)})(?![a-z])\.?"
_YEAR = r"(?:19[7-9]\d|2\d\d\d|9999)"
# A number that begins a range of times is no day and no year.
_NOT_A_TIME = r"(?![\d:]|\.\d| ?(?:[ap]m?|h)\b)"
_NOT_TIMES = rf"{_NOT_A_TIME}(?!-\d\d?(?:[:.]\d\d| ?(?:[ap]m?|h)\b))"
_DAY = rf"\d\d?(?:st|nd|rd|th)?{_NOT_TIMES}"
_MONTH_FIRST = (
    rf"(?:{_YEAR} )?{_MONTH}(?: ?{_DAY})?(?:,? {_YEAR}(?!-\d{{3,4}}(?! ?{_MONTH})| {_MONTH}))?"
)
_DAY_FIRST = rf"\d\d?(?:st|nd|rd|th|\.)? ?{_MONTH}(?: {_YEAR})?"
_NUMERIC = (
    rf"{_YEAR}[-/]\d\d[-/]\d\d(?![\d:])|\d\d?/\d\d?(?:/{_YEAR})?(?!\d)"
    rf"|\d\d?\.\d\d?\.(?:{_YEAR})?(?!\d)"
)
_ONE = rf"(?:{_NUMERIC}|{_MONTH_FIRST}|{_DAY_FIRST})"
DATES = (
    rf"{_MONTH}-{_MONTH}(?= \d\d?-\d)|(?:from )?{_ONE}-{_ONE}"
    rf"|(?:{_YEAR} )?{_MONTH} {_DAY}-{_DAY}(?:,? {_YEAR})?"
    rf"|(?:from |-)?{_ONE}\+?|20[1-9]\d-20[2-9][1-46-9]|20[2-9]\d(?![\d:-])"
)
"""A date, a month or a year, or a range of them, in text that is in lower case."""

_Date = tuple[int | None, int | None, int | None]
"""Year, month and day."""


def date_range(text: str) -> Period:
    if re.fullmatch(rf"from {_ONE}-{_ONE}", text):
        text = text.removeprefix("from ")
    if text.startswith(("from ", "-")) or text.endswith("+"):
        period = date_range(text.removeprefix("from ").strip("-+"))
        if period.last_day <= 1231:
            raise ValueError(text)
        if text.startswith("-"):
            return period._replace(first_day=FIRST_DATE)
        return period._replace(last_day=LAST_DATE)
    ends = [text, text]
    if not re.fullmatch(_ONE, text) and "-" in text:
        found = re.fullmatch(rf"({_ONE})-({_ONE})", text)
        ends = list(found.groups()) if found else text.split("-")
    readings = set()
    for day_first in (True, False):
        try:
            readings.add(_between(*(_date(end, day_first) for end in ends)))
        except ValueError:
            continue
    if len(readings) != 1:  # 4/1 is April in one country and January in another
        raise ValueError(text)
    return readings.pop()


def _date(text: str, day_first: bool) -> _Date:
    numbers = [int(number) for number in re.findall(r"\d+", text)]
    year = next((number for number in numbers if number > 1900), None)
    small = [number for number in numbers if number != year]
    if name := re.search(_MONTH, text):
        month = next(n for n, pattern in enumerate(_NAMES, 1) if re.match(pattern, name[0]))
        return year, month, small[0] if small else None
    if len(small) < 2:
        return year, None, small[0] if small else None
    swapped = numbers[0] != year and (day_first or "." in text)
    return year, small[swapped], small[not swapped]


def _between(start: _Date, end: _Date) -> Period:
    end_month = end[1] or start[1] or 12
    first = _number(start[1] or 1, start[2], 1)
    last = _number(end_month, end[2], 31)
    if start[0] or end[0]:
        first_year = start[0] or (end[0] or 0) - (last < first)
        last += 10000 * (end[0] or first_year + (last < first))
        first += 10000 * first_year
        if last < first or first // 10000 >= 3000:
            raise ValueError(last)
    return Period(first_day=first, last_day=last)


def _number(month: int, day: int | None, otherwise: int) -> int:
    day = otherwise if day is None else day
    if not (1 <= month <= 12 and 1 <= day <= 31):
        raise ValueError(month, day)
    return month * 100 + day
