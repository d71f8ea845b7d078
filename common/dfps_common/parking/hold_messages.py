"""What a driver and a space's manager say about a hold, from the grant to the release.

A trip's id is the hash of a secret that only its phone knows. Answers quote the id, which
nobody off the request's path has seen; renewing or freeing a space takes the secret.
"""

import hashlib
from dataclasses import dataclass
from typing import Annotated, Literal

from dfps_common.overlay.region import Space
from dfps_common.settings import MAX_STAY_S
from dfps_common.wire.schema import (
    Address,
    Between,
    Count,
    Exactly,
    Max,
    Priority,
    Seconds,
    message,
)

TripId = Annotated[bytes, Max(12)]
Secret = Annotated[bytes, Exactly(16)]
Stay = Annotated[float, Between(0, MAX_STAY_S)]


def trip_id(secret: bytes) -> bytes:
    return hashlib.blake2b(secret, digest_size=12, person=b"dfps trip").digest()


@message(8, members_only=True, priority=Priority.HOLDS)
@dataclass(frozen=True, slots=True)
class Grant:
    trip: TripId
    ask: Count
    space: Space
    serial: Count
    lease_s: Seconds
    voucher: Secret
    """Proves the grant to any manager, even one whose ledger was lost."""


@message(9, priority=Priority.HOLDS)
@dataclass(frozen=True, slots=True)
class Claim:
    """Driver to the space's manager: renew the grant, or with a stay, park or check in."""

    secret: Secret
    ask: Count
    space: Space
    serial: Count
    voucher: Secret
    stay_s: Stay | None
    extend: bool
    confirmed: bool | None = None
    """Whether a manager has already said that the car is parked. Release 1 does not say."""


@message(223)
@dataclass(frozen=True, slots=True)
class ParkHere:
    """Driver to a space's manager: the car stands in it, so grant it. `Denied` if it is held."""

    trip: TripId
    ask: Count
    space: Space


@message(10, members_only=True, priority=Priority.HOLDS)
@dataclass(frozen=True, slots=True)
class Held:
    trip: TripId
    ask: Count
    space: Space
    serial: Count
    lease_s: Seconds
    parked: bool
    member_secret: Annotated[bytes, Exactly(32)] | None
    """Admits a parked phone to the tree."""
    help_wanted: bool = False
    """The manager knows few idle members, and would like an offer."""


@message(11, members_only=True, priority=Priority.HOLDS)
@dataclass(frozen=True, slots=True)
class Denied:
    """Another trip holds the space."""

    trip: TripId
    ask: Count
    space: Space
    state: Literal["reserved", "parked", "taken"]


@message(12, priority=Priority.HOLDS)
@dataclass(frozen=True, slots=True)
class Release:
    secret: Secret
    space: Space
    voucher: Secret
    taken: bool
    stay_s: Stay | None = None
    """The longest stay that the space was claimed for, or 0. Release 1 does not say."""


@message(13, members_only=True, priority=Priority.HOLDS)
@dataclass(frozen=True, slots=True)
class Released:
    trip: TripId
    space: Space


@message(14, members_only=True, priority=Priority.HOLDS)
@dataclass(frozen=True, slots=True)
class Redirect:
    """Ask another about this space, or with no space, about this request."""

    trip: TripId
    space: Space | None
    to: Address


@message(15, priority=Priority.HOLDS)
@dataclass(frozen=True, slots=True)
class Lookup:
    """Driver to dispatcher: who keeps the two halves? It names no space."""


@message(16, members_only=True, priority=Priority.HOLDS)
@dataclass(frozen=True, slots=True)
class Directions:
    pivot: Space | None
    managers: tuple[Address, Address]
