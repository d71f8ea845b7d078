"""Which spaces a driver has found taken: those that she drove past, or a whole curb. No I/O."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Point, norms
from dfps_common.parking.vacancy_messages import MAX_STOP_SPACES, Stop

BESIDE_M = 20.0
BEYOND_M = 40.0
DRIVING_MPS = 4.0
LONGEST_GAP_S = 30.0
AHEAD = 3
"""A driver who skips more stops than this is not following the search."""


class Passing:
    """A stop is passed once the car has been beside all its spaces, and is driven on beyond them.

    Someone who parks and walks away is not driven on, so doubt counts against a pass.
    """

    def __init__(self, city: City) -> None:
        self._xy = city.spaces.xy
        self._last: tuple[float, Point] | None = None
        self._beside: set[int] = set()

    def feed(self, time_s: float, point: Point, stops: Sequence[Stop]) -> Stop | None:
        last, self._last = self._last, (time_s, point)
        if last is None or not 0 < time_s - last[0] <= LONGEST_GAP_S:
            return None
        stops, step = stops[:AHEAD], np.subtract(point, last[1])
        spaces = np.array([space for stop in stops for space in stop.spaces], dtype=np.intp)
        reach = self._xy[spaces] - last[1]
        share = (reach @ step / max(step @ step, 1e-9)).clip(0, 1)
        beside = spaces[norms(reach - share[:, None] * step) <= BESIDE_M]
        self._beside = self._beside.intersection(spaces.tolist()).union(beside.tolist())
        if math.hypot(*step) < DRIVING_MPS * (time_s - last[0]):
            return None
        for stop in stops:
            beyond = norms(self._xy[list(stop.spaces)] - point).min() > BEYOND_M
            if beyond and self._beside.issuperset(stop.spaces):
                self._beside.difference_update(stop.spaces)
                return stop
        return None


def whole_curbs(city: City, stop: Stop) -> Stop:
    """The stop with every space of its curbs, not only those that were worth taking."""
    curbs = dict.fromkeys(city.spaces.curb[list(stop.spaces)].tolist())
    spaces = [
        *stop.spaces,
        *(space for curb in curbs for space in city.curbs.spaces(curb).tolist()),
    ]
    return replace(stop, spaces=tuple(dict.fromkeys(spaces))[:MAX_STOP_SPACES])
