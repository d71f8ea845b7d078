"""Times of day, and ranges of them, as cities write them. All raise ValueError."""

import re

from dfps_common.city.rules import ALWAYS, Period
from dfps_formats.rules.periods import Hours, during

CLOCK = r"(?:\d{3,4}|\d\d?(?:[:.]\d\d(?::\d\d)?| ?h ?\d\d(?!\d))?)(?: ?(?:[ap]m?|h)(?![a-z]))?"
_PARTS = re.compile(r"(\d\d?)(?:(?:[:.]| ?h ?)?([0-5]\d))?(?::\d\d)? ?(?:([ap])m?|h)?")
_NOON = 12 * 60


def _parts(text: str) -> tuple[int, str]:
    """The minute as written, and "a", "p" or nothing."""
    found = _PARTS.fullmatch(text.strip().lower().replace(".m.", "m"))
    if not found or int(found[1]) > 48 or (found[3] == "a" and int(found[1]) > 12):
        raise ValueError(text)
    return int(found[1]) * 60 + int(found[2] or 0), found[3] or ""


def _in_half(minute: int, half: str) -> int:
    return minute % _NOON + _NOON * (half == "p") if half else minute


def clock_min(text: str) -> int:
    """Minutes after midnight, from "08:30", "8.30", "8h30", "0830" or "8:30 PM"."""
    return _in_half(*_parts(text))


def between(period: Period, start: str, end: str) -> Period:
    return during(period, clock_min(start), clock_min(end))


def time_range(start: str, end: str, *, may_be_12_hour: bool) -> Hours:
    """One AM or PM serves both ends: "3-6PM" begins at 15:00, and "9-5PM" at 09:00."""
    (first, first_half), (last, last_half) = _parts(start), _parts(end)
    other = {"a": "p", "p": "a"}
    in_order = first % _NOON < last % _NOON
    first_is_bare, last_is_bare = (
        not half and 60 <= minute < 13 * 60 and not text.startswith("0") and "h" not in text
        for text, minute, half in ((start, first, first_half), (end, last, last_half))
    )
    if last_half and not first_half and 60 <= first < 13 * 60:
        first_half = last_half if in_order else other[last_half]
    elif first_half and last_is_bare:
        last_half = first_half if in_order else other[first_half]
    period = during(ALWAYS, _in_half(first, first_half), _in_half(last, last_half))
    in_full = re.fullmatch(r"(\d\d:\d\d){2}", start + end)
    if may_be_12_hour and first_is_bare and last_is_bare and not (first_half or in_full):
        if last < first:  # "8-6" surely covers the day, and may mean the night as well
            return Hours((during(ALWAYS, first, last + _NOON),), (period,))
        if last <= 7 * 60:  # "4-6" is the evening rush, or the small hours
            return Hours((), (period, during(ALWAYS, first + _NOON, last + _NOON)))
    return Hours((period,))
