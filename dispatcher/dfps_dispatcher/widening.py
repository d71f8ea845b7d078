"""Phase (d) of the cloak: widen it until it holds P_min free spaces, going by coarse counts."""

from collections.abc import Mapping

import numpy as np

from dfps_common.overlay.region import RegionIndex
from dfps_common.privacy.cloak import Cloak


class Widener:
    def __init__(self, region_index: RegionIndex, min_free: int) -> None:
        self._region_index, self._min_free = region_index, min_free
        self._extents = np.array([cell.extent for cell in region_index.cells])
        self._sizes = np.array([len(cell) for cell in region_index.cells])

    def widen(self, cloak: Cloak, free_by_cell: Mapping[int, int]) -> Cloak:
        """A cell's free spaces are taken to be spread evenly over its spaces. The centre stays."""
        region_index, centre = self._region_index, np.array(cloak.centre)
        free = np.array([free_by_cell.get(cell, 0) for cell in range(len(self._sizes))])
        cells = np.flatnonzero(free)
        if not len(cells) or not self._min_free:
            return cloak
        low, high = self._extents[cells, :2] - centre, centre - self._extents[cells, 2:]
        nearest_m = np.hypot(*np.maximum(np.maximum(low, high), 0).T)
        farthest_m = np.hypot(*np.maximum(abs(low), abs(high)).T)
        enough_m = _radius_m(farthest_m, free[cells], self._min_free)
        spaces = np.concatenate(
            [region_index.cells[cell].spaces for cell in cells[nearest_m <= enough_m]]
        )
        chances = (free / self._sizes)[region_index.cell_of[spaces]]
        radius_m = _radius_m(
            region_index.distances_m(cloak.centre, spaces), chances, self._min_free
        )
        return Cloak(cloak.centre, min(max(cloak.radius_m, radius_m), 1e8))


def _radius_m(distances_m: np.ndarray, weights: np.ndarray, wanted: float) -> float:
    """The least distance within which the weights add up to `wanted`, or else the greatest."""
    order = np.argsort(distances_m, kind="stable")
    rank = min(int(np.searchsorted(np.cumsum(weights[order]), wanted - 1e-9)), len(order) - 1)
    return float(distances_m[order[rank]])
