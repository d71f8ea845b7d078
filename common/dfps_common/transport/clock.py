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
