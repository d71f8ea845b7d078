"""What a recipient remembers of one sender: which frames it has had, and how fast."""

from dfps_common.machine.pacing import RateLimit
from dfps_common.wire.codec import WireError

WINDOW = 1024
"""How far behind the newest frame a late one is still accepted."""

RATE_PER_S = 1000.0
BURST_S = 4.0
"""A sender who has been quiet may send this many seconds' worth at once."""

_WINDOW_MASK = (1 << WINDOW) - 1


class Sender:
    """A sliding window of sequence numbers, as in IPsec, and a token bucket."""

    __slots__ = ("_limit", "_newest", "_seen")

    def __init__(self, rate_per_s: float) -> None:
        self._newest = -1
        self._seen = 0
        self._limit = RateLimit(rate_per_s, BURST_S)

    def accept(self, now: float, sequence: int) -> None:
        """Record an authentic frame, or raise `WireError`."""
        behind = self._newest - sequence
        if behind < 0:
            self._seen = (self._seen << min(-behind, WINDOW) | 1) & _WINDOW_MASK
            self._newest = sequence
        elif behind >= WINDOW or self._seen >> behind & 1:
            raise WireError("a frame was seen before", "replayed")
        else:
            self._seen |= 1 << behind
        # Charged only now, so that replaying someone's frames cannot use up their allowance.
        if not self._limit.allow(now):
            raise WireError("a sender is over its rate", "rate_limited")
