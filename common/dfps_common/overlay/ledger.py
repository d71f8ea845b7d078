"""Who holds which space.

    free ──grant──▶ reserved ──park──▶ parked ──leave, or the stay ends──▶ free
                       ├──cancel, or the lease lapses──▶ free
                       └──found taken──▶ taken ──the mean stay passes──▶ free

A ledger has a clock of its own that travels with it from phone to phone. It is slowed by the
greatest drift and loses the time spent in transit, so it never runs faster than real time, and a
hold never ends early, wherever the ledger has been.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Literal

from dfps_common.machine.machine import Machine
from dfps_common.overlay.region import Space
from dfps_common.settings import DRIFT
from dfps_common.wire.schema import Count, Max, Seconds

MAX_HOLDS = 12_000
"""A whole ledger must fit one message."""

TripId = Annotated[bytes, Max(12)]
HoldState = Literal["reserved", "parked", "taken"]


@dataclass(frozen=True, slots=True)
class Hold:
    space: Space
    trip: TripId
    state: HoldState
    serial: Count
    """Tells this hold from an earlier one of the same trip. Later holds have greater serials."""
    since: Seconds
    until: Seconds


Holds = Annotated[tuple[Hold, ...], Max(MAX_HOLDS)]


class Ledger:
    """The holds of one region. Times are on the ledger's clock."""

    def __init__(self, machine: Machine, clock: float = 0.0, holds: Iterable[Hold] = ()) -> None:
        self._machine = machine
        self.holds = {hold.space: hold for hold in holds}
        self._earliest = 0.0
        self.set_clock(clock)

    def set_clock(self, clock: float) -> None:
        self._clock, self._set_at = clock, self._machine.now

    @property
    def clock(self) -> float:
        return self._clock + (self._machine.now - self._set_at) / (1 + DRIFT)

    def put(self, hold: Hold) -> None:
        self.holds[hold.space] = hold
        self._earliest = min(self._earliest, hold.until)

    def expired(self) -> list[int]:
        """The spaces whose holds have run out. The caller removes them."""
        clock = self.clock
        if clock < self._earliest:
            return []
        untils = (hold.until for hold in self.holds.values() if hold.until > clock)
        self._earliest = min(untils, default=math.inf)
        return [space for space, hold in self.holds.items() if hold.until <= clock]

    def adopt(self, holds: Iterable[Hold], their_clock: float) -> list[Hold]:
        """Another ledger's live holds, with their times moved to this clock."""
        shift = self.clock - their_clock
        return [
            replace(hold, since=max(hold.since + shift, 0.0), until=hold.until + shift)
            for hold in holds
            if hold.until > their_clock
        ]
