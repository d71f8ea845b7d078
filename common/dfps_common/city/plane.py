"""A city's flat plane: metres east and north of an origin near its middle."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Point = tuple[float, float]
Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

_EQUATOR_RADIUS_M = 6378137.0
_ECCENTRICITY_SQUARED = 0.00669437999014


@dataclass(frozen=True)
class Plane:
    """An equirectangular projection, true to WGS 84 at its origin. Phones have no PROJ."""

    lon: float
    lat: float

    @cached_property
    def metres_per_degree(self) -> Point:
        lat = math.radians(self.lat)
        flattening = 1 - _ECCENTRICITY_SQUARED * math.sin(lat) ** 2
        across = math.radians(_EQUATOR_RADIUS_M) / math.sqrt(flattening)
        return across * math.cos(lat), across * (1 - _ECCENTRICITY_SQUARED) / flattening

    def to_xy(self, lonlat: ArrayLike) -> Floats:
        """Project one position or an array of them."""
        degrees: Floats = np.asarray(lonlat, dtype=float) - (self.lon, self.lat)
        degrees[..., 0] -= 360 * np.round(degrees[..., 0] / 360)
        degrees *= self.metres_per_degree
        return degrees

    def to_lonlat(self, xy: ArrayLike) -> Floats:
        lonlat: Floats = np.asarray(xy, dtype=float) / self.metres_per_degree + (self.lon, self.lat)
        lonlat[..., 0] -= 360 * np.round(lonlat[..., 0] / 360)
        return lonlat


OPEN_SEA = Plane(-30.0, 40.0)
"""Where cities with no place on Earth are put, so that nobody takes them for real ones."""


def to_centimetre(metres: ArrayLike) -> Floats:
    """Round as the city file does, so that a city is the same before and after saving."""
    rounded: Floats = np.rint(np.asarray(metres, dtype=float) * 100).astype(np.int64) / 100
    return rounded


def norms(vectors: Floats) -> Floats:
    lengths: Floats = np.hypot(vectors[..., 0], vectors[..., 1])
    return lengths


def distances_along(line: Floats) -> Floats:
    """The distance from the start of a line to each of its points."""
    return np.concatenate([[0.0], np.cumsum(norms(np.diff(line, axis=0)))])


def points_along(line: Floats, offsets_m: Floats, right_m: float = 0.0) -> Floats:
    """Points at distances along a line, moved sideways to its right."""
    along = distances_along(line)

    def at(offsets: Floats) -> Floats:
        return np.column_stack([np.interp(offsets, along, line[:, axis]) for axis in (0, 1)])

    if not right_m:
        return at(offsets_m)
    heading = at(offsets_m + 1) - at(offsets_m - 1)
    heading /= np.maximum(norms(heading), 1e-9)[:, None]
    return at(offsets_m) + right_m * heading[:, ::-1] * (1, -1)


def line_between(line: Floats, from_m: float, to_m: float) -> Floats:
    """Part of a line, backwards if `from_m` is the greater."""
    along = distances_along(line)
    low, high = sorted((from_m, to_m))
    part = points_along(line, np.array([low, *along[(along > low) & (along < high)], high]))
    return part if from_m <= to_m else part[::-1]


def runs(counts: Ints) -> tuple[Ints, Ints]:
    """Expand counts [2, 3] into owners [0, 0, 1, 1, 1] and ranks [0, 1, 0, 1, 2]."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
