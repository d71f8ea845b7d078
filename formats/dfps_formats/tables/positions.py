"""Find a table's positions, however they are written.

positions = find_positions(table)
lon, lat = positions.point(row)
"""

import math
import re
import statistics
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from dfps_common.errors import InputError
from dfps_formats.tables import shapes
from dfps_formats.tables.numbers import coordinate
from dfps_formats.tables.reader import CellError, Row, Table, shown, words
from dfps_formats.tables.shapes import Pair, Shape

_AXES = {
    "lat": r"lat|latt?itud\w*|breite|breitengrad|breedtegraad|широта|纬度|緯度",
    "lon": r"lon|lng|long|longt?itud\w*|la?e?nge|la?e?ngengrad|lengtegraad|долгота|经度|経度",
    "x": r"x|xcoord\w*|coordx|easting|rechtswert",
    "y": r"y|ycoord\w*|coordy|northing|hochwert",
}
_CELL_NAMES = re.compile(
    r"(the)?geom(etry|etrie)?|geo(point|shape|location|json)\w*|location|position|wkt\w*|point"
    r"|shape|coord(inate)?s?|koordinaten|gps|lat\w*l(on|ng)\w*|l(on|ng)\w*lat\w*"
)
_PART = r"[-+−]?\d+(?:{}\d+)?(?: ?°)?(?: ?[NSEW])?"
_POINTED, _COMMAED = _PART.format(r"\."), _PART.format(",")
_PAIRS = (
    re.compile(rf"({_POINTED})(?: ?[,;/] *| +)({_POINTED})"),
    re.compile(rf"({_COMMAED})(?: ?[,;/] *| +)({_COMMAED})"),
    re.compile(r"(\d[^NS]{1,20}[NS])[,; ]*(\d[^EW]{1,20}[EW])"),
)
_MAX_SPREAD_DEGREES = 2.0

Form = Literal["degrees", "geometry", "pair", "xy"]
_PREFERENCE: tuple[Form, ...] = ("degrees", "geometry", "pair", "xy")


@dataclass(frozen=True)
class Positions:
    table: Table
    form: Form
    columns: tuple[int, ...]
    """Longitude and latitude, or x and y, or the one column that holds both."""
    lon_first: bool = False
    crs: str | None = None

    def __str__(self) -> str:
        names = " and ".join(shown(self.table.columns[index]) for index in self.columns)
        order = " (lon, lat)" if self.lon_first else " (lat, lon)"
        return names + (f" in {self.crs}" if self.crs else order if self.form == "pair" else "")

    def shape(self, row: Row) -> Shape:
        """In degrees as written, not checked for range. Raises CellError."""
        values: list[float] = []
        for column in self.columns:
            if row.is_blank(column):
                raise row.error(column, "has no position", "no position")
            try:
                cell = row.cell(column)
                if len(self.columns) == 2:
                    values.append(coordinate(cell))
                elif shapes.is_geometry(cell):
                    shape = shapes.from_text(cell)
                else:
                    first, second = _pair(cell)
                    shape = (first, second) if self.lon_first or self.crs else (second, first)
            except ValueError:
                raise row.refusal(column, "is not a position") from None
        if values:
            shape = values[0], values[1]
        return shapes.reproject(shape, self.crs) if self.crs else shape

    def point(self, row: Row) -> Pair:
        """Longitude and latitude, both in range. Of a line or an area, its middle."""
        lon, lat = shapes.middle(self.shape(row))
        if not (abs(lon) <= 180 and abs(lat) <= 90):
            hint = "; are they swapped?" if abs(lon) <= 90 and abs(lat) <= 180 else ""
            cause = f"latitude {lat:g} and longitude {lon:g} are out of range{hint}"
            raise row.error(self.columns[-1], cause, "position out of range")
        return lon, lat


def _pair(cell: str) -> Pair:
    # Some portals put an address first and the position in brackets after it.
    bracketed = re.search(r"[(\[{]([^()\[\]{}]*)[)\]}]$", cell[-100:])
    inner = (bracketed[1] if bracketed else cell[:100]).strip()
    for pattern in _PAIRS:
        found = pattern.fullmatch(inner)
        if found and (bracketed or re.search(r"\d[.,°]", found[1] + " " + found[2])):
            return coordinate(found[1]), coordinate(found[2])
    raise ValueError(cell)


def _axis_columns(names: list[str], axis: str) -> dict[tuple[str, ...], list[int]]:
    """The columns for one axis, by the rest of their names: ("start",) for "start_lat"."""
    found: dict[tuple[str, ...], list[int]] = {}
    for index, name in enumerate(names):
        if bracketed := re.search(rf"\(({_AXES['lat']}|{_AXES['lon']})\)$", name[-60:].lower()):
            name = bracketed[1]
        parts = re.findall(r"\d+|\D+", " ".join(words(name)).replace("wgs", " wgs"))
        parts = " ".join(parts).split()
        if rest := [part for part in parts if not re.fullmatch(_AXES[axis], part)]:
            if len(rest) == len(parts) - 1:
                found.setdefault(tuple(rest), []).append(index)
        elif parts:
            found.setdefault((), []).append(index)
    return found


def _column_pairs(names: list[str]) -> Iterator[tuple[Form, tuple[int, int], bool]]:
    forms: tuple[tuple[Form, str, str], ...] = (("degrees", "lon", "lat"), ("xy", "x", "y"))
    for form, east, north in forms:
        easts, norths = _axis_columns(names, east), _axis_columns(names, north)
        for rest in easts:
            for x in easts[rest][:4]:
                yield from ((form, (x, y), not rest) for y in norths.get(rest, [])[:4] if x != y)


def names_a_position(cells: list[str]) -> bool:
    """Whether a row could be the header of a table of positions."""
    short = [cell for cell in cells if 0 < len(cell) < 60]
    usual = any(_CELL_NAMES.fullmatch("".join(words(cell))) for cell in short)
    return (usual and (len(short) > 1 or len(cells) == 1)) or any(_column_pairs(short))


def _candidates(table: Table) -> Iterator[tuple[Positions, bool]]:
    """Each way of reading positions, and whether its columns have the usual names."""
    for form, columns, usual in _column_pairs(table.columns):
        yield Positions(table, form, columns), usual
    for index, name in enumerate(table.columns):
        values = table.values(index)[:20]
        form = "geometry" if any(map(shapes.is_geometry, values)) else "pair"
        positions = _one_column(table, index, form)
        if 2 * len(_points(positions, 20)) > len(values):
            yield positions, _CELL_NAMES.fullmatch("".join(words(name))) is not None


def _one_column(table: Table, index: int, form: Form) -> Positions:
    lon_first = re.search(r"(lon|lng).*lat|^x\W*y$", table.columns[index].lower())
    return Positions(table, form, (index,), lon_first is not None)


def _points(positions: Positions, most: int = 200) -> list[Pair]:
    points = []
    filled = (r for r in positions.table.sample if r.cell(positions.columns[0], checked=False))
    for row, _ in zip(filled, range(most), strict=False):
        try:
            points.append(shapes.middle(positions.shape(row)))
        except CellError:
            continue
    return points


def in_degrees(points: list[Pair], *, doubtful: bool = False) -> bool:
    """Small numbers could be metres on a local grid: if `doubtful`, they must look like a city."""
    points = [p for p in points if p != (0, 0) and math.isfinite(p[0] + p[1])]
    if 2 * sum(max(map(abs, point)) <= 180 for point in points) < len(points):
        return False
    if not doubtful or not points:
        return True
    middle = [statistics.median_low(axis) for axis in zip(*points, strict=True)]
    close = sum(math.dist(point, middle) < _MAX_SPREAD_DEGREES for point in points)
    return close > 0.7 * len(points) and any(round(v, 2) != v for p in points for v in p)


def find_positions(
    table: Table, named: Mapping[str, str] | None = None, crs: str | None = None
) -> Positions:
    """`named` may give the columns for "lat" and "lon", "x" and "y", or "position"."""
    named = named or {}
    candidates = list(_named(table, named)) or list(_candidates(table))
    if not candidates:
        raise InputError(
            f"{table.path}: no positions found: expected columns such as 'lat' and 'lon', or one "
            f"with 'lat, lon', WKT or GeoJSON; {table.listing()}"
        )
    sampled = [(*candidate, _points(candidate[0])) for candidate in candidates]
    sampled = [item for item in sampled if set(item[2]) - {(0, 0)}] or sampled
    degrees = [item for item in sampled if in_degrees(item[2], doubtful=item[0].form == "xy")]
    projected = [item for item in sampled if item not in degrees]
    if not degrees and not crs:
        raise InputError(
            f"{table.path}: the positions in {projected[0][0]} are not in degrees; "
            "`dfps city import --crs EPSG:CODE` names their coordinate system"
        )
    choices = degrees or projected

    def rank(item: tuple[Positions, bool, list[Pair]]) -> tuple[bool, int, bool]:
        form, cells = item[0].form, table.values(item[0].columns[0])[:20]
        # Portals put a shape's middle beside it, as an object with a latitude and a longitude.
        middle = all(cell.startswith("{") and "coordinates" not in cell for cell in cells)
        return form == "xy" or not item[1], _PREFERENCE.index(form), middle

    best = min(choices, key=rank)
    for other in choices:
        if rank(other) == rank(best) and other[2] != best[2]:
            raise InputError(
                f"{table.path}: positions could be in {best[0]} or in {other[0]}; "
                "remove one, or name it with `dfps city import --column`"
            )
    return best[0] if degrees else replace(best[0], crs=crs)


def _named(table: Table, named: Mapping[str, str]) -> Iterator[tuple[Positions, bool]]:
    if "position" in named:
        index = table.index(named["position"])
        is_geometry = any(map(shapes.is_geometry, table.values(index)))
        yield _one_column(table, index, "geometry" if is_geometry else "pair"), True
    forms: tuple[tuple[Form, str, str], ...] = (("degrees", "lon", "lat"), ("xy", "x", "y"))
    for form, east, north in forms:
        if east in named or north in named:
            columns = tuple(table.index(named.get(axis, axis)) for axis in (east, north))
            yield Positions(table, form, columns), True
