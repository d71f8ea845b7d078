"""Where the spaces of a curb line or a parking area lie."""

import math

import numpy as np
import shapely

from dfps_common.city.plane import Floats, Plane, distances_along, norms, points_along
from dfps_formats.importing.parts import MAX_CAPACITY, Unusable

PARALLEL_M, DIAGONAL_M, PERPENDICULAR_M = 5.5, 3.1, 2.5
"""The length of curb that one car takes."""
LANE_OFFSET_M = 4.0
"""From a street's centre line to its parked cars."""
TOO_SHORT = "too short for a car"

_SLACK_M = 0.75  # the cars at the ends of a row need no room beyond it
_ROW_DEPTH_M = 8.0  # anything deeper is a lot with aisles
_LOT_M2 = 25.0
_PITCHES_M = {
    **dict.fromkeys(("parallel", "inline"), PARALLEL_M),
    **dict.fromkeys(("diagonal", "angled", "angle", "echelon"), DIAGONAL_M),
    **dict.fromkeys(("perpendicular", "orthogonal"), PERPENDICULAR_M),
}

Stretch = tuple[float, float]


def pitch_m(orientation: object) -> float | None:
    return _PITCHES_M.get(str(orientation).strip().lower())


def offsets_in(
    stretches: list[Stretch], pitch: float | None, capacity: int | None = None
) -> Floats:
    """The middles of cars along stretches of curb: `capacity` of them, or as many as fit."""
    lengths = np.array([end - start for start, end in stretches])
    if capacity is None:
        counts = (lengths + _SLACK_M) // (pitch or PARALLEL_M)
    else:
        shares = np.cumsum(lengths + 1e-9) / (lengths + 1e-9).sum()
        counts = np.diff(np.rint(shares * capacity), prepend=0)
    _check_count(counts.sum())
    rows = [
        start + (np.arange(count) + 0.5) * length / max(count, 1)
        for (start, _), length, count in zip(stretches, lengths, counts, strict=True)
    ]
    return np.concatenate([np.zeros(0), *rows])


def without(stretch: Stretch, blocked: list[Stretch]) -> list[Stretch]:
    start, end = stretch
    free = []
    for block_start, block_end in sorted(blocked):
        if start < min(block_start, end):
            free.append((start, min(block_start, end)))
        start = max(start, block_end)
    return [*free, (start, end)] if start < end else free


def lay_out(shape: shapely.Geometry, pitch: float | None, capacity: int | None) -> Floats:
    """Positions in degrees for any geometry in degrees. Raises `Unusable` if there are none."""
    if capacity is not None:
        _check_count(capacity)
    points = shapely.get_coordinates(shape)
    if not len(points):
        raise Unusable("no position")
    if (abs(points) > 180).any():
        raise Unusable("position out of range")
    plane = Plane(*points[0].clip(-180, (180, 89)).clip((-180, -89)))
    pieces = shapely.get_parts(shapely.get_parts(shapely.transform(shape, plane.to_xy)))
    pieces = pieces[~shapely.is_empty(pieces)]
    counts: list[int | None] = [None] * len(pieces)
    if capacity is not None:
        sizes = np.cumsum(shapely.length(pieces) + 1e-9)
        counts = np.diff(np.rint(sizes / sizes[-1] * capacity), prepend=0).astype(int).tolist()
    xy = np.concatenate([_fill(p, pitch, count) for p, count in zip(pieces, counts, strict=True)])
    if not len(xy):
        raise Unusable("capacity of 0" if capacity == 0 else TOO_SHORT)
    return plane.to_lonlat(xy)


def _check_count(count: float) -> None:
    if count > MAX_CAPACITY:
        raise Unusable(f"more than the limit of {MAX_CAPACITY:,} spaces in one record")


def _fill(piece: shapely.Geometry, pitch: float | None, capacity: int | None) -> Floats:
    if isinstance(piece, shapely.Polygon):
        return _fill_area(piece, pitch, capacity)
    line = shapely.get_coordinates(piece)
    if len(line) == 1:
        return np.repeat(line, 1 if capacity is None else capacity, axis=0)
    return points_along(line, offsets_in([(0, distances_along(line)[-1])], pitch, capacity))


def _fill_area(area: shapely.Polygon, pitch: float | None, capacity: int | None) -> Floats:
    # The sides of a rectangle with this area and perimeter: true of curved strips as well.
    half_m = area.length / 4
    excess_m = math.sqrt(max(half_m**2 - area.area, 0))
    length_m, depth_m = half_m + excess_m, half_m - excess_m
    if depth_m > _ROW_DEPTH_M:
        return _fill_lot(area, int(area.area / _LOT_M2) if capacity is None else capacity)
    if capacity is None:
        pitch = pitch or (PERPENDICULAR_M if depth_m >= 4.2 else PARALLEL_M)
        one_bay = length_m >= 4 and depth_m < 4.2 and length_m < 7
        capacity = 1 if one_bay else len(offsets_in([(0, length_m)], pitch))
    corners = shapely.get_coordinates(shapely.oriented_envelope(area))
    if len(corners) < 5:
        return _fill(shapely.LineString(shapely.get_coordinates(area)[:-1]), pitch, capacity)
    along, across = sorted(np.diff(corners[:3], axis=0), key=lambda side: -norms(side))
    shares = (np.arange(capacity) + 0.5) / max(capacity, 1) - 0.5
    middles = corners[:4].mean(0) + shares[:, None] * along
    # Where the strip bends away from its rectangle's axis, move each car across into it.
    cuts = shapely.linestrings(np.stack([middles - across, middles + across], axis=1))
    inside = shapely.centroid(shapely.intersection(cuts, shapely.make_valid(area)))
    middles[~shapely.is_empty(inside)] = shapely.get_coordinates(inside)
    return np.asarray(middles)


def _fill_lot(area: shapely.Polygon, count: int) -> Floats:
    _check_count(count)
    west, south, east, north = area.bounds
    step_m = max(math.sqrt(area.area / max(count, 1)) / 2, max(east - west, north - south) / 500)
    grid = np.mgrid[west:east:step_m, south:north:step_m].reshape(2, -1).T + step_m / 2
    inside = grid[shapely.contains_xy(area, grid[:, 0], grid[:, 1])]
    if not len(inside):
        inside = shapely.get_coordinates(area.representative_point())
    return np.asarray(inside[((np.arange(count) + 0.5) * len(inside) / max(count, 1)).astype(int)])
