"""The real clocks."""

import time
from functools import partial

# Leases must run out while a phone is suspended, which CLOCK_MONOTONIC on Linux does not count.
_BOOTTIME = getattr(time, "CLOCK_BOOTTIME", None)
now = time.monotonic if _BOOTTIME is None else partial(time.clock_gettime, _BOOTTIME)


def unix_offset_s() -> float:
    """What to add to `now()` to get Unix time."""
    # A pause between two readings only ever makes the difference smaller.
    return max(time.time() - now() for _ in range(3))


class TimeOfDay:
    """Notices when the system's clock is set, as when a time server first answers a Pi."""

    def __init__(self) -> None:
        self.offset_s = unix_offset_s()

    def stepped_s(self, at: float) -> float:
        """How far it was set forward since the last call. `at` is a fresh `now()`."""
        if abs(time.time() - at - self.offset_s) < 1.0:
            return 0.0
        before, self.offset_s = self.offset_s, unix_offset_s()
        return self.offset_s - before
