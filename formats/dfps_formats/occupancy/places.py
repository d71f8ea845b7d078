"""Match the blocks, bays or meters of a table to the city's curbs, by id or by position."""

import math
import re
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dfps_common.city.model import City
from dfps_common.city.plane import Ints
from dfps_common.errors import InputError
from dfps_formats.occupancy.columns import Columns
from dfps_formats.tables.ids import plain_id
from dfps_formats.tables.positions import Positions, find_positions, names_a_position
from dfps_formats.tables.reader import CellError, Row, key, shown

MAX_PLACES = 500_000
NEAR_M = 40.0
"""A position is matched to the nearest space within this. A block's may be mid-street."""
_SAME_M = 250.0
"""An id that is farther than this from the position beside it is some other list's id."""
_PLACE_NAME = re.compile(
    r"block|bay|meter|post|marker|space|[ck][ue]rb|segment|element|device|zone|station"
)
_ID_NAME = re.compile(r".*(id|key|no|nr|number|code|name|ref)")
_RECORD_NAME = re.compile(
    r"(transaction|session|event|row|record|object|payment|ticket)\w{0,6}|fid"
)


class Match(NamedTuple):
    curb: int
    spaces: int
    """How many of the curb's spaces the place stands for, or 0 if only its position is known."""


class Ids:
    """The ids of a city's curbs, its spaces, and its records of several spaces."""

    def __init__(self, city: City) -> None:
        curb_of = city.spaces.curb.tolist()
        named = [(name, curb_of[space]) for space, name in enumerate(city.spaces.given_ids)]
        records = Counter((re.sub(r"(/\d+)?(~\d+)?$", "", name), curb) for name, curb in named)
        self._exact = {name: Match(curb, 1) for name, curb in named}
        self._exact |= {name: Match(curb, n) for (name, curb), n in reversed(records.items())}
        sizes = city.curbs.size.tolist()
        curbs = reversed(list(enumerate(city.curbs.ids)))
        self._exact |= {name: Match(curb, sizes[curb]) for curb, name in curbs if name}
        self._loose = {plain_id(name): match for name, match in self._exact.items()}

    def get(self, name: str) -> Match | None:
        return self._exact.get(name) or self._loose.get(plain_id(name))

    def example(self) -> str:
        name = next((name for name in reversed(self._exact) if not name.startswith("@")), None)
        return (
            f"the city's ids are like {shown(name)}" if name else "the city's sources give no ids"
        )


class Places:
    """Numbers a table's distinct places as they are met, and knows the curb of each."""

    def __init__(self, city: City, ids: Ids, columns: Columns | None, crs: str | None) -> None:
        """Without `columns`, the places are a wide table's headings."""
        self._city, self._ids = city, ids
        self._matches: list[Match] = []
        self._known: dict[tuple[str, ...], int | CellError] = {}
        self._by_id: dict[str, int] = {}
        self._how = Counter[str]()
        self._source = "the headings"
        if columns is None:
            return
        self._positions = _positions(columns, crs)
        self._id = self._id_column(columns)
        if self._id is None and self._positions is None:
            raise InputError(
                f"{columns.table.path}: no column of ids or positions found; name it with "
                f"--occupancy-column id=NAME; {columns.table.listing()}"
            )
        self._columns = [] if self._id is None else [self._id]
        self._source = " or ".join(map(columns.name, self._columns))
        if self._positions:
            self._columns += self._positions.columns
            self._source += f"{' or ' * bool(self._source)}{self._positions}"
            self._tree = KDTree(city.spaces.xy)
        columns.used.update(self._columns)

    def _id_column(self, columns: Columns) -> int | None:
        def merit(index: int) -> tuple[bool, bool, float]:
            name, values = key(columns.table.columns[index]), set(columns.table.values(index))
            placelike = bool(_PLACE_NAME.search(name))
            words = any(not value.replace(".", "").isdigit() for value in values)
            if _RECORD_NAME.fullmatch(name) or not (placelike or words or _ID_NAME.fullmatch(name)):
                return False, False, 0
            matched = sum(self._ids.get(value) is not None for value in values) / (len(values) or 1)
            return (
                matched > 0,
                placelike and (matched > 0 or bool(_ID_NAME.fullmatch(name))),
                matched,
            )

        best = max(columns.free(), key=merit, default=None)
        return columns.take("id", lambda index: index == best and any(merit(index)))

    def __len__(self) -> int:
        return len(self._matches)

    def __str__(self) -> str:
        curbs = len({match.curb for match in self._matches})
        ways = ", ".join(f"{count:,} {how}" for how, count in sorted(self._how.items()))
        return (
            f"places from {self._source}: {ways}; on {curbs:,} of {len(self._city.curbs):,} curbs"
        )

    def arrays(self) -> tuple[Ints, Ints]:
        """Each place's curb, and its spaces as in `Match`."""
        curbs, spaces = np.array(self._matches, dtype=np.intp).reshape(-1, 2).T
        return curbs, spaces

    def of_heading(self, name: str) -> int | None:
        match = self._ids.get(name)
        self._how["matched by id" if match else "not matched"] += 1
        return None if match is None else self._add(match)

    def of_row(self, row: Row) -> int:
        """Raises CellError."""
        cells = tuple(map(row.cell, self._columns))
        if (place := self._known.get(cells)) is None:
            if len(self._known) >= MAX_PLACES:
                cause = f"over the limit of {MAX_PLACES:,} different ids and positions"
                raise InputError(f"{row.table.path}: {row.place}: {cause}")
            try:
                place = self._match(row)
            except CellError as error:
                self._how["not matched"] += 1
                place = error.with_traceback(None)
            self._known[cells] = place
        if isinstance(place, CellError):
            raise place.with_traceback(None)
        return place

    def _add(self, match: Match) -> int:
        self._matches.append(match)
        return len(self) - 1

    def _match(self, row: Row) -> int:
        match = None if self._id is None else self._ids.get(row.cell(self._id))
        try:
            xy = self._city.to_xy(*self._positions.point(row)) if self._positions else None
        except CellError:
            if match is None:
                raise
            xy = None
        if match and (xy is None or self._distance_m(xy, match.curb) <= _SAME_M):
            # One id is one place, even if its position varies from row to row.
            if (name := plain_id(row.cell(self._columns[0]))) not in self._by_id:
                self._how["matched by id"] += 1
                self._by_id[name] = self._add(match)
            return self._by_id[name]
        if xy is None:
            raise row.error(self._id, "is not an id in the city")
        distance_m, space = self._tree.query(xy)
        if distance_m > NEAR_M:
            raise row.error(None, f"no space within {NEAR_M:.0f} m")
        self._how["matched by position"] += 1
        return self._add(Match(int(self._city.spaces.curb[space]), 0))

    def _distance_m(self, xy: tuple[float, float], curb: int) -> float:
        spaces = self._city.spaces.xy[self._city.curbs.spaces(curb)]
        return min(math.dist(xy, space) for space in spaces.tolist())


def _positions(columns: Columns, crs: str | None) -> Positions | None:
    if not names_a_position(columns.table.columns):
        return None
    try:
        return find_positions(columns.table, None, crs)
    except InputError as error:
        if "no positions found" in str(error):  # a "Location" that holds names
            return None
        raise
