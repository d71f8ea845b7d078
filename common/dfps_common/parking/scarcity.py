"""Leaving room for the drivers whom a manager does not see.

A manager has only its own few requests. But a free space among taken ones lies where crowds
meet, and a later driver who misses it walks far. So `total` charges a little for such a space.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dfps_common.overlay.region import RegionIndex, Spaces
from dfps_common.parking.assignment import Times

SQUARE_M = 150.0
CHARGE = 0.2
"""The most that is charged, as a share of the driver's shortest walk."""


def charges_s(
    region_index: RegionIndex, is_free: NDArray[np.bool_], spaces: Spaces, walk_s: Times
) -> Times:
    """Seconds to add to a table of walks, which has a column for each of `spaces`."""
    if not walk_s.size:
        return walk_s
    free_shares = [
        np.bincount(square_of[is_free])[square_of[spaces]] / sizes[square_of[spaces]]
        for square_of, sizes in _grids(region_index)
    ]
    shortest_s = walk_s.min(axis=1)
    shortest_s[np.isinf(shortest_s)] = 0.0
    return np.outer(CHARGE * shortest_s, 1 - (free_shares[0] + free_shares[1]) / 2)


@lru_cache(maxsize=4)
def _grids(region_index: RegionIndex) -> list[tuple[Spaces, Spaces]]:
    """Each space's square and each square's size, in two staggered grids."""
    corners = (np.floor(region_index.xy / SQUARE_M + shift) @ (1, 1e6) for shift in (0.0, 0.5))
    return [np.unique(each, return_inverse=True, return_counts=True)[1:] for each in corners]
