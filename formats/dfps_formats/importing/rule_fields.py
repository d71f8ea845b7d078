"""Find the columns of a table that restrict parking, by their names and by all their values."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from dfps_formats.importing.parts import RULE_KINDS
from dfps_formats.rules.clock import clock_min
from dfps_formats.rules.hours import read_hours
from dfps_formats.rules.kinds import plain
from dfps_formats.rules.signs import LIMIT, read_sign
from dfps_formats.tables.reader import BLANKS, Table, key, shown, words
from dfps_formats.tables.states import NO, YES

MAX_VALUES = 2000
"""Of each column's different values, the first this many decide what it holds."""

_FEW, _LISTED = 40, 8
_NAMES = {
    "max-stay": r"(parking|meter)?(max(imum)?(stay|time|duration|parking(time|duration))"
    r"|(time|hr|hour|stay)limit|ho?e?chstparkdauer|dureemax\w*|kesto)"
    r"(in)?(min(ute)?s?|h|hrs|hours)?",
    "length": r"(max(imum)?(vehicle)?|vehicle|bay|space|stall)length(in)?(m|cm|ft|feet)?"
    "|lengthlimit",
    "weight": r"max(imum)?(vehicle)?weight(t|kg|lbs)?|weightlimit",
    "height": r"max(imum)?(vehicle)?(height|width)(m|cm|ft|feet)?|heightlimit|clearance",
    "paid": r"(is)?(paid|metered)|(parking|meter|hourly)?(fee|rate|price|tariff?|cost|charge)s?"
    r"(range|perhour|hourly)?|gebuhr\w*|maksu\w*",
    "opening hours": r"open(ing)?(hours|times)|offnungszeiten",
    "in use": r"(is)?(active|inservice|enabled|parkingallowed|((open|available)(to|for))?public)",
}
_SIGN_WORDS = r"restrict\w*|regulations?|rules?|polic(y|ies)|signs?|signage|regelung|reglement\w*"
_TYPE_WORDS = r"""\w*type|kind|class|category|use|usage|users?|designation|access|status|\w*head|art
|\w*typ|regime|tipo|\w*tyyppi|luokka|kategorie|categori[ea]|soort|nutzung|bewirtschaftung|purpose
|rodzaj|тип|вид|категория|種別|区分|类型|類別"""
_EQUIPMENT = r"meter\w*|\w*head|sensor|device|post|pole|mount|surface|material|pavement|model|asset"
_UNRELATED = r"""time(stamp)?|date|pay|payment|road|street|highway|owner|id|geom\w*|source|origin
|file|url|address|district|suburb|ward|neighbou?rhood|land|updated?|created?|edit(ed|or)"""
_NOTES = r"notes?|comments?|remarks?|desc\w*|info\w*|details?|text|bemerkung\w*|lisatieto\w*"
_IN_FORCE = r"(meter|parking|paid|pay|fee|limit)?(polic(y|ies)|(of)?operat\w*|enforce\w*|ineff\w*"
_IN_FORCE += r"|active|charg\w*|control\w*|voimassaolo)?(wkd|weekdays?|sat\w*|sun\w*|mf)?\d?"
_RULE_LIKE = re.compile(
    r"restrict|regulat|permit|limit|prohib|reserv|exempt|except|closure|closed|valid|expir"
    r"|hours|days$|(start|end|begin|from|until)(time|date|hour|day)|(time|date|hrs)(start|end|begin)"
    r"|season|snow|winter|verbot|rajoitus|kielto|interdi|noreturn|duration|^max(?!speed)"
)
_PART_OF_HOURS = re.compile(
    r"start|begin|from|end|until|^to(?!w)|to$|(?<!week)days?|times?|hours?|hrs"
)
_HOUR = r"(?<![\w:])(1[0-2]|0?\d)(:\d\d)? ?"
_CLOCKS = re.compile(
    r"(?<![\w:])\d\d?(:\d\d|h\d*) ?(-|–|to) ?\d"
    rf"|{_HOUR}([ap]\.?m?\.? ?(-|–|to) ?{_HOUR}[ap]|(-|–|to) ?{_HOUR}[ap]\.?m)"
)
_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d[t ][\d:.]+(z|[-+][\d:]+)?")
_NAME_DAYS = (
    r"mf|wkd|weekdays?|weekends?|sa|su|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
)


class Field(NamedTuple):
    """One column that restricts parking, or several that give one rule's days, start and end."""

    kind: str
    """One of `RULE_KINDS`, a key of `_NAMES`, "named", "equipment", "notes" or "label"."""
    name: str
    columns: tuple[int, ...]
    when: str = ""
    """The hours in its name, as in `T_MF_9A_6P`."""
    has_ends: bool = False
    """Its last two columns are a start and an end."""

    def text(self, cells: tuple[str, ...]) -> str:
        texts = list(map(_filled_text, cells))
        if self.has_ends and any(texts[-2:]):
            start, end = texts[-2:]
            texts[-2:] = [
                f"{start}-{end}" if start and end else f"from {start}" if start else f"until {end}"
            ]
        return " ".join(texts).strip()


class Fields:
    """Each column is read as a rule, is reported as looking like one, or is of no concern."""

    def __init__(self, table: Table, named: Mapping[str, str], taken: Collection[int]) -> None:
        self._table = table
        free = [i for i in range(len(table.columns)) if i not in taken]
        self.values = _count_values(table, range(len(table.columns)) if named else free)
        """The rows that have each value of each column. Blanks count as empty text."""
        given = {i: kind for kind in RULE_KINDS for i in columns_named(table, named.get(kind))}
        free = [i for i in free if i not in given and self._filled(i)]
        guessed = list(self._families(free))
        joined = {column for each in guessed for column in each.columns}
        guessed += [self._field(self._guess(i), i) for i in free if i not in joined]
        # Naming a column of types or of limits chooses it over the others.
        off = {
            kind for kind, name in named.items() if name == "none" or kind in ("type", "max-stay")
        }
        off |= {"named", "in use", "equipment", "notes", "label"} if "type" in off else set()
        self.read = [self._field(kind, i) for i, kind in given.items() if kind != "ignore"]
        self.read += [each for each in guessed if each.kind not in {"", "unread", *off}]
        self.unread = [each for each in guessed if each.kind == "unread"]
        """They look like rules, and are not understood."""
        self.others = [self._shown(each) for each in guessed if each.kind in {"", *off}]

    def _shown(self, field: Field) -> str:
        """With its values, if they are a few words that could be kinds of bay."""
        values = self._filled(field.columns[0])
        are_kinds = len(values) <= _LISTED and all(re.search(r"[^\W\d]", value) for value in values)
        return shown(field.name) + f" ({', '.join(map(shown, values))})" * are_kinds

    def _filled(self, column: int) -> list[str]:
        return [value for value in self.values[column] if value]

    def _field(self, kind: str, column: int) -> Field:
        name = self._table.columns[column]
        return Field(kind, name, (column,), when=_hours_in_name(name))

    def _guess(self, column: int) -> str:
        name, values = self._table.columns[column], self._filled(column)
        short = "".join(word for word in words(name) if not re.fullmatch(_NAME_DAYS, word))

        def called(pattern: str) -> bool:
            return any(re.fullmatch(pattern, word, re.VERBOSE) for word in words(name))

        flags = {value.lower() for value in values} <= YES | NO | {"x"}
        kind = next((k for k, pattern in _NAMES.items() if re.fullmatch(pattern, short)), "")
        if kind and (kind != "in use" or flags):
            return kind
        if key(name) in ("length", "lengthm") and _mostly(values, _is_bay_length):
            return "length"
        if kind := _kind_by_name(name, values):
            return kind
        is_sign = called(_SIGN_WORDS) and not called("id|date|url")
        unrelated = called(_UNRELATED) and not called("parking|bay")
        is_type = called(_TYPE_WORDS) or re.fullmatch("(cap|[ck][ue]rb|paint)colou?r", short)
        names_hours = re.search("hours|days", short)
        if _mostly(values, _is_hours) or (names_hours and _mostly(values, _reads)):
            return "type" if is_sign else _use_of_hours(name)
        if not is_sign and len(values) <= _FEW and _mostly(values, _is_limit):
            past = re.search("duration|elapsed|occup|return|rate|grace", short)
            return "" if past else "max-stay"
        if _mostly(values, _is_price):
            return "paid"
        if is_sign or (is_type and not unrelated and len(values) <= _FEW):
            return "equipment" if called(_EQUIPMENT) and not is_sign else "type"
        if called(_NOTES) and not unrelated:
            return "notes"
        if not unrelated and any(map(_is_restriction, values)):
            return "type" if len(values) <= _FEW and not called("name|label|title") else "label"
        return "unread" if _RULE_LIKE.search(key(name)) or read_sign(plain_name(name)).rule else ""

    def _families(self, columns: list[int]) -> Iterator[Field]:
        """Such as `TowDays`, `TowStart` and `TowEnd`."""
        families: dict[str, dict[str, int]] = defaultdict(dict)
        for column in columns:
            name = self._table.columns[column]
            if role := _role(name, self._filled(column)):
                families[_PART_OF_HOURS.sub("", key(name))].setdefault(role, column)
        for found in families.values():
            has_ends = {"start", "end"} <= found.keys()
            roles = ("days", "times", "start", "end")[: 4 if has_ends else 2]
            members = tuple(found[role] for role in roles if role in found)
            if len(members) > 1:
                name = self._table.columns[members[-1]]
                kind = "named" if read_sign(plain_name(name)).rule else _use_of_hours(name)
                yield Field(kind, name, members, _hours_in_name(name), has_ends)


def _role(name: str, values: list[str]) -> str:
    """Which part of a rule's hours a column holds, if any."""
    if not _PART_OF_HOURS.search(key(name)):
        return ""
    end = "start" if re.search("start|begin|from", key(name)) else "end"
    if all(map(_is_clock, values)):
        return end
    if not _mostly(values, _reads):
        return ""
    if re.search("start|begin|from|end|until|to$", key(name).replace("weekend", "")):
        # Days and dates have ends only in a ban: a start date alone is when a meter was put up.
        return end if read_sign(plain_name(name)).rule else ""
    return "times" if re.search(r"\d ?(-|to) ?\d|[ap]m", " ".join(values).lower()) else "days"


def columns_named(table: Table, names: str | None) -> list[int]:
    """The columns that this table has, of one name or of several with commas between them."""
    if names is None or names == "none":
        return []
    listed = [names] if table.has(names) else names.split(",")
    return [table.index(name) for name in listed if table.has(name)]


def plain_name(name: str) -> str:
    """What a column's name says of its rows: "street cleaning" for `StreetCleaningDays`."""
    parts = (
        r"start|begin|from|end|until|to|days?|times?|hours?|hrs|dates?|schedule|flag|name|code"
        r"|[ap]m|\d+"
    )
    kept = (word for word in words(name) if not re.fullmatch(f"{parts}|{_NAME_DAYS}", word))
    return re.sub(
        r"(?<=[a-z]{3})(hours|times?|days?|start|end|zone|area|\d+)+\b", "", " ".join(kept)
    )


def _count_values(table: Table, columns: Collection[int]) -> dict[int, Counter[str]]:
    counts = {column: Counter[str]() for column in columns}
    for row in table if counts else ():
        for column, seen in counts.items():
            cell = _filled_text(row.cell(column, checked=False))
            if cell in seen or len(seen) < MAX_VALUES:
                seen[cell] += 1
    return counts


def _filled_text(cell: str) -> str:
    return "" if cell.lower() in BLANKS else unicodedata.normalize("NFC", cell)


def _kind_by_name(name: str, values: list[str]) -> str:
    """For a column that is called after a ban or a kind of bay."""
    reading = read_sign(plain_name(name))
    if not reading.rule or reading.unknown:
        return ""
    if _mostly(values, _is_hours) or not any(c.users.permit for c in reading.rule[0]):
        return "named"
    return "permit"


def _use_of_hours(name: str) -> str:
    """Hours are a ban, unless their column is called after the hours of a meter or a limit."""
    stem = _PART_OF_HOURS.sub("", key(name))
    return "hours" if re.fullmatch(_IN_FORCE, stem) else "no-parking"


def _hours_in_name(name: str) -> str:
    days = [word.replace("wkd", "mf") for word in words(name) if re.fullmatch(_NAME_DAYS, word)]
    times = re.search(r"\b(\d\d?[ap]m?) (?:to )?(\d\d?(?:[ap]m?)?)\b", " ".join(words(name)))
    text = " ".join(["-".join(days[:2]), "-".join(times.groups()) if times else ""]).strip()
    return text if _reads(text) else ""


def _mostly(values: list[str], test: Callable[[str], bool]) -> bool:
    return 2 * sum(map(test, values[:100])) > len(values[:100])


def _reads(text: str) -> bool:
    with suppress(ValueError):
        return bool(read_hours(text))
    return False


def _is_hours(text: str) -> bool:
    """Also if it has other words, unless it could as well be house numbers."""
    text = plain(text)
    if _CLOCKS.search(text):
        return not _TIMESTAMP.fullmatch(text)
    return bool(re.search(r"[a-z]{2}\.? \d+-\d|\d-\d+ ?[a-z]{2}", text)) and _reads(text)


def _is_clock(text: str) -> bool:
    with suppress(ValueError):
        return clock_min(text) % 15 in (0, 14) or ":" in text
    return False


def _is_limit(text: str) -> bool:
    return bool(re.fullmatch(f"{LIMIT}|no time limit", text.lower()))


def _is_price(text: str) -> bool:
    return bool(re.match(r"[$€£¥] ?[.\d]|[\d.,]+ ?[$€£¥]", text))


def _is_bay_length(text: str) -> bool:
    return bool(re.fullmatch(r"([2-9]|1[0-2])([.,]\d+)?( ?m)?", text))


def _is_restriction(text: str) -> bool:
    if len(text) < 4 or not re.search(r"[^\W\d]{3}", text):
        return False
    reading = read_sign(text)
    return bool(reading.rule) and (not reading.unknown or _is_hours(text))
