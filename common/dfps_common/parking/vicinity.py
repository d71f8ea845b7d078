"""The spaces around a place, nearest first, and how far one must look to find free ones."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dfps_common.overlay.region import RegionIndex, Spaces
from dfps_common.wire.schema import Point

GRID_M = 60.0
"""Requests whose cloaks are centred in one square of this size share their searches."""
FIRST_SPACES = 1024


class Vicinity:
    """It holds only as many spaces as it has had to, so a large city costs no more."""

    def __init__(self, region_index: RegionIndex, centre: Point) -> None:
        self._region_index, self.centre = region_index, centre
        self.everywhere_m = region_index.farthest_m(centre)
        self._take(FIRST_SPACES)

    def _take(self, count: int) -> None:
        distances_m = self._region_index.distances_m(self.centre, self._region_index.root.spaces)
        nearest = np.argpartition(distances_m, min(count, len(distances_m)) - 1)[:count]
        self._spaces = nearest[np.lexsort((nearest, distances_m[nearest]))]
        self._distances_m = distances_m[self._spaces]

    def _grow(self) -> bool:
        if len(self._spaces) == len(self._region_index.root):
            return False
        self._take(4 * len(self._spaces))
        return True

    def radius_m(self, is_free: NDArray[np.bool_], count: int) -> float:
        """The radius that holds this many free spaces."""
        while len(found := np.flatnonzero(is_free[self._spaces])) < count:
            if np.count_nonzero(is_free) < count or not self._grow():
                return math.inf
        return float(self._distances_m[found[count - 1]])

    def within(self, radius_m: float) -> Spaces:
        while self._distances_m[-1] <= radius_m and self._grow():
            pass
        return self._spaces[: self._distances_m.searchsorted(radius_m, side="right")]


def vicinity_of(region_index: RegionIndex, point: Point) -> Vicinity:
    return _vicinity(region_index, round(point[0] / GRID_M), round(point[1] / GRID_M))


@lru_cache(maxsize=256)
def _vicinity(region_index: RegionIndex, column: int, row: int) -> Vicinity:
    return Vicinity(region_index, (column * GRID_M, row * GRID_M))
