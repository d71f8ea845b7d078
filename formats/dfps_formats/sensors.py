"""A table of sensors' readings, matched to a city's spaces by id, by position or by number."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scipy.spatial import KDTree

from dfps_common.city.model import City, Point
from dfps_common.errors import InputError
from dfps_common.files import read_bytes
from dfps_formats.importing.occupancy_column import OccupancyColumn
from dfps_formats.importing.repeats import moment_of, time_column
from dfps_formats.tables.ids import id_columns, plain_id
from dfps_formats.tables.positions import Positions, find_positions, names_a_position
from dfps_formats.tables.reader import CellError, Row, Table, key, parse_table, shown
from dfps_formats.tables.times import Times

MATCH_M = 10.0
"""A sensor belongs to the nearest space within this distance."""
MAX_PROBLEMS = 100
_SAME_ID_M = 250.0
"""An id that is farther than this from the position beside it is some other list's id."""
_SAME_PLACE_M = 0.5


@dataclass
class Readings:
    occupied: dict[int, bool] = field(default_factory=dict)
    """For each space that has a reading."""
    strays: list[str] = field(default_factory=list)
    """The rows whose sensors are at no space."""
    problems: list[str] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)

    def report(self, city: City) -> dict[str, Any]:
        taken = sorted(space for space, occupied in self.occupied.items() if occupied)
        more = len(self.problems) - MAX_PROBLEMS
        return {
            "readings": len(self.occupied),
            "occupied": len(taken),
            "occupied_spaces": city.plane.to_lonlat(city.spaces.xy[taken]).round(7).tolist(),
            "strays": len(self.strays),
            "stray_rows": self.strays[:MAX_PROBLEMS],
            "problems": self.problems[:MAX_PROBLEMS] + [f"{more:,} more problems"] * (more > 0),
            "understood": self.understood,
        }


class SensorReader:
    """Reads a city's feed as often as it changes. A bad row spoils only itself."""

    def __init__(self, city: City) -> None:
        self.city, self.tree = city, KDTree(city.spaces.xy)
        self.by_id: dict[str, list[int]] = defaultdict(list)
        """The spaces of each of the city's own ids: a bay, twin meters or a whole curb."""
        for space, name in enumerate(city.spaces.given_ids):
            for each in {name, re.sub(r"(/\d+)?(~\d+)?$", "", name)}:
                self.by_id[plain_id(each)].append(space)
        for curb, name in enumerate(city.curbs.ids if any(city.curb_labels.ids) else ()):
            if name:
                self.by_id.setdefault(plain_id(name), city.curbs.spaces(curb).tolist())

    def read(self, path: Path) -> Readings:
        """Raises `InputError` if the table as a whole is of no use."""
        table = parse_table(path, read_bytes(path), _is_header)
        readings = _Feed(self, table).read()
        if readings.problems and not readings.occupied:
            raise InputError(readings.problems[0])
        return readings


def _is_header(cells: list[str]) -> bool:
    return names_a_position(cells) or not {"occupied", "status"}.isdisjoint(map(key, cells))


class _Feed:
    """One reading of the table. Of one sensor's rows, the latest wins."""

    def __init__(self, reader: SensorReader, table: Table) -> None:
        self._reader, self._table, self._city = reader, table, reader.city
        self._state = OccupancyColumn(table, {})
        if self._state.index is None:
            raise InputError(f"{table.path}: needs a column `occupied`; {table.listing()}")
        self._positions = self._find_positions()
        self._id, self._own_id = self._find_ids()
        # Beside a position, a number is the city's own, and never a place in DFPS's list.
        self._by_number = self._id is None and not self._positions and table.has("space")
        if self._id is None and not self._positions and not self._by_number:
            wanted = "a column with the city's ids, or `lat` and `lon`, or `space`"
            raise InputError(f"{table.path}: needs {wanted}; {table.listing()}")
        values = table.values(self._state.index)
        self._counts_cars = table.has("capacity") or any(
            re.fullmatch(r"[\d.,]+ ?%?", value) and not re.fullmatch(r"[01]([.,]0)?", value)
            for value in values
        )
        self._turns = Counter[Hashable]()
        self._space_of: dict[Hashable, int] = {}
        self._sensor_of: dict[int, Hashable] = {}
        self._readings = Readings(problems=[f"{table.path}: {each}" for each in table.warnings])

    def _find_positions(self) -> Positions | None:
        try:
            return find_positions(self._table)
        except InputError as error:
            if "no positions found" not in str(error) and not id_columns(self._table):
                raise
            return None

    def _find_ids(self) -> tuple[int | None, int | None]:
        """The column of the city's ids, and any that tells one sensor from another."""
        table, known, columns = self._table, self._reader.by_id, id_columns(self._table)

        def matched(column: int) -> float:
            values = set(map(plain_id, table.values(column)))
            counts_from_0 = key(table.columns[column]) == "space" and "0" in values - known.keys()
            return 0 if counts_from_0 else len(values & known.keys()) / (len(values) or 1)

        best = max(columns, key=matched, default=None)
        least = 0.5 if best is not None and key(table.columns[best]) == "space" else 0
        if best is not None and matched(best) > least:
            return best, best
        return None, next(iter(columns), None)

    def read(self) -> Readings:
        readings, names = self._readings, self._table.columns
        ways = [f"the city's ids in {shown(names[self._id])}"] if self._id is not None else []
        ways += [f"positions in {self._positions}"] if self._positions else []
        readings.understood = [
            f"{self._state.kind} from {shown(names[self._state.index or 0])}",
            f"spaces by {', or else by '.join(ways) or 'their numbers from 0'}",
        ]
        for row in self._in_order():
            try:
                self._read_row(row)
            except CellError as error:
                readings.problems.append(str(error))
        return readings

    def _in_order(self) -> list[Row] | Table:
        if (column := time_column(self._table)) is None:
            return self._table
        times = Times(self._table, [column], self._city.time_zone)
        return sorted(self._table, key=lambda row: moment_of(row, times))

    def _read_row(self, row: Row) -> None:
        spaces, is_group = self._candidates(row)
        if not spaces:
            if not row.is_blank(self._state.index or 0):
                self._readings.strays.append(row.place)
            return
        sensor: Hashable = None
        if not is_group:
            # A sensor takes its turn even without a reading, so that its twin keeps its space.
            sensor, space = self._turn(row, spaces)
            spaces = [space]
        taken = self._state.taken(row, len(spaces))
        for rank, space in enumerate(spaces if taken is not None else ()):
            occupied = rank < (taken or 0)
            if self._sensor_of.setdefault(space, sensor) != sensor:
                cause = "another sensor has the same space, which is occupied if either says so"
                self._readings.problems.append(str(row.error(None, cause)))
                occupied |= self._readings.occupied[space]
            self._readings.occupied[space] = occupied

    def _candidates(self, row: Row) -> tuple[list[int], bool]:
        """The spaces that a row may be about, and whether it counts the cars in all of them."""
        if self._by_number:
            return [row.integer("space", 0, len(self._city.spaces) - 1)], False
        named = [] if self._id is None else self._reader.by_id.get(plain_id(row.cell(self._id)), [])
        try:
            point = self._city.to_xy(*self._positions.point(row)) if self._positions else None
        except CellError:
            if not named:
                raise
            point = None
        near: list[int] = []
        if point:
            apart_m = min(
                (math.dist(self._city.spaces.xy[s], point) for s in named), default=math.inf
            )
            if apart_m > MATCH_M:
                near = self._near(point)
                named = [] if near or apart_m > _SAME_ID_M else named
        if named:
            ids = self._city.space_ids
            return named, len(named) > 1 and (self._counts_cars or "~" not in ids[named[1]][-4:])
        return near, self._counts_cars

    def _near(self, point: Point) -> list[int]:
        """The nearest space, and any others at the same place."""
        distance_m, space = self._reader.tree.query(point)
        if distance_m > MATCH_M:
            return []
        twins = self._reader.tree.query_ball_point(self._city.spaces.xy[space], _SAME_PLACE_M)
        return sorted(map(int, twins))

    def _turn(self, row: Row, twins: list[int]) -> tuple[Hashable, int]:
        """Sensors at one place get its spaces in turn. One with an id keeps the space it got."""
        own_id = "" if self._own_id is None or self._id is not None else row.cell(self._own_id)
        if (own_id, twins[0]) not in self._space_of or not own_id:
            self._space_of[own_id, twins[0]] = twins[self._turns[twins[0]] % len(twins)]
            self._turns[twins[0]] += 1
        return own_id, self._space_of[own_id, twins[0]]
