"""What a table's columns, or a layer's properties, say about its spaces."""

import re
from collections.abc import Collection, Mapping

from dfps_common.city.rules import Rule
from dfps_common.errors import InputError
from dfps_formats.importing.layout import lay_out, pitch_m
from dfps_formats.importing.occupancy_column import SPACES, OccupancyColumn
from dfps_formats.importing.parts import MAX_CAPACITY, Label, Part, Unusable, clean_name
from dfps_formats.importing.repeats import Repeats
from dfps_formats.importing.rule_columns import RuleColumns
from dfps_formats.importing.rule_fields import columns_named
from dfps_formats.osm.signs import area_tags, read_tags, tag_columns
from dfps_formats.rules.restrictions import tidy
from dfps_formats.rules.signs import read_sign
from dfps_formats.tables.ids import id_columns
from dfps_formats.tables.reader import CellError, Row, Table, key, shown, words
from dfps_formats.tables.shapes import Shape
from dfps_formats.tables.states import NO, YES

_NAMES = {
    "capacity": rf"(total|parking)?capacity|(n|nb|num|no|noof|numberof|total)?{SPACES}(total)?"
    r"|(parking)?(space|spot|bay|stall)s?count|kapazita?e?t|(anzahl)?(stell|park)pla?e?tze"
    r"|capacite|(nb|nombre)(de)?places(reelles)?|capacidad|(num(ero)?(de)?)?plazas",
    "orientation": "(parking)?(orientation|angle)|baysangle",
    "name": "name|title|label|placename|destination",
    "estimated": "estimated",
    "curb": "curb",
    "street": "(on)?street(name)?|stra(ss|ß)e(nname)?",
}
_COUNT_WORDS = {"capacity", "spaces", "spots", "bays", "stalls", "places", "count", "num", "n"}


class Attributes:
    """Chooses the columns once, says which in the report, and then turns rows into spaces."""

    def __init__(
        self, part: Part, table: Table, named: Mapping[str, str], taken: Collection[int] = ()
    ) -> None:
        """`taken` are the columns that the caller reads itself."""
        self._part, self._table, self._named = part, table, named
        self._columns = {kind: self._choose(kind) for kind in (*_NAMES, "id")}
        self._occupancy = occupancy = OccupancyColumn(table, named)
        self._repeats = Repeats(part, table, has_readings=occupancy.index is not None)
        self._tags = tag_columns(table.columns)
        self._set_aside = {} if named.get("type") == "none" else self._counts_set_aside()
        used = [i for kind, i in self._columns.items() if kind != "name"]
        used += [occupancy.index, *self._tags, *self._set_aside]
        self._rules = RuleColumns(part, table, named, {*taken, *(i for i in used if i is not None)})

    def _choose(self, kind: str) -> int | None:
        names = self._table.columns
        if name := self._named.get(kind):
            return None if name == "none" else self._table.index(name)
        if kind == "id":
            return next(iter(id_columns(self._table)), None)
        guessed = [i for i, name in enumerate(names) if re.fullmatch(_NAMES[kind], key(name))]
        found = [i for i in guessed if key(names[i]) == kind] or guessed
        if len(found) > 1 and kind == "capacity":
            raise InputError(
                f"{self._table.path}: the capacity could be in {shown(names[found[0]])} or "
                f"{shown(names[found[1]])}; choose with --column capacity=NAME"
            )
        return found[0] if found else None

    def _counts_set_aside(self) -> dict[int, Rule]:
        """Columns such as `disabled_spaces`, which count some of a row's spaces."""
        found, given = {}, columns_named(self._table, self._named.get("ignore"))
        for index, name in enumerate(self._table.columns):
            spaced = re.sub(
                r"(?<=\w)(spaces|spots|bays|stalls|count)$", r" \1", " ".join(words(name))
            )
            parts = spaced.removeprefix("no of ").split()
            reading = read_sign(" ".join(word for word in parts if word not in _COUNT_WORDS))
            values = {value.lower() for value in self._table.values(index)}
            counts = not _COUNT_WORDS.isdisjoint(parts) or (
                self._columns["capacity"] is not None and not values <= YES | NO
            )
            numbers = all(
                value in YES | NO or re.fullmatch(r"\d+(\.0)?", value) for value in values
            )
            is_zone = not {"zone", "area", "permit"}.isdisjoint(parts) and _COUNT_WORDS.isdisjoint(
                parts
            )
            if counts and numbers and reading.rule and not reading.unknown and not is_zone:
                found[index] = reading.rule
        return {index: rule for index, rule in found.items() if index not in given}

    def describe(self) -> None:
        columns = {k: [i] for k, i in self._columns.items() if i is not None and k != "name"}
        if self._occupancy.index is not None:
            columns[self._occupancy.kind] = [self._occupancy.index]
        columns |= {"spaces set aside": list(self._set_aside), "OpenStreetMap's tags": self._tags}
        if "capacity" not in columns:
            self._part.understood.append("no capacity column, so a point is one space")
        for kind, indexes in columns.items():
            if indexes:
                names = ", ".join(shown(self._table.columns[index]) for index in indexes)
                self._part.understood.append(f"{kind} from {names}")
        self._rules.describe()

    def _text(self, row: Row, kind: str) -> str:
        column = self._columns[kind]
        return "" if column is None or row.is_blank(column) else row.cell(column)

    def name(self, row: Row) -> str:
        column = self._columns["name"]
        return "" if column is None else row.text(column, "")

    def rule(self, row: Row, *, one_bay: bool = True) -> tuple[Rule, bool]:
        """The row's rule, and whether parking there costs money."""
        own, paid = self._rules.rule(row, one_bay=one_bay)
        if not self._tags:
            return own, paid
        tags = {self._table.columns[i]: row.cell(i) for i in self._tags if row.cell(i)}
        tagged = read_tags(area_tags(tags), self._part, row.place)
        return tidy(own + tagged.rule), paid or tagged.paid

    def add(self, row: Row, shape: Shape, rule: Rule = ()) -> None:
        """`rule` holds as well as the row's own. Raises `Unusable` or `CellError`."""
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
            spaces = lay_out(shape, pitch_m(self._text(row, "orientation")), capacity).tolist()
        own, paid = self.rule(row, one_bay=len(spaces) == 1)
        taken, state = self._taken(row, len(spaces))
        rule = tidy((*rule, *own, *state)) if rule or state else own
        counts = ((each, self._count(row, column)) for column, each in self._set_aside.items())
        set_aside = [each for each, count in counts for _ in range(count)]
        # A GIS turns whole numbers into decimals.
        own_id = re.sub(r"^(\d+)\.0$", r"\1", clean_name(self._text(row, "id")))
        self._repeats.admit(row, own_id, shape, len(spaces), rule, taken)
        is_curb = capacity is not None or len(spaces) > 1
        street, curb = (clean_name(self._text(row, kind)) for kind in ("street", "curb"))
        self._part.add_spaces(
            row.place,
            spaces,
            rule,
            occupied=taken,
            estimated=self._text(row, "estimated").lower() in YES,
            paid=paid,
            label=Label(own_id, street, is_curb, curb),
            set_aside=set_aside,
        )

    def _count(self, row: Row, column: int) -> int:
        cell = row.cell(column).lower()
        return cell in YES if cell in YES | NO else row.integer(column, 0, MAX_CAPACITY, default=0)

    def _taken(self, row: Row, spaces: int) -> tuple[int, Rule]:
        """Among the states of a bay may be some that close it, such as "out of service"."""
        try:
            return self._occupancy.taken(row, spaces) or 0, ()
        except CellError:
            state = row.cell(self._occupancy.index or 0)
            if rule := (self._part.meaning(state) or read_sign(state)).rule:
                self._part.note(row.place, f"restricted, as its state is {shown(state)}")
            else:
                self._part.note(row.place, "the occupancy cannot be read, so it is taken as free")
            return 0, rule
