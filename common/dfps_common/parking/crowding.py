"""How few of the spaces around each space are free."""

from functools import lru_cache

import numpy as np

from dfps_common.city.plane import Bools, Floats
from dfps_common.overlay.region import RegionIndex, Spaces

SQUARE_M = 150.0


def crowding(region_index: RegionIndex, is_free: Bools, spaces: Spaces) -> Floats:
    """From 0, where all are free, to nearly 1. Each of `spaces` must be free."""
    free_shares: list[Floats] = [
        np.bincount(square_of[is_free])[square_of[spaces]] / sizes[square_of[spaces]]
        for square_of, sizes in _grids(region_index)
    ]
    return 1 - (free_shares[0] + free_shares[1]) / 2


@lru_cache(maxsize=4)
def _grids(region_index: RegionIndex) -> list[tuple[Spaces, Spaces]]:
    """Each space's square and each square's size, in two staggered grids."""
    corners = (np.floor(region_index.xy / SQUARE_M + shift) @ (1, 1e6) for shift in (0.0, 0.5))
    return [np.unique(each, return_inverse=True, return_counts=True)[1:] for each in corners]
