"""What a table's columns say about who may park in its spaces, and for how long."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache

from dfps_common.city.rules import ALWAYS, CLOSED, NO_LIMIT, Clause, Rule
from dfps_formats.importing.parts import UNREADABLE, Part
from dfps_formats.rules.amounts import duration_min
from dfps_formats.rules.hours import read_hours
from dfps_formats.rules.periods import UNKNOWN
from dfps_formats.tables.numbers import Exact, plain_number
from dfps_formats.tables.reader import BLANKS, Row, Table, key, shown, words

YES = {"yes", "y", "true", "t", "ja", "oui", "1"}
NO = {"no", "n", "false", "f", "nein", "non", "0"}

_LIMIT_NAME = re.compile(
    r"(parking|meter)?(max(imum)?(stay|time|duration|parking(time|duration))|(time|hr|hour)limit"
    r"|ho?e?chstparkdauer|dureemax\w*)(in)?(min(ute)?s?|h|hrs|hours)?"
)
_LIMIT = re.compile(r"(?:\d+/)?\d[\d.,]* ?(?:hrs?|hours?|mins?|minutes?)|(?:\d/)?\d\d?p")
_LIMIT_IN_TEXT = re.compile(rf"(?<![\w:./-])(?:{_LIMIT.pattern})(?![\w-])")
_SIGN_WORDS = {"restriction", "restrictions", "regulation", "regulations", "rule", "rules"}
_TYPE_WORDS = """type kind class category use usage designation access status head meterhead art typ
regime tipo"""
_OTHER_WORDS = "time timestamp date pay payment road street owner id"
_RESERVED = re.compile(
    r"(?<!non-)(?<!non )(?<!not )\b(disab\w+|handicap\w*|wheelchair|blue badge|loading|permits?"
    r"|residents?|private|reserved|customers|taxis?|bus|motor ?(bike|cycle)s?|removed|inactive"
    r"|no (stopping|standing|parking)|out of service|ada|accessible|ev|electric|car ?(club|shar\w+)"
    r"|clearway|tow.?away|bewohner\w*|behinderte\w*|ladezone|livraisons?|pmr|2 roues)\b"
)
_RESERVED_FLAG = re.compile(
    r"(is)?(disabled|disability|handicap(ped)?|ada|loading|private|reserved|taxi|motorcycle"
    r"|(permit|resident)s?only)(only|zone|bay|space|parking)?"
)
_IN_USE_FLAG = re.compile("(is)?(active|public|inservice)")
_CLOCK_TIME = re.compile(r"\d:\d\d|\d ?[ap]m\b")
_JUST_A_FEE = re.compile(r"\b(pay|paid|meter(ed)?|mtr|ticket|free)\b")
_THOUSANDS = re.compile(r"\d{1,3}(?:[.,'’\s]\d{3})+(?:[.,]\d+)?(?!\d)")
_MAX_BARE_HOURS = 12


class RuleColumns:
    def __init__(self, part: Part, table: Table, named: Mapping[str, str]) -> None:
        self._part, self._table, self._named = part, table, named
        self.types = self._columns("type", self._holds_types)
        self.limits = self._columns("max-stay", self._holds_limits)
        self._units = [self._bare_unit(column) for column in self.limits]
        self._read_once = lru_cache(4096)(self._read)

    def _columns(self, kind: str, holds: Callable[[int], bool]) -> list[int]:
        name = self._named.get(kind)
        if name is None:
            return list(filter(holds, range(len(self._table.columns))))
        return [] if name == "none" else [self._table.index(name)]

    def _holds_types(self, column: int) -> bool:
        name = self._table.columns[column]
        if _RESERVED_FLAG.fullmatch(key(name)) or _IN_USE_FLAG.fullmatch(key(name)):
            return {value.lower() for value in self._table.values(column)} <= YES | NO
        parts = set(words(name))
        return bool(parts & {*_TYPE_WORDS.split(), *_SIGN_WORDS}) and parts.isdisjoint(
            _OTHER_WORDS.split()
        )

    def _holds_limits(self, column: int) -> bool:
        name = key(self._table.columns[column])
        if _LIMIT_NAME.fullmatch(name):
            return True
        values = [value.lower() for value in self._table.values(column)]
        if len(set(values)) > 30 or re.search("duration|elapsed|occup|return|rate|grace", name):
            return False
        limits = sum(bool(_LIMIT.fullmatch(v)) or v == "no time limit" for v in values)
        return column not in self.types and 2 * limits > len(values)

    def _bare_unit(self, column: int) -> str:
        """What a limit without a unit is in. No curb allows only two minutes."""
        name = self._table.columns[column]
        if re.search(r"hour|hrs|^hr|[^a-z]h\)?$", name.lower()):
            return "h"
        limits = []
        for cell in self._table.values(column):
            with suppress(ValueError):
                if (limit := float(plain_number(cell, self._table.decimal_mark(column)))) > 0:
                    limits.append(limit)
        if "min" in name.lower() or not limits or min(limits) >= 5:
            return "min"
        unit = "hours" if max(limits) <= _MAX_BARE_HOURS else "minutes"
        self._part.warnings.append(
            f"{shown(name)} has no unit and was read as {unit}; put (min) or (h) in its name"
        )
        return unit

    def _ungrouped(self, column: int, cell: str) -> str:
        """The table's other numbers tell what "1,440 min" means. Raises ValueError if none do."""
        found = _THOUSANDS.match(cell)
        if not found or isinstance(cell, Exact):
            return cell
        return plain_number(found[0], self._table.decimal_mark(column)) + cell[found.end() :]

    def rule(self, row: Row, banned: str) -> Rule:
        """`banned` is the hours of no parking, if any."""
        cells = tuple(row.cell(column) for column in (*self.types, *self.limits))
        rule, remarks = self._read_once(cells, banned)
        for remark in remarks:
            self._part.note(row.place, remark)
        return rule

    def _read(self, cells: tuple[str, ...], banned: str) -> tuple[Rule, list[str]]:
        limit, remarks = NO_LIMIT, []
        for column, cell in zip(self.types, cells, strict=False):
            name = self._table.columns[column]
            allowed = _allowed_by_type(name, cell.lower().replace("_", " "))
            if not allowed:
                return CLOSED, [f"never granted, as {shown(name)} is {shown(cell)}"]
            if allowed < NO_LIMIT and _CLOCK_TIME.search(cell.lower()):
                remarks.append(f"the limit in {shown(name)} is taken to hold at all hours")
            limit = min(limit, allowed)
        stays = zip(self.limits, self._units, cells[len(self.types) :], strict=True)
        for column, unit, cell in stays:
            try:
                if cell.lower() not in BLANKS:
                    limit = min(limit, duration_min(self._ungrouped(column, cell), unit))
            except ValueError:
                return CLOSED, [f"never granted, as the time limit {shown(cell)} cannot be read"]
        if limit == 0:
            return CLOSED, ["never granted, as the time limit is 0"]
        rule: Rule = ((Clause(ALWAYS, limit),),) if limit < NO_LIMIT else ()
        if banned and banned not in NO:
            try:
                hours = read_hours(banned)
            except ValueError:
                hours = UNKNOWN
                remarks.append(f"{UNREADABLE}: {shown(banned)}")
            rule += (hours.clauses(0),)
        return rule, remarks


def _allowed_by_type(name: str, text: str) -> int:
    """The longest stay that a flag, a kind of bay or the words of a sign leave the public."""
    if _RESERVED_FLAG.fullmatch(key(name)):
        return 0 if text in YES else NO_LIMIT
    if text in NO and (_IN_USE_FLAG.fullmatch(key(name)) or key(name) == "access"):
        return 0
    if _RESERVED.search(text):
        return 0
    try:
        if limits := [duration_min(found) for found in _LIMIT_IN_TEXT.findall(text)]:
            return min(limits)
    except ValueError:
        return 0
    is_sign = not _SIGN_WORDS.isdisjoint(words(name))
    return 0 if is_sign and _CLOCK_TIME.search(text) and not _JUST_A_FEE.search(text) else NO_LIMIT
