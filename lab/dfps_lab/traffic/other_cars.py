"""The cars that do not use DFPS: when they come to each space, and when they go."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dfps_common.city.plane import Bools, Floats

STEP_S = 5.0
"""Cars come and go at multiples of this, or of a tenth of the shortest mean stay if less."""
MIN_STEP_S = 0.5
REVIEW_S = 900.0
"""How often the turnover is looked up again, to follow the time of day."""


class Turnover(NamedTuple):
    """For each space, the share of the time that another car is in it, and its mean stay."""

    share: Floats
    stay_s: Floats


class OtherCars:
    """A two-state Markov chain for each space, which depends on nothing but the seed.

    Each space has a stream of arrivals and one of departures, and the latest of either decides its
    state. An arrival at a taken space changes nothing, so every policy meets the same streams.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        turnover_at: Callable[[float], Turnover],
        present: Bools,
    ) -> None:
        self.arrived_s: Floats = np.where(present, 0.0, -math.inf)
        """When a car last came to each space, or -inf if one has left it since."""
        self._rng, self._turnover_at = rng, turnover_at
        self._step_s = float(np.clip(turnover_at(0).stay_s.min() / 10, MIN_STEP_S, STEP_S))
        self._steps, self._review_s = 0, 0.0

    def advance(self, now_s: float) -> None:
        while (time_s := (self._steps + 1) * self._step_s) <= now_s:
            if time_s >= self._review_s:
                self._review(time_s)
            self._steps += 1
            draws = self._rng.random(len(self.arrived_s), dtype=np.float32)
            spaces = np.flatnonzero(draws < self._either)
            comes = draws[spaces] < self._arrival[spaces]
            self.arrived_s[spaces] = np.where(comes, time_s, -math.inf)

    def _review(self, time_s: float) -> None:
        """Work out the chances of one step: of an arrival, and of an arrival or a departure."""
        self._review_s += REVIEW_S
        share, stay_s = self._turnover_at(time_s)
        either = -np.expm1(-self._step_s / np.maximum(stay_s * (1 - share), 1e-9))
        self._either, self._arrival = either.astype(np.float32), (either * share).astype(np.float32)
