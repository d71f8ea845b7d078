"""How often things may happen: the one back-off and the one rate limit. Neither reads a clock."""

import math
from random import Random

JITTER = 0.25
"""A wait is shortened by up to this share, so that those who failed together retry apart."""


class Backoff:
    """Waits between tries, growing from `first_s` to `longest_s`."""

    __slots__ = ("_first_s", "_growth", "_longest_s", "_rng", "_wait_s", "tries")

    def __init__(self, rng: Random, first_s: float, longest_s: float, growth: float = 1.5) -> None:
        self._rng, self._growth = rng, growth
        self._first_s, self._longest_s = min(first_s, longest_s), longest_s
        self.reset()

    def reset(self) -> None:
        self._wait_s = self._first_s
        self.tries = 0
        """How many waits were handed out since the last reset."""

    def next_s(self) -> float:
        """The wait after one more try. The first is exact, since most tries are answered."""
        wait_s, self._wait_s = self._wait_s, min(self._wait_s * self._growth, self._longest_s)
        self.tries += 1
        return wait_s if self.tries == 1 else wait_s * (1 - JITTER * self._rng.random())


class RateLimit:
    """A token bucket that earns `per_s` and holds `burst_s` seconds' worth. It starts full."""

    __slots__ = ("_burst_s", "_paid_until", "_per_s")

    def __init__(self, per_s: float, burst_s: float) -> None:
        self._per_s, self._burst_s = per_s, burst_s
        self._paid_until = -math.inf

    def wait_s(self, now: float) -> float:
        """How long until the next thing is allowed. Zero if it is allowed now."""
        return max(self._paid_until - now, 0.0)

    def charge(self, now: float, cost: float = 1.0) -> None:
        """A cost above what is left is a debt, so even the dearest thing is allowed in time."""
        self._paid_until = max(self._paid_until, now - self._burst_s) + cost / self._per_s

    def allow(self, now: float, cost: float = 1.0) -> bool:
        """Charge for one thing if it is allowed now."""
        if self._paid_until >= now:
            return False
        self.charge(now, cost)
        return True
