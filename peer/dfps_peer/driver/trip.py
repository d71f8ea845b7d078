"""What a phone knows of its own trip, and the states that a trip goes through."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

from dfps_common.city.vehicle import CAR, Vehicle
from dfps_common.parking.hold_messages import trip_id
from dfps_common.parking.messages import Fix, Withdraw
from dfps_common.parking.vacancy_messages import MAX_LOOKS, Look, Outlook
from dfps_common.privacy.cloak import Cloak
from dfps_common.wire.schema import Point

State = Literal[
    "idle", "approaching", "seeking", "granted", "claiming", "parking", "parked", "ended"
]

TRANSITIONS: dict[State, dict[str, State]] = {
    "idle": {"start": "approaching", "resume": "parked", "cancel": "ended"},
    "approaching": {"request": "seeking", "park here": "claiming", "cancel": "ended"},
    "seeking": {"grant": "granted", "refused": "ended", "park here": "claiming", "cancel": "ended"},
    "granted": {"park": "parking", "taken": "seeking", "lapse": "seeking", "cancel": "ended"},
    # The car is in a space that was not granted, and asks for that one.
    "claiming": {"grant": "granted", "park here": "claiming", "cancel": "ended"},
    # The car is in the space, but its manager has not yet said that it knows.
    "parking": {"parked": "parked", "lapse": "seeking", "leave": "ended", "cancel": "ended"},
    "parked": {"leave": "ended"},
    "ended": {},
}

MAX_ASKS = 64


class TripError(Exception):
    """The driver said something that makes no sense at this point of the trip."""


class SendTimes:
    """When each recent message was sent. A lease counts from then, not from when it arrives."""

    def __init__(self) -> None:
        self._sent_at: dict[int, float] = {}
        self.last = 0

    def next(self, now: float) -> int:
        self.last += 1
        self._sent_at[self.last] = now
        self._sent_at.pop(self.last - MAX_ASKS, None)
        return self.last

    def sent_at(self, ask: int) -> float | None:
        return self._sent_at.get(ask)


@dataclass
class Cover:
    """All that the dispatcher may connect with a trip's cloak. It goes by the machine's alias.

    It asks for offers, and holds the spaces that the dispatcher grants from the cloak alone.
    """

    secret: bytes
    avoid: list[int] = field(default_factory=list)

    @property
    def id(self) -> bytes:
        return trip_id(self.secret)


@dataclass
class Trip:
    secret: bytes
    cover: Cover
    destination: Point
    cloak: Cloak
    k: int
    stay_s: float
    locate: Callable[[], Fix]
    vehicle: Vehicle = CAR
    asks: SendTimes = field(default_factory=SendTimes)
    avoid: list[int] = field(default_factory=list)
    """Spaces that this trip has given back. A late grant of one must never be accepted."""
    displaced: bool = False
    hurried: bool = False
    """The driver wants a space now, wherever the car is."""
    outlook: Outlook | None = None
    disclosed: bool = False
    """A phone was told the destination, so what the driver has seen since may give it away."""
    _seen: list[tuple[float, Look]] = field(default_factory=list)

    @property
    def id(self) -> bytes:
        return trip_id(self.secret)

    @property
    def ids(self) -> tuple[bytes, bytes]:
        return self.id, self.cover.id

    def saw(self, now: float, look: Look) -> None:
        self._seen = [*self._seen[1 - MAX_LOOKS :], (now, look)]

    def looks(self, now: float, *, blind: bool = False) -> tuple[Look, ...]:
        """The dispatcher hears only of full curbs, on a search that it planned itself."""
        seen = [] if blind and self.disclosed else self._seen
        told = ((at, look) for at, look in seen if not blind or look.vacant is None)
        return tuple(replace(look, age_s=now - at) for at, look in told)

    def withdrawal(self, now: float, *, blind: bool) -> Withdraw:
        return Withdraw(self.cover.id if blind else self.id, self.looks(now, blind=blind))
