"""Find where a city is, and the positions that do not belong to it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dfps_common.city.plane import Bools, Floats, Plane, norms

MAX_RADIUS_M = 200_000.0
"""Beyond this, one flat plane would distort distances by several percent."""
_NEAR_M, _FAR_M = 5_000.0, 50_000.0


class Judged(NamedTuple):
    xy: Floats
    swapped: Bools
    """Read with latitude and longitude exchanged, as only then does it lie in the city."""
    remote: Bools
    """Far from the rest, but possible."""
    faults: dict[str, Bools]
    """Reasons to leave positions out."""


def at_null_island(lonlat: Floats) -> Bools:
    return np.asarray((abs(lonlat) < 1e-4).all(1))


def _on_earth(lonlat: Floats) -> Bools:
    return np.asarray((abs(lonlat) <= (180, 90)).all(1))


class Area:
    """The area in which most of some positions lie. A few wild ones do not move it."""

    def __init__(self, lonlat: Floats) -> None:
        lonlat = np.where(_on_earth(lonlat)[:, None], lonlat, lonlat[:, ::-1])
        lonlat = lonlat[_on_earth(lonlat) & ~at_null_island(lonlat)]
        if not len(lonlat):
            lonlat = np.zeros((1, 2))
        # An actual position, as the median of two far-apart groups lies in neither.
        middle = lonlat[norms(lonlat - np.median(lonlat, axis=0)).argmin()]
        self.plane = Plane(*middle.round(3).clip((-180, -89), (180, 89)).tolist())
        distances_m = norms(self.plane.to_xy(lonlat))
        radius_m = np.quantile(distances_m[distances_m < MAX_RADIUS_M], 0.8, method="lower")
        self._near_m = min(3 * radius_m + _NEAR_M, MAX_RADIUS_M)
        self._far_m = min(5 * radius_m + _FAR_M, MAX_RADIUS_M)

    def judge(self, lonlat: Floats) -> Judged:
        lonlat = np.nan_to_num(lonlat, nan=999).clip(-999, 999)  # off the Earth, but finite
        given, turned = self.plane.to_xy(lonlat), self.plane.to_xy(lonlat[:, ::-1])
        valid, zero = _on_earth(lonlat), at_null_island(lonlat)
        doubtful = ~valid | (norms(given) > self._far_m)
        swapped = doubtful & _on_earth(lonlat[:, ::-1]) & (norms(turned) <= self._far_m) & ~zero
        xy = np.where(swapped[:, None], turned, given)
        faults = {
            "position is 0,0": zero,
            "position out of range": ~valid & ~swapped,
            "far from the rest of the city": doubtful & valid & ~swapped & ~zero,
        }
        return Judged(xy, swapped, ~doubtful & ~zero & (norms(xy) > self._near_m), faults)


def seems_swapped(plane: Plane, zone_at: Callable[[float, float], str]) -> bool:
    """A city at sea or in Antarctica, which the other order would put on land."""

    def uninhabited(lon: float, lat: float) -> bool:
        return abs(lat) > 80 or lat < -60 or zone_at(lon, lat).startswith("Etc/")

    return uninhabited(plane.lon, plane.lat) and not uninhabited(plane.lat, plane.lon)
