"""What a table's columns, or a layer's properties, say about its spaces."""

import re
from collections.abc import Mapping

from dfps_common.city.rules import Rule
from dfps_common.errors import InputError
from dfps_formats.importing.layout import lay_out, pitch_m
from dfps_formats.importing.parts import MAX_CAPACITY, Label, Part, Unusable, clean_name
from dfps_formats.importing.rule_columns import NO, YES, RuleColumns
from dfps_formats.tables.reader import CellError, Row, Table, key, shown
from dfps_formats.tables.shapes import Shape

_SPACES = "(parking|car)?(spaces|spots|bays|stalls|places)"
_NAMES = {
    "capacity": rf"(total|parking)?capacity|(n|nb|num|no|noof|numberof|total)?{_SPACES}(total)?"
    r"|(parking)?(space|spot|bay|stall)s?count|kapazita?e?t|(anzahl)?(stell|park)pla?e?tze"
    r"|capacite|(nb|nombre)(de)?places(reelles)?|capacidad|(num(ero)?(de)?)?plazas",
    "occupied": rf"(is|num)?occupied({_SPACES})?|(paid)?occupancy(state|status)?|belegt",
    "available": rf"(is|num)?(available|vacant)({_SPACES})?|availability|free{_SPACES}",
    "orientation": "(parking)?(orientation|angle)|baysangle",
    "no-parking": "noparking(hours|times)?",
    "name": "name|title|label|placename|destination",
    "paid": "paid|fee",
    "estimated": "estimated",
    "id": r"(kerbside|curb|kerb|meter|bay|space|sensor|block(face)?|element|source(element)?)?"
    r"(id|key)|(bay|meter|space)(no|number)",
    "street": "(on)?street(name)?",
}
_SET_ASIDE = re.compile(
    r"capacity(disabled|charging)|(n|num|noof)?(disabled|handicap(ped)?|ada|accessible|reserved)"
    r"(spaces|spots|bays|stalls|capacity|count)"
)
_TAKEN = {"occupied", "present", "taken", "busy", "full", "in use", "belegt", "besetzt"}
_FREE = {"unoccupied", "vacant", "free", "available", "empty", "absent", "not present", "frei"}


class Attributes:
    """Chooses the columns once, says which in the report, and then turns rows into spaces."""

    def __init__(self, part: Part, table: Table, named: Mapping[str, str]) -> None:
        self._part, self._table, self._named = part, table, named
        self._columns = {kind: self._choose(kind) for kind in _NAMES}
        if self._columns["occupied"] is None and not {"occupied", "available"} & set(named):
            self._columns["occupied"] = next(filter(self._holds_states, self._all()), None)
        self._terms = RuleColumns(part, table, named)
        names = [] if named.get("type") == "none" else table.columns
        self._set_aside = [i for i, name in enumerate(names) if _SET_ASIDE.fullmatch(key(name))]

    def _all(self) -> range:
        return range(len(self._table.columns))

    def _choose(self, kind: str) -> int | None:
        names = self._table.columns
        if name := self._named.get(kind):
            return None if name == "none" else self._table.index(name)
        guessed = [i for i in self._all() if re.fullmatch(_NAMES[kind], key(names[i]))]
        found = [i for i in guessed if key(names[i]) == kind] or guessed
        if len(found) > 1 and kind == "capacity":
            raise InputError(
                f"{self._table.path}: the capacity could be in {shown(names[found[0]])} or "
                f"{shown(names[found[1]])}; choose with --column capacity=NAME"
            )
        return found[0] if found else None

    def _holds_states(self, column: int) -> bool:
        values = [value.lower() for value in self._table.values(column)]
        named = re.search("stat|occup|sensor", key(self._table.columns[column]))
        return bool(named) and 4 * sum(value in _TAKEN | _FREE for value in values) > len(values)

    def describe(self) -> None:
        columns = {k: [i] for k, i in self._columns.items() if i is not None and k != "name"}
        columns["type"] = [i for i in self._terms.types if i != self._columns["occupied"]]
        columns |= {"max-stay": self._terms.limits, "spaces set aside": self._set_aside}
        if "capacity" not in columns:
            self._part.understood.append("no capacity column, so a point is one space")
        for kind, indexes in columns.items():
            if indexes:
                names = ", ".join(shown(self._table.columns[index]) for index in indexes)
                self._part.understood.append(f"{kind} from {names}")
        if len(self._terms.limits) > 1:
            self._part.warnings.append(
                "several columns hold time limits, so each space's shortest holds at all hours; "
                "--column max-stay=NAME chooses one, or none"
            )

    def _cell(self, row: Row, kind: str) -> str:
        column = self._columns[kind]
        return "" if column is None or row.is_blank(column) else row.cell(column).lower()

    def _text(self, row: Row, kind: str) -> str:
        column = self._columns[kind]
        return "" if column is None else clean_name(row.text(column, ""))

    def name(self, row: Row) -> str:
        column = self._columns["name"]
        return "" if column is None else row.text(column, "")

    def add(self, row: Row, shape: Shape, rule: Rule | None = None) -> None:
        """Raises `Unusable` or `CellError`."""
        column, capacity = self._columns["capacity"], None
        if column is not None and not row.is_blank(column):
            capacity = row.integer(column, 0, MAX_CAPACITY)
        if capacity == 0:
            raise Unusable("capacity of 0")
        if isinstance(shape, tuple):
            spaces = [shape] * (capacity or 1)
            if column is not None and capacity is None:
                self._part.note(row.place, "no capacity, so counted as one space")
        else:
            spaces = lay_out(shape, pitch_m(self._cell(row, "orientation")), capacity).tolist()
        if rule is None:
            rule = self._terms.rule(row, self._cell(row, "no-parking"))
        occupied, fee = self._occupied(row, len(spaces)), self._cell(row, "paid")
        for column in self._set_aside:
            cell = row.cell(column).lower()
            count = cell in YES if cell in YES | NO else row.integer(column, 0, default=0)
            spaces = spaces[count:]
        if not spaces:
            raise Unusable("not for the public: all set aside")
        self._part.add_spaces(
            row.place,
            spaces,
            rule,
            occupied=occupied,
            estimated=self._cell(row, "estimated") in YES,
            paid=fee in YES or any(digit in fee for digit in "123456789"),
            label=Label(
                self._text(row, "id"),
                self._text(row, "street"),
                is_curb=capacity is not None or len(spaces) > 1,
            ),
        )

    def _occupied(self, row: Row, count: int) -> int:
        kind = "occupied" if self._columns["occupied"] is not None else "available"
        column, cell = self._columns[kind], self._cell(row, kind)
        if column is None or not cell or cell in _FREE:
            return 0
        if cell in _TAKEN:
            return count
        try:
            if cell.endswith("%"):
                number = float(cell[:-1].replace(",", ".")) / 100 * count
            elif cell in YES | NO and not cell.isdigit():
                number = count * (cell in YES)
            else:
                number = row.number(column, 0)
                number *= count if 0 < number < 1 else 1
            if not 0 <= number <= count:
                raise ValueError(cell)
        except (CellError, ValueError):
            self._part.note(row.place, "the occupancy cannot be read, so it is taken as free")
            return 0
        return round(number if kind == "occupied" else count - number)
