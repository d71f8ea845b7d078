"""A small table that corrects the other sources: it changes, removes and adds spaces."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from dfps_common.city.curbs import CurbLabels, numbered
from dfps_common.city.model import City, Spaces
from dfps_common.city.plane import Bools
from dfps_common.city.rules import Rule
from dfps_common.errors import InputError
from dfps_formats.importing.attributes import Attributes
from dfps_formats.importing.parts import Options, Part, Source, Unusable, counted, origin
from dfps_formats.importing.report import part_warnings
from dfps_formats.importing.table import named_columns
from dfps_formats.rules.restrictions import tidy
from dfps_formats.tables.ids import id_columns
from dfps_formats.tables.positions import find_positions, names_a_position
from dfps_formats.tables.reader import Row, Table, key, parse_table, shown
from dfps_formats.tables.shapes import Shape
from dfps_formats.tables.states import NO

NEAREST_M = 5.0
"""A point without a radius means the nearest space, if that is within this distance."""
BESIDE_LINE_M = 3.0
_ACTIONS = ("change", "add", "remove")


class _Change(NamedTuple):
    line: int
    record: str
    id: str
    shape: "Shape | None"
    radius_m: float | None
    rule: Rule | None
    """None removes the spaces."""
    replaces: bool
    paid: bool | None


class Corrections:
    """Its `part` holds the added spaces, and goes to the builder. `apply` does the rest."""

    def __init__(self, source: Source, options: Options) -> None:
        self.part = part = Part(source.path, "corrections", "row")
        part.is_correction = True
        self._changes: list[_Change] = []
        self._added_on: dict[str, int] = {}
        """For the origin of each added space, the line of its row."""
        table = parse_table(source.path, source.data, _is_header, encoding=options.encoding)
        self._id = next(iter(id_columns(table)), None)
        # --column is for the sources, but --value holds here too.
        named = named_columns(part, table, replace(options, columns={}))
        needs_positions = any(not self._id_of(row) or _action(row) == "add" for row in table)
        self._positions = find_positions(table, named, options.crs) if needs_positions else None
        own = [table.index(name) for name in ("action", "radius", "radius_m") if table.has(name)]
        own += self._positions.columns if self._positions else ()
        self._attributes = Attributes(part, table, named, own)
        self._attributes.describe()
        part.understood = [line for line in part.understood if not line.startswith("no capacity")]
        # A row that was skipped could leave a space open that it was written to close.
        for row in table:
            part.read += 1
            try:
                self._read(row)
            except Unusable as reason:
                raise row.error(None, str(reason)) from None

    def _id_of(self, row: Row) -> str:
        return "" if self._id is None else row.text(self._id, "")

    def _read(self, row: Row) -> None:
        action, own_id = _action(row), self._id_of(row)
        if action not in _ACTIONS:
            raise Unusable(f"the action {shown(action)} is not one of {', '.join(_ACTIONS)}")
        if action == "add" and self._positions:
            self._attributes.add(row, self._positions.shape(row))
            self._added_on[origin(self.part, row.place)] = row.line
            return
        shape = self._positions.shape(row) if self._positions and not own_id else None
        radius = next((name for name in ("radius", "radius_m") if not row.is_blank(name)), None)
        rule, paid = self._attributes.rule(row)
        is_free = row.text("paid", "").lower() in NO - {""}
        self._changes.append(
            _Change(
                row.line,
                row.place,
                own_id,
                shape,
                row.number(radius, 0, 1000) if radius else None,
                None if action == "remove" else rule,
                not row.is_blank("rules"),
                True if paid else False if is_free else None,
            )
        )

    def apply(self, city: City) -> City:
        """Later rows work on the result of earlier ones."""
        part, finder, spaces = self.part, _Finder(city), city.spaces
        rules = [city.rules[index] for index in spaces.rule.tolist()]
        paid, origins = spaces.paid.copy(), list(spaces.origins)
        kept, changed = np.ones(len(spaces), dtype=bool), set()
        added_on = np.array([self._added_on.get(each, 0) for each in origins])
        for change in self._changes:
            found = finder.spaces(change, kept & (added_on < change.line))
            altered = []
            for space in found:
                before = rules[space], paid[space]
                if change.rule is None:
                    kept[space] = False
                    continue
                rules[space] = change.rule if change.replaces else tidy(rules[space] + change.rule)
                paid[space] = paid[space] if change.paid is None else change.paid
                if (rules[space], paid[space]) != before:
                    origins[space] += f", and {origin(part, change.record)}"
                    altered.append(space)
            changed.update(altered)
            if not found:
                part.skip(change.record, "no space has this id or lies here")
            elif change.rule is not None and not altered:
                part.note(change.record, "changes nothing; only a column 'rules' lifts a rule")
        if not kept.any():
            raise InputError(f"{part.path}: it removes every space")
        part.understood.append(
            f"{counted(len(changed), 'space')} changed, {part.spaces_kept:,} added, "
            f"{(~kept).sum():,} removed"
        )
        numbers = {rule: number for number, rule in enumerate(dict.fromkeys([*city.rules, *rules]))}
        rule = np.array([numbers[each] for each in rules])
        spaces = replace(spaces, rule=rule, paid=paid, origins=tuple(origins))
        warnings = (*city.warnings, *part_warnings(part))
        return _only(replace(city, spaces=spaces, rules=tuple(numbers), warnings=warnings), kept)


def _is_header(cells: list[str]) -> bool:
    names_an_id = id_columns(Table(Path(), cells, tuple))
    return names_a_position(cells) or bool(names_an_id)


def _action(row: Row) -> str:
    action = key(row.text("action", "")) or "change"
    return "remove" if action == "delete" else action


class _Finder:
    def __init__(self, city: City) -> None:
        self._city, self._tree = city, shapely.STRtree(np.asarray(shapely.points(city.spaces.xy)))
        self._by_id: dict[str, list[int]] = defaultdict(list)
        curbs = city.spaces.curb.tolist()
        for space, (name, curb) in enumerate(zip(city.space_ids, curbs, strict=True)):
            # "A/2" is also one of record A's spaces, and "A~2" a second space that is called A.
            for each in {name, re.sub(r"(/\d+)?(~\d+)?$", "", name), city.curbs.ids[curb]} - {""}:
                self._by_id[each].append(space)

    def spaces(self, change: _Change, present: Bools) -> list[int]:
        if change.shape is None:
            return [space for space in self._by_id.get(change.id, []) if present[space]]
        shape = shapely.Point(change.shape) if isinstance(change.shape, tuple) else change.shape
        shape = shapely.transform(shape, self._city.plane.to_xy)
        dimensions, radius_m = shapely.get_dimensions(shape), change.radius_m
        usual_m = (NEAREST_M, BESIDE_LINE_M, 0.0)[dimensions]
        found = self._tree.query(shape, "dwithin", usual_m if radius_m is None else radius_m)
        found = found[present[found]]
        if not dimensions and radius_m is None:
            away_m = shapely.distance(self._tree.geometries[found], shape)
            found = found[away_m <= away_m.min(initial=NEAREST_M)]
        return sorted(found.tolist())


def _only(city: City, kept: Bools) -> City:
    """Some of the spaces, on curbs that are numbered afresh."""
    columns = {
        name: column[kept] if isinstance(column, np.ndarray) else tuple(compress(column, kept))
        for name, column in vars(city.spaces).items()
    }
    spaces = Spaces(**{**columns, "curb": numbered(city.spaces.curb[kept])})  # type: ignore[arg-type]
    old = city.spaces.curb[kept][np.unique(spaces.curb, return_index=True)[1]].tolist()
    labels = CurbLabels(*(names and tuple(names[i] for i in old) for names in city.curb_labels))
    return replace(city, spaces=spaces, curb_labels=labels)
