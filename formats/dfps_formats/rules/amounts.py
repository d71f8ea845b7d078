"""Durations, lengths, weights and prices as sources write them. All raise ValueError."""

import re
from decimal import Decimal

from dfps_common.city.rules import DAY_MIN, NO_LIMIT, Fee

UNITS_MIN: dict[str, float] = {
    **dict.fromkeys(("s", "sec", "second"), 1 / 60),
    **dict.fromkeys(("m", "min", "minute", "minuten", "minuto", "minuti"), 1),
    **dict.fromkeys(("h", "hr", "hour", "std", "stunde", "stunden", "heure", "p"), 60),
    **dict.fromkeys(("hora", "ora", "ore", "uur", "tunti", "tuntia", "tim", "timmar"), 60),
    **dict.fromkeys(("d", "day", "tag", "tage", "jour"), DAY_MIN),
    "week": 7 * DAY_MIN,
    "month": 28 * DAY_MIN,
    "quarter": 90 * DAY_MIN,
    "year": 365 * DAY_MIN,
}
UNITS_CM = {"m": 100, "cm": 1, "mm": 0.1, "ft": 30.48, "'": 30.48, "feet": 30.48, "foot": 30.48}
UNITS_CM |= dict.fromkeys(("metre", "meter"), 100)
UNITS_KG = {"t": 1000, "tonne": 1000, "ton": 907.18, "st": 907.18, "kg": 1, "kilogram": 1}
UNITS_KG |= dict.fromkeys(("lb", "pound"), 0.4536)
_UNLIMITED = ("no", "none", "unlimited", "no limit", "no time limit", "all day", "unbegrenzt")
_CURRENCY = r"[$€£¥]|[A-Z]{3}|kr"
_PRICE = re.compile(
    rf"(?P<before>{_CURRENCY})? ?(?P<amount>\d{{0,9}}[.,]\d{{1,2}}|\d{{1,9}})"
    rf" ?(?P<after>{_CURRENCY})?(?: ?(?:/|per|pro) ?(?P<time>.+))?"
)


def duration_min(text: str, bare_unit: str | None = None) -> int:
    """From "2 hours", "1 h 30 min" or "1:30"."""
    text = " ".join(text.lower().split())
    if text in _UNLIMITED:
        return NO_LIMIT
    text = re.sub(r"^(pt|max\.? ?)(?=\d)|( (parking|limit|meter|max))+$", "", text)
    text = re.sub(
        r"^(?:(\d) )?([1-3])/([2-4])(?!\d)",
        lambda part: f"{int(part[1] or 0) + int(part[2]) / int(part[3]):.4f}",
        text,
    )
    text = re.sub(r"^(\d+) ?h ?(\d\d)$", r"\1:\2", re.sub(r"(?<=\d)-(?=[a-z])", " ", text))
    if clock := re.fullmatch(r"(\d{1,9}):(\d\d)(?::00)?", text):
        return min(int(clock[1]) * 60 + int(clock[2]), NO_LIMIT)
    term = r"(\d{1,9}(?:[.,]\d+)?)(?!\d) ?([a-z]*)\.? ?"
    terms = re.findall(term, text)
    # Two bare numbers are not a sum.
    if not re.fullmatch(f"(?:{term}){{1,3}}", text) or (terms[1:] and not terms[0][1]):
        raise ValueError(text)
    total = sum(_scaled(number, unit or bare_unit or "", UNITS_MIN) for number, unit in terms)
    return min(int(total + 1e-6), NO_LIMIT)


def measure(text: str, units: dict[str, float], bare_unit: str) -> int:
    """A length in centimetres or a weight in kilograms, according to `units`."""
    text = text.strip().lower()
    if units is UNITS_CM and (feet := re.fullmatch(r"(\d\d?)' ?(\d\d?)\"", text)):
        return round(int(feet[1]) * 30.48 + int(feet[2]) * 2.54)
    found = re.fullmatch(r"(\d{1,6}(?:[.,]\d+)?) ?([a-z']*)", text)
    if not found or not (amount := round(_scaled(found[1], found[2] or bare_unit, units))):
        raise ValueError(text)
    return amount


def _scaled(number: str, unit: str, units: dict[str, float]) -> float:
    scale = units.get(unit) or units.get(unit.removesuffix("s"))
    if scale is None:
        raise ValueError(unit)
    return float(number.replace(",", ".")) * scale


def price(text: str) -> Fee | None:
    """From "$2.00", "1,50 €/30 min" or "2 EUR per day". None if it is 0. By default, an hour's."""
    found = _PRICE.fullmatch(text.strip())
    if not found:
        raise ValueError(text)
    time = found["time"] or "h"
    per_min = duration_min(time if time[0].isdigit() else f"1 {time}")
    amount = Decimal(found["amount"].replace(",", "."))
    return Fee(str(amount), found["before"] or found["after"] or "", per_min) if amount else None
