"""Telling from positions that the car has parked, or has left. No I/O.

The phone leaves the car with its owner, so walking means nothing: only driving speed does.

- **Parked:** it slowed to a walk at its space, and has not been driven for `SETTLE_S` since.
- **Leaving:** it is driven away, and the last place at which it was slow is the space. A bus that
  passes the car, or is boarded a block away, does not count.

A false "leaving" would offer a space with a car in it, so doubt counts against it.
"""

import math
from typing import Literal, NamedTuple

from dfps_common.wire.schema import Point

AT_SPACE_M = 30.0
SET_OFF_M = 60.0
AWAY_M = 120.0
WALKING_MPS = 2.5
DRIVING_MPS = 5.0
SETTLE_S = 60.0
WORST_ACCURACY_M = 50.0
LONGEST_GAP_S = 180.0
"""After a longer silence, nothing is known of how the phone got where it is."""
DRIVING_READINGS = 2

Detected = Literal["parked", "leaving"]


class Sample(NamedTuple):
    time_s: float
    point: Point
    speed_mps: float | None = None
    accuracy_m: float | None = None


class Movement:
    def __init__(self) -> None:
        self._last: Sample | None = None
        self._stopped: tuple[Point, float] | None = None
        """The space at which the car stopped, and when."""
        self._last_slow: Point | None = None
        self._driving = 0

    def feed(self, sample: Sample, space: Point | None, *, parked: bool) -> Detected | None:
        if (sample.accuracy_m or 0.0) > WORST_ACCURACY_M:
            return None
        speed_mps = self._speed_mps(sample)
        self._last = sample
        if speed_mps is None:
            return None
        if speed_mps <= WALKING_MPS:
            self._last_slow, self._driving = sample.point, 0
        elif speed_mps >= DRIVING_MPS:
            self._stopped, self._driving = None, self._driving + 1
        if space is None:
            return None
        away_m = math.dist(sample.point, space)
        if parked:
            driven = self._driving >= DRIVING_READINGS and away_m >= AWAY_M
            return "leaving" if driven and self.is_driven_from(space) else None
        if not self._stopped or self._stopped[0] != space:
            arrived = speed_mps <= WALKING_MPS and away_m <= AT_SPACE_M
            self._stopped = (space, sample.time_s) if arrived else None
        return "parked" if self._stopped and sample.time_s - self._stopped[1] >= SETTLE_S else None

    @property
    def stopped_at(self) -> Point | None:
        """The space at which the car has stopped, until it is driven on."""
        return self._stopped[0] if self._stopped else None

    def is_driven_from(self, space: Point) -> bool:
        """Whether the phone has reached driving speed, and was last slow beside this space."""
        slow_at = self._last_slow
        return bool(self._driving and slow_at and math.dist(slow_at, space) <= SET_OFF_M)

    def _speed_mps(self, sample: Sample) -> float | None:
        """Android reports 0 when it does not know, so the distance covered counts too."""
        last = self._last
        if last is None or not 0 < (gap_s := sample.time_s - last.time_s) <= LONGEST_GAP_S:
            self._last_slow, self._driving = None, 0
            return sample.speed_mps
        noise_m = (sample.accuracy_m or 0.0) + (last.accuracy_m or 0.0)
        covered_m = max(math.dist(sample.point, last.point) - noise_m, 0.0)
        return max(sample.speed_mps or 0.0, covered_m / gap_s)
