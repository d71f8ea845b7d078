"""The geometry of the K-D tree.

A node is named by its path from the root, in bits. It is cut at a pivot space, along x at even
depths and y at odd ones; the pivot and all beyond it go to half 1. Spaces are compared by rank,
not by coordinate, so that twin meters at one position can still be told apart.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from dfps_common.city.model import City
from dfps_common.wire.schema import Between, Max, Point

MAX_DEPTH = 250
MAX_CELLS = 256
MIN_CELL_SPACES = 32

Path = Annotated[str, Max(MAX_DEPTH)]
Space = Annotated[int, Between(0, 2**31 - 1)]
Spaces = NDArray[np.intp]
Box = tuple[float, float, float, float]


@dataclass(frozen=True, slots=True)
class RegionId:
    """A path, and the pivot of each cut along it."""

    path: Path
    pivots: Annotated[tuple[Space, ...], Max(MAX_DEPTH)]

    def __post_init__(self) -> None:
        if len(self.pivots) != len(self.path) or self.path.strip("01"):
            raise ValueError("a path is bits, each with a pivot")


def are_neighbours(one: str, other: str) -> bool:
    """Hakeem's rule (section 4.4.2): the paths first differ at the shorter one's last bit."""
    last = min(len(one), len(other)) - 1
    return last >= 0 and one[:last] == other[:last] and one[last] != other[last]


def _gap_m(box: Box, point: Point) -> float:
    x, y = point
    return math.hypot(max(box[0] - x, 0.0, x - box[2]), max(box[1] - y, 0.0, y - box[3]))


class Region:
    """A rectangle of the city, and the spaces in it."""

    def __init__(
        self, region_index: "RegionIndex", name: RegionId, spaces: Spaces, box: Box
    ) -> None:
        self._region_index = region_index
        self.id = name
        self.path = name.path
        self.axis = len(name.path) % 2
        self.spaces = spaces
        self.box = box
        """Regions on the rim reach to infinity, so that every point is in exactly one."""
        ranks = region_index.ranks[spaces]
        self._low, self._high = ranks.min(axis=0).tolist(), ranks.max(axis=0).tolist()
        xy = region_index.xy[spaces]
        self.extent: Box = (*xy.min(axis=0).tolist(), *xy.max(axis=0).tolist())
        """The box around its spaces."""

    def __len__(self) -> int:
        return len(self.spaces)

    def __contains__(self, space: int) -> bool:
        if space >= len(self._region_index.ranks):
            return False
        x, y = self._region_index.ranks[space].tolist()
        return bool(self._low[0] <= x <= self._high[0] and self._low[1] <= y <= self._high[1])

    def has(self, spaces: Spaces) -> NDArray[np.bool_]:
        """`in`, for many spaces at once."""
        ranks = self._region_index.ranks[spaces]
        inside = (ranks >= self._low) & (ranks <= self._high)
        both: NDArray[np.bool_] = inside[:, 0] & inside[:, 1]
        return both

    def covers(self, point: Point) -> bool:
        return self.box[0] <= point[0] < self.box[2] and self.box[1] <= point[1] < self.box[3]

    def gap_m(self, point: Point) -> float:
        return _gap_m(self.box, point)

    def could_have_space_within(self, centre: Point, radius_m: float) -> bool:
        return _gap_m(self.extent, centre) <= radius_m

    @cached_property
    def median(self) -> int:
        return int(
            self.spaces[
                np.argsort(self._region_index.ranks[self.spaces, self.axis])[len(self) // 2]
            ]
        )

    def can_cut_at(self, pivot: int) -> bool:
        """Whether both halves would have a space."""
        return pivot in self and self._region_index.ranks[pivot, self.axis] > self._low[self.axis]

    def half(self, bit: int, pivot: int) -> "Region":
        return self._region_index.region(RegionId(self.path + str(bit), (*self.id.pivots, pivot)))


class RegionIndex:
    """Turns region ids into regions, for one city."""

    def __init__(self, xy: NDArray[np.float64]) -> None:
        self.xy = xy
        self.ranks = np.empty((len(xy), 2), dtype=np.intp)
        for axis in (0, 1):
            self.ranks[np.lexsort((xy[:, 1 - axis], xy[:, axis])), axis] = np.arange(len(xy))
        everywhere = (-math.inf, -math.inf, math.inf, math.inf)
        self.root = Region(self, RegionId("", ()), np.arange(len(xy)), everywhere)
        self.region = lru_cache(maxsize=8192)(self._region)

        self.cells = [self.root]
        """Fixed coarse areas, in which free spaces are counted for the dispatcher."""
        while len(self.cells) < MAX_CELLS and len(self.cells[0]) >= 2 * MIN_CELL_SPACES:
            self.cells = [cell.half(bit, cell.median) for cell in self.cells for bit in (0, 1)]
        self.cell_of = np.empty(len(xy), dtype=np.intp)
        for number, cell in enumerate(self.cells):
            self.cell_of[cell.spaces] = number

    def _region(self, name: RegionId) -> Region:
        if not name.path:
            return self.root
        parent = self.region(RegionId(name.path[:-1], name.pivots[:-1]))
        axis, pivot, upper = parent.axis, name.pivots[-1], name.path[-1] == "1"
        beyond = self.ranks[parent.spaces, axis] >= self.ranks[pivot, axis]
        box = list(parent.box)
        box[axis if upper else axis + 2] = float(self.xy[pivot, axis])
        return Region(self, name, parent.spaces[beyond == upper], (box[0], box[1], box[2], box[3]))

    def count_by_cell(self, spaces: Spaces) -> Counter[int]:
        counts = np.bincount(self.cell_of[spaces])
        cells = np.flatnonzero(counts)
        return Counter(dict(zip(cells.tolist(), counts[cells].tolist(), strict=True)))

    def distances_m(self, point: Point, spaces: Spaces) -> NDArray[np.float64]:
        """Straight-line distances."""
        xy = self.xy[spaces]
        distances: NDArray[np.float64] = np.hypot(xy[:, 0] - point[0], xy[:, 1] - point[1])
        return distances

    def farthest_m(self, point: Point) -> float:
        """A radius around the point that holds every space."""
        west, south, east, north = self.root.extent
        x, y = point
        return math.hypot(max(x - west, east - x), max(y - south, north - y)) + 1.0

    def frame(self, region: Region) -> Box:
        """The region's box, cut off at the outermost spaces, for drawing."""
        box, limit = region.box, self.root.extent
        return (
            max(box[0], limit[0]),
            max(box[1], limit[1]),
            min(box[2], limit[2]),
            min(box[3], limit[3]),
        )


@lru_cache(maxsize=4)
def region_index_for(city: City) -> RegionIndex:
    return RegionIndex(city.spaces.xy)
