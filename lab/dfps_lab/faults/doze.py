"""When parked phones sleep, as Android has them do in a pocket. Times are seconds of driving."""

import math
from collections.abc import Iterable, Iterator
from random import Random

from dfps_lab.faults.kinds import Fault
from dfps_lab.roster import Process

FIRST_SLEEP_S = 60.0
"""After parking."""
SLEEP_S = (60.0, 900.0)
AWAKE_S = 30.0
CONNECTION_S = 90.0
"""A connection dies after this long asleep."""


class Sleepers:
    """A share of the phones, which sleep on and off from `FIRST_SLEEP_S` until `until_s`."""

    def __init__(self, share: float, until_s: float, speedup: float, seed: int) -> None:
        self.until_s = until_s
        self._share, self._speedup, self._seed = share, speedup, seed
        self._rng = Random(f"sleep {seed}")
        self._stays: dict[tuple[str, str | None], tuple[float, float]] = {}
        """For each parked trip: when its phone next falls asleep, and when its driver is back."""

    def due(self, now_s: float, processes: Iterable[Process]) -> Iterator[Fault]:
        """The sleeps that begin now."""
        for process in processes:
            if process.state != "parked":
                continue
            key = process.name, process.trip
            if key not in self._stays:
                self._stays[key] = self._stay(now_s, process)
            sleep_at, back_at = self._stays[key]
            # A driver who comes back to the car wakes the phone.
            left_s = min(back_at, self.until_s) - now_s
            if now_s >= sleep_at and left_s > 0 and not process.fault:
                duration_s = min(self._rng.uniform(*SLEEP_S) / self._speedup, left_s)
                self._stays[key] = now_s + duration_s + AWAKE_S / self._speedup, back_at
                yield Fault("doze", process.pid, duration_s)

    def _stay(self, now_s: float, process: Process) -> tuple[float, float]:
        # The same phones sleep at each share, and more of them at a higher one.
        sleeps = Random(f"sleeper {self._seed} {process.name}").random() < self._share
        stay_s = process.plan.stay_s if process.plan else None
        return (
            now_s + FIRST_SLEEP_S / self._speedup if sleeps else math.inf,
            math.inf if stay_s is None else now_s + stay_s / self._speedup,
        )
