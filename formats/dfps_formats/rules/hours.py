"""The one parser of hours: OpenStreetMap's opening_hours, and what cities put in their tables.

Text is cut into selectors of dates, days and times, in any order. Neighbouring selectors of
different kinds form a group, which means their intersection. Groups add up, unless they say "off"
or follow "except". A word that is not understood is an error: nothing is skipped.
"""

import re
from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import product
from typing import NamedTuple

from dfps_common.city.rules import ALWAYS, OnHolidays, Period
from dfps_formats.rules import kinds
from dfps_formats.rules.clock import CLOCK, time_range
from dfps_formats.rules.dates import DATES, date_range
from dfps_formats.rules.periods import NEVER, Hours, month_day_bits, nth_week_bits

MAX_LENGTH = 1000

_DAY_NAMES = (
    "m mo mon monday montag lun lundi lunes lunedi maandag ma",
    "tu tue tues tuesday di dienstag mardi martes martedi dinsdag ti",
    "w we wed weds wednesday mi mittwoch mer mercredi miercoles mercoledi woensdag wo ke",
    "th thu thur thurs thursday do donnerstag jeu jeudi jueves giovedi donderdag",
    "f fr fri friday freitag ven vendredi vie viernes venerdi vrijdag vr pe",
    "sa sat saturday samstag sam samedi sab sabado sabato zaterdag za la",
    "su sun sunday so sonntag dim dimanche dom domingo domenica zondag zo",
)
_WEEKDAY = {name: day for day, names in enumerate(_DAY_NAMES) for name in names.split()}
_DAY = rf"(?:{'|'.join(sorted(_WEEKDAY, key=len, reverse=True))})(?:(?<=day|tag)s)?(?![a-z])\.?"
_NTH = r"(?:[1-5](?:st|nd|rd|th)|last)"
_SYNONYMS = {
    r"\b([ap])\.m\b\.?|(?<=\d)([ap])\.m\b\.?": r"\1\2m",
    r"\b(?:12 ?)?noon\b|\b12 ?n\b": "12pm",
    r"\b(?:12 ?)?midnight\b|\b12 ?mid\b": "12am",
    r"\bbetween (\S+(?: [ap]m)?) and ": r"\1-",
    r"\b(?:uhr|klo|kl|every(?! ?day)|each|of (?:the|each|every) month|only|on|de|von)\b\.?": " ",
    r"(?<=\d\d\d) ?hrs\b|(?<=:\d\d) ?hrs\b": " ",
    r" ?(?:[–—−~]|\b(?:to|thru|through|until|till|bis|au)\b|(?<=[\dh]) a(?= \d)|-) ?": "-",
    rf"\bfrom (?={CLOCK}-{CLOCK}(?![\d-])|{_DAY}-)": "",
    r"\b(?:24/7|(?<!-)24 ?h(?:ours|rs?)?(?![\d-]))(?!\w)": "00:00-24:00",
    r"\b(?:all day|(?:at )?(?:any ?time|all times)|always)\b": "00:00-24:00",
    r"\b(?:daily|nightly|every ?day|all days|7 days a week|taglich)\b": "mo-su",
    r"\b(?:weekdays?|mf)\b": "mo-fr",
    r"\bmwf\b": "mo,we,fr",
    r"\bwerktags\b": "mo-sa",
    r"\bweekends?\b": "sa-su",
    r"\bschool holidays\b": "sh",
    r"\b(?:(?:public|bank|legal) )?holidays?\b|\bfeiertage?n?\b": "ph",
    r"\bfirst\b": "1st",
    r"\bsecond\b": "2nd",
    r"\bthird\b": "3rd",
    r"\bfourth\b": "4th",
    r"\((?=[^()]*[a-z])([^()]*)\)": r" \1 ",  # "(9-15)" alone means Saturdays in some countries
    r" ?(?:&|\band\b|\bund\b|\bet\b|\+(?= ?\w)|(?<=[a-z])/|(?<=:\d\d)/) ?": ",",
    r"\s+": " ",
}
_SELECTORS = {
    "month_days": r"days \d\d?(?:-\d\d?)?(?:,\d\d?(?:-\d\d?)?)*(?![\d:])"
    r"|(?:odd|even) (?:days|dates)",
    "dates": DATES,
    "days": rf"(?:{_NTH}[, ]+)+{_DAY}(?:,{_DAY})*|{_DAY}\[[-\d,]+\]|{_DAY}(?:-{_DAY})?"
    r"|(?:ph|sh|school days)\b",
    "holiday": r"if ph\b",
    "times": rf"{CLOCK}-{CLOCK}",
    "off": r"(?:off|closed|excepted)\b",
    "except": r"(?:except|excluding|excl?|not|ausser|sauf)\b\.?",
    "comma": ",",
    "rule": r"[;\n]",
    "space": r"[ :]|\.$",
}
_SELECTOR = re.compile("|".join(f"(?P<{kind}>{form})" for kind, form in _SELECTORS.items()))


class _Group(NamedTuple):
    selectors: dict[str, list[str]]
    replaces: bool
    """It follows a semicolon."""
    excepted: bool


@lru_cache(maxsize=4096)
def read_hours(text: str, *, osm: bool = False) -> Hours:
    """Raises ValueError.

    In OpenStreetMap a rule after a semicolon replaces earlier ones on the days that it names.
    Elsewhere it may as well add to them, so what it would replace stays as "maybe".
    """
    hours, groups = NEVER, [g for rule in _rules(text) for g in _groups(rule)]
    if not groups:
        raise ValueError(text)
    for rank, (selectors, replaces, excepted) in enumerate(groups):
        selected = _selected(selectors, osm)
        if excepted or "off" in selectors:
            # "except Sunday" alone is the rest of the week. "Su off" alone may mean that or never.
            whole = hours if rank else Hours() if excepted else Hours().doubted()
            hours = whole.minus(selected)
            continue
        if replaces and selectors.keys() != {"times"}:
            days = _selected({k: v for k, v in selectors.items() if k != "times"}, osm)
            hours = _replaced(hours, days, osm)
        hours = hours.plus(selected)
    return hours


def _replaced(hours: Hours, days: Hours, osm: bool) -> Hours:
    # Mappers often repeat the same days to add more hours, so those are kept.
    named = {period._replace(start_min=0, end_min=0) for period in days.surely}
    same = tuple(p for p in hours.surely if p._replace(start_min=0, end_min=0) in named)
    left = hours.minus(days).plus(Hours(same))
    doubtful = tuple(period for period in hours.surely if period not in left.surely)
    return left if osm else left.plus(Hours((), doubtful))


def _rules(text: str) -> Iterator[list[tuple[str, str]]]:
    """The selectors between semicolons, each as its kind and its text."""
    if len(text) > MAX_LENGTH:
        raise ValueError(text)
    plain = kinds.plain(text.replace("\n", ";"))
    for pattern, replacement in _SYNONYMS.items():
        plain = re.sub(pattern, replacement, plain)
    plain, rule, at = plain.strip(), list[tuple[str, str]](), 0
    while at < len(plain):
        if not (found := _SELECTOR.match(plain, at)) or not found.lastgroup:
            raise ValueError(text)
        at = found.end()
        if found.lastgroup == "rule":
            yield rule
            rule = []
        elif found[0] == "mar":  # March, or Tuesday in French, Spanish and Italian
            raise ValueError(text)
        elif found.lastgroup != "space":
            rule.append((found.lastgroup, found[0]))
    yield rule


def _groups(rule: list[tuple[str, str]]) -> Iterator[_Group]:
    last = [kind for kind, _ in rule if kind != "comma"][-1:]
    # In "8-18, Sa 9-14" the comma parts two groups. In "8-18, Sa" it does not.
    days_lead = last in (["times"], ["off"])
    group, previous, comma = _Group({}, replaces=True, excepted=False), "", False
    for kind, text in rule:
        if kind == "comma":
            comma = True
            continue
        again = kind in group.selectors and kind != previous
        parted = comma and days_lead and previous == "times" != kind
        if kind == "except" or again or parted or previous == "off":
            if group.selectors:
                yield group
            elif group.excepted:
                raise ValueError(text)
            if group.excepted and again:  # more exceptions, or the next rule?
                raise ValueError(text)
            group = _Group({}, replaces=False, excepted=kind == "except")
        elif group.excepted and comma and {kind, previous} == {"days", "dates"}:
            yield group  # "except Sundays and Dec 25"
            group = _Group({}, replaces=False, excepted=True)
        if kind != "except":
            group.selectors.setdefault(kind, []).append(text)
        previous, comma = kind, False
    if group.excepted and not group.selectors:
        raise ValueError("except")
    if group.selectors:
        yield group


def _selected(selectors: dict[str, list[str]], osm: bool) -> Hours:
    """The union within each kind of selector, and the intersection of the kinds."""
    readers = {
        "dates": lambda text: Hours((date_range(text),)),
        "days": _days,
        "holiday": lambda _: _days("ph"),
        "month_days": _month_days,
        "times": lambda text: time_range(*text.split("-"), may_be_12_hour=not osm),
    }
    hours = Hours()
    for kind, read in readers.items():
        if kind in selectors:
            hours = both(hours, reduce(Hours.plus, map(read, selectors[kind])).merged())
    return hours


def both(one: Hours, other: Hours) -> Hours:
    """Of selectors of different kinds, which share no field but the days of the month."""
    hours = NEVER
    for a, b in product((*one.surely, *one.maybe), (*other.surely, *other.maybe)):
        fields = (y if x == default else x for x, y, default in zip(a, b, ALWAYS, strict=True))
        both = Hours((Period(*fields)._replace(month_days=a.month_days & b.month_days),))
        hours = hours.plus(both if a in one.surely and b in other.surely else both.doubted())
    return hours


def _days(text: str) -> Hours:
    if text == "ph":
        return Hours((Period(holidays=OnHolidays.ONLY),))
    if text in ("sh", "school days"):
        return Hours((), (ALWAYS if text == "sh" else Period(0b11111),))
    names = re.findall(rf"(?<![a-z\d]){_DAY}", text)
    days = [_WEEKDAY.get(n, _WEEKDAY.get(n[:-1], 0)) for n in (name.rstrip(".") for name in names)]
    if "[" in text:
        spans = re.findall(r"(-?\d+)(?:-(\d+))?", text)
        weeks = [n for low, high in spans for n in range(int(low), min(int(high or low), 6) + 1)]
    else:
        weeks = [-1 if nth == "last" else int(nth[0]) for nth in re.findall(_NTH, text)]
        if "-" in text:
            days = [(days[0] + n) % 7 for n in range((days[1] - days[0]) % 7 + 1)]
    period = Period(sum({1 << day for day in days}))
    if not weeks and "[" not in text:
        return Hours((period,))
    if not weeks:
        raise ValueError(text)
    # The last Friday moves with the month's length, so the days that it can fall on are "maybe".
    bits = nth_week_bits(n for n in weeks if n != -1), nth_week_bits(n for n in weeks if n == -1)
    surely, maybe = ((period._replace(month_days=each),) if each else () for each in bits)
    return Hours(surely, maybe)


def _month_days(text: str) -> Hours:
    days = [*range(1 + text.startswith("even"), 32, 2)]
    if text.startswith("days"):
        spans = re.findall(r"(\d+)(?:-(\d+))?", text)
        days = [day for low, high in spans for day in range(int(low), int(high or low) + 1)]
    if not days:
        raise ValueError(text)
    return Hours((Period(month_days=month_day_bits(days)),))
