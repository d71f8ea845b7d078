"""Turn the cells of a row into a rule, and report each value that is in doubt."""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import TypeVar

from dfps_common.city.rules import CLOSED, NO_LIMIT, Fee, Rule, Sign, Users
from dfps_common.city.timetable import ever_open
from dfps_formats.importing.parts import Part
from dfps_formats.importing.rule_fields import Field, Fields, plain_name
from dfps_formats.rules.amounts import UNITS_CM, UNITS_KG, duration_min, measure, price
from dfps_formats.rules.hours import read_hours
from dfps_formats.rules.periods import NEVER, Hours
from dfps_formats.rules.restrictions import (
    AT_ALL_HOURS,
    RESIDENT,
    limited,
    no_heavier_than,
    no_longer_than,
    open_only,
    permit,
    tidy,
    too_large,
)
from dfps_formats.rules.signs import Reading, read_sign
from dfps_formats.tables.numbers import Exact, plain_number
from dfps_formats.tables.reader import Row, Table, key, shown
from dfps_formats.tables.states import NO, YES

_THOUSANDS = re.compile(r"\d{1,3}(?:[.,'’\s]\d{3})+(?:[.,]\d+)?(?!\d)")
_T = TypeVar("_T")
_MAX_BARE_HOURS = 12
_USUAL_BLANKS = 0.1
"""In a column of kinds with this share of blanks, the blanks are the ordinary bays."""
_REPORTED_AS = {"named": "restrictions", "in use": "type", "equipment": "type", "label": "notes"}


@dataclass
class _Terms:
    """What one row's cells have said so far."""

    signs: list[Sign] = field(default_factory=list)
    limits: list[tuple[int, Hours | None]] = field(default_factory=list)
    fees: list[tuple[Fee, Hours | None]] = field(default_factory=list)
    """Both hold at their own hours, or else at those `in_force`, or else at all."""
    in_force: list[Hours] = field(default_factory=list)
    zones: list[Users] = field(default_factory=list)
    exempt: list[Users] = field(default_factory=list)
    paid: bool = False
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def rule(self) -> Rule:
        usual = reduce(Hours.plus, self.in_force) if self.in_force else AT_ALL_HOURS
        signs = self.signs
        if self.zones:  # they say which permit a bay for "residents" needs
            signs = [s for s in signs if s != limited(0, exempt=[RESIDENT])]
            signs.append(limited(0, exempt=self.zones))
        elif self.exempt and not self.limits:
            signs.append(limited(0, exempt=self.exempt))
        signs += [limited(stay, hours, self.exempt) for stay, hours in _by_term(self.limits, usual)]
        # Beside prices with hours of their own, one without says nothing about when.
        for fee, hours in _by_term([each for each in self.fees if each[1]] or self.fees, usual):
            if fee.amount or hours != AT_ALL_HOURS:
                signs.append(hours.clauses(NO_LIMIT, fee=fee))
        return tidy(signs)


def _by_term(terms: list[tuple[_T, Hours | None]], usual: Hours) -> Iterable[tuple[_T, Hours]]:
    hours: dict[_T, Hours] = {}
    for term, own in terms:
        hours[term] = hours.get(term, NEVER).plus(own or usual).merged()
    return hours.items()


def _size_limit(each: Field, text: str) -> Sign:
    unit = re.search(r"(cm|ft|feet|kg|lbs)\W*$", each.name.lower())
    if each.kind == "weight":
        return no_heavier_than(measure(text, UNITS_KG, unit[1] if unit else "t"))
    size_cm = measure(text, UNITS_CM, unit[1] if unit else "m")
    return (
        no_longer_than(size_cm)
        if each.kind == "length"
        else AT_ALL_HOURS.clauses(0, too_large(size_cm))
    )


class RuleColumns:
    """The columns that say who may park in a table's spaces, when, and at what price."""

    def __init__(
        self, part: Part, table: Table, named: Mapping[str, str], taken: Collection[int]
    ) -> None:
        self._part, self._table, self._named = part, table, named
        self._fields = fields = Fields(table, named, taken)
        self._units = {
            each: self._bare_unit(each) for each in fields.read if each.kind == "max-stay"
        }
        self._ordinary = {
            each: self._commonest(each) for each in fields.read if each.kind == "type"
        }
        self._read_once = lru_cache(4096)(self._read)

    def describe(self) -> None:
        part, fields = self._part, self._fields
        names: dict[str, list[str]] = {}
        for each in fields.read:
            kind = _REPORTED_AS.get(each.kind, each.kind)
            names.setdefault(kind, []).extend(self._table.columns[i] for i in each.columns)
        part.understood += [f"{kind} from {', '.join(map(shown, names[kind]))}" for kind in names]
        if fields.others:
            part.understood.append(f"not read: {', '.join(fields.others[:60])}")
        if sum(not each.when for each in self._units) > 1:
            part.warnings.append(
                "several columns hold time limits, so each space's shortest holds at all hours; "
                "--column max-stay=NAME chooses one, or none"
            )

    def _values(self, each: Field) -> Mapping[str, int]:
        return self._fields.values[each.columns[0]]

    def _commonest(self, each: Field) -> str | None:
        """In a column of unknown codes, the one that is taken for an ordinary bay."""
        unknown, values = {}, self._values(each)
        for value, count in values.items():
            if not value and count < _USUAL_BLANKS * sum(values.values()):
                continue
            reading = self._part.meaning(value) or read_sign(value)
            if not reading.unknown and ever_open(reading.rule) and not re.fullmatch(r"[10]", value):
                return None
            if not reading.rule:
                unknown[value] = count
        return max(unknown, key=unknown.__getitem__, default=None)

    def _bare_unit(self, each: Field) -> str:
        """What a limit without a unit is in. No curb allows only two minutes."""
        name, mark = each.name.lower(), self._table.decimal_mark(each.columns[0])
        if re.search(r"hour|hrs|^hr|[^a-z]h\)?$", name):
            return "h"
        limits = []
        for cell in self._values(each):
            with suppress(ValueError):
                if (limit := float(plain_number(cell, mark))) > 0:
                    limits.append(limit)
        if "min" in name or not limits or min(limits) >= 5:
            return "min"
        unit = "hours" if max(limits) <= _MAX_BARE_HOURS else "minutes"
        self._part.warnings.append(
            f"{shown(each.name)} has no unit and was read as {unit}; put (min) or (h) in its name"
        )
        return unit

    def rule(self, row: Row, *, one_bay: bool) -> tuple[Rule, bool]:
        """The row's rule, and whether parking there costs money."""
        cells = tuple(tuple(map(row.cell, each.columns)) for each in self._fields.read)
        rule, terms = self._read_once(cells, one_bay)
        for remark in terms.notes:
            self._part.note(row.place, remark)
        for remark in terms.doubts:
            self._part.doubt(row.place, remark)
        for each in self._fields.unread:
            if not row.is_blank(each.columns[0]):
                self._part.doubt(
                    row.place,
                    f"the column {shown(each.name)} looks like a rule and is not applied; read it "
                    "with --column no-parking, hours, max-stay, permit or type, or --column ignore",
                )
        return rule, terms.paid

    def _read(self, cells: tuple[tuple[str, ...], ...], one_bay: bool) -> tuple[Rule, _Terms]:
        terms = _Terms()
        for each, own in zip(self._fields.read, cells, strict=True):
            text = each.text(own)
            # The length of a row of bays is no limit on a car.
            if not text or (key(each.name) in ("length", "lengthm") and not one_bay):
                continue
            what, before = f"{shown(each.name)} is {shown(text)}", len(terms.signs)
            if meaning := self._part.meaning(text):
                self._add(terms, meaning)
                continue
            try:
                self._cell(terms, each, own[0] if isinstance(own[0], Exact) else text)
            except ValueError:
                terms.signs += CLOSED if not each.when else [limited(0, read_hours(each.when))]
                terms.doubts.append(
                    f"{what}, which is not understood, so parking is taken as forbidden; "
                    f"say what it means with --value {shown(text + '=MEANING')}"
                )
                continue
            if not ever_open(tuple(terms.signs[before:])) and key(each.name) != "rules":
                terms.notes.append(f"never granted to an ordinary car, as {what}")
        if self._fields.unread:
            terms.in_force.clear()  # an unread column may hold more hours
        return terms.rule(), terms

    def _add(self, terms: _Terms, reading: Reading) -> None:
        terms.signs += reading.rule
        terms.paid |= reading.paid

    def _cell(self, terms: _Terms, each: Field, text: str) -> None:
        """Raises ValueError if it is not understood."""
        kind, lower = each.kind, text.lower()
        when = read_hours(each.when) if each.when else None
        if kind == "max-stay":
            self._limit(terms, each, text, when)
        elif kind == "paid":
            self._fee(terms, text, when)
        elif kind in ("length", "weight", "height"):
            terms.signs.append(_size_limit(each, text))
        elif kind == "opening hours":
            terms.signs.append(open_only(read_hours(text)))
        elif kind == "in use" or (key(each.name) == "access" and lower in NO):
            terms.signs += CLOSED if lower in NO else ()
        elif lower in NO and (kind != "type" or not lower.isdigit()):
            return
        elif kind == "permit":
            zones = [] if lower in YES else map(permit, re.split(r"[,;/|]", text))
            exempts = re.search("exempt|except|rpp", key(each.name))
            (terms.exempt if exempts else terms.zones).extend(list(zones) or [RESIDENT])
        elif kind in ("named", "no-parking"):
            self._named_rule(terms, each, text)
        else:
            self._sign(terms, each, text)

    def _limit(self, terms: _Terms, each: Field, text: str, when: Hours | None) -> None:
        found = None if isinstance(text, Exact) else _THOUSANDS.match(text)
        if found:  # the table's other numbers tell what "1,440 min" means
            mark = self._table.decimal_mark(each.columns[0])
            text = plain_number(found[0], mark) + text[found.end() :]
        try:
            stay_min = duration_min(text, self._units[each])
        except ValueError:
            reading = read_sign(text)
            if reading.unknown or reading.hours or not reading.rule:
                raise
            return self._add(terms, reading)
        if not stay_min:
            terms.signs.append(limited(0, when or AT_ALL_HOURS))
        elif stay_min < NO_LIMIT:
            terms.limits.append((stay_min, when))

    def _fee(self, terms: _Terms, text: str, when: Hours | None) -> None:
        try:
            fee = Fee() if text.lower() in YES else price(text)
        except ValueError:
            free = text.lower() in NO or re.fullmatch(
                r"free|gratis|gratuit|kostenlos", text.lower()
            )
            fee = None if free else Fee()
        if fee is not None:
            terms.paid = True
            terms.fees.append((fee, when))

    def _named_rule(self, terms: _Terms, each: Field, text: str) -> None:
        """The column's name says what, and the cell whether or when."""
        what = plain_name(each.name) if each.kind == "named" else "no parking"
        hours = "" if text.lower() in YES | {"x"} else text
        if end := not each.has_ends and re.search("(start|begin|from)|end$|until", key(each.name)):
            hours = f"{'from' if end[1] else 'until'} {hours}"
        reading = read_sign(f"{what} {each.when} {hours}")
        if reading.unknown:
            raise ValueError(text)
        self._add(terms, reading)
        if each.kind == "no-parking" and "no-parking" not in self._named:
            terms.doubts.append(
                f"the hours in {shown(each.name)} are taken as a ban; if a fee or a limit holds "
                f"then instead, give --column {shown('hours=' + each.name)}"
            )

    def _sign(self, terms: _Terms, each: Field, text: str) -> None:
        reading = read_sign(f"{each.when} {text}".strip() if each.kind == "hours" else text)
        what = f"{shown(each.name)} is {shown(text)}"
        if reading.unknown and each.kind == "label":
            return
        if reading.unknown and ever_open(reading.rule):
            if text != self._ordinary.get(each) and each.kind in ("type", "hours"):
                raise ValueError(text)
            if each.kind != "notes" or re.search(r"\d ?(-\d|[ap]m|:)", reading.unknown):
                terms.doubts.append(
                    f"{what}, which is not understood, and is taken for an ordinary bay; "
                    f"say what it means with --value {shown(text + '=MEANING')}"
                )
        clauses = [clause for sign in reading.rule for clause in sign]
        if each.kind == "hours" and clauses and all(clause.fee for clause in clauses):
            # "Meter in effect: 9AM-10PM" gives the hours of the row's limit too.
            reading = Reading(hours=Hours(tuple(clause.period for clause in clauses)))
            self._fee(terms, "yes", None)
        self._add(terms, reading)
        if reading.hours and not reading.unknown:
            if re.search("restrict|regulat|rule", key(each.name)) and each.kind != "hours":
                self._named_rule(terms, each._replace(kind="no-parking"), text)
            elif each.kind in ("type", "hours"):
                terms.in_force.append(reading.hours)
