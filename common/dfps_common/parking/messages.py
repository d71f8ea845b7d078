"""What drivers and managers say to find a space. `hold_messages.py` has what follows a grant."""

from dataclasses import dataclass
from typing import Annotated, Literal

from dfps_common.overlay.messages import CellCounts, Hops
from dfps_common.overlay.region import Path, RegionId, Space
from dfps_common.parking.hold_messages import Stay, TripId
from dfps_common.parking.vacancy_messages import Looks, Outlook, Readings
from dfps_common.privacy.cloak import Cloak
from dfps_common.wire.schema import Address, Between, Count, Max, Point, Priority, Seconds, message

MAX_AVOIDED = 64
MAX_LISTED = 1024

Radius = Annotated[float, Between(0, 1e9)]
Reason = Literal["no free space", "too many taken spaces"]


@dataclass(frozen=True, slots=True)
class Fix:
    """Where a car is: the junction ahead of it, and the seconds of driving to get there."""

    node: Space
    lead_s: Seconds


@message(1)
@dataclass(frozen=True, slots=True)
class Request:
    """Driver to dispatcher, under a key and a trip id that are used for the cloak alone."""

    trip: TripId
    cloak: Cloak
    elsewhere: bool = False
    """The manager at the cloak's centre is slow, so its neighbours are to make offers too."""


@message(215, members_only=True, priority=Priority.HOLDS)
@dataclass(frozen=True, slots=True)
class Busy:
    """The request was not taken in. Send it again, but no sooner than this."""

    trip: TripId
    retry_s: Seconds


@message(2, members_only=True, priority=Priority.REQUESTS)
@dataclass(frozen=True, slots=True)
class Forward:
    """A request on its way down the tree, which may still earn `offers` answers."""

    path: Path
    trip: TripId
    driver: Address
    cloak: Cloak
    offers: Count
    hops: Hops = 0
    outlook: Outlook | None = None
    elsewhere: bool = False


@message(3, members_only=True)
@dataclass(frozen=True, slots=True)
class Offer:
    """A parking manager that the cloak reached, to the driver."""

    trip: TripId
    at_centre: bool
    radius_m: Radius
    """The cloak's radius, as widened."""
    outlook: Outlook | None = None


@message(4)
@dataclass(frozen=True, slots=True)
class SpaceRequest:
    """Driver to its manager, repeated as it moves. The dispatcher gets no destination or fix."""

    trip: TripId
    ask: Count
    """Numbers the driver's messages. A lease counts from when the one it quotes was sent."""
    cloak: Cloak
    widened_m: Radius
    destination: Point | None
    fix: Fix | None
    stay_s: Stay
    urgent: bool
    displaced: bool
    """It found its last space taken, and is served first."""
    fallback: bool
    """The manager at the cloak's centre did not answer."""
    waited_s: Seconds
    avoid: Annotated[tuple[Space, ...], Max(MAX_AVOIDED)]
    outlook: Outlook | None = None
    """From the offer. Without one, a space that nobody holds is taken to be vacant."""
    looks: Looks = ()
    vehicle: str = ""
    """As `parse_vehicle` reads it. No other manager is told."""


@message(5, members_only=True)
@dataclass(frozen=True, slots=True)
class Queued:
    """Report again after `next_s`; if `urgent`, the space will be granted then."""

    trip: TripId
    next_s: Seconds
    urgent: bool


@message(6)
@dataclass(frozen=True, slots=True)
class Withdraw:
    """The search is over, and this is what the driver saw on it."""

    trip: TripId
    looks: Looks = ()


@message(7, members_only=True)
@dataclass(frozen=True, slots=True)
class Refused:
    trip: TripId
    ask: Count
    reason: Reason


@message(17, members_only=True, priority=Priority.HOLDS)
@dataclass(frozen=True, slots=True)
class Survey:
    """Which spaces are free within a cloak's reach?

    Its `share` is divided among those it is passed on to, and comes back with their stock, so the
    asker knows when it has heard from all.
    """

    path: Path
    asker: Address
    number: Count
    centre: Point
    radius_m: Radius
    share: float
    hops: Hops = 0


@message(18, members_only=True, priority=Priority.HOLDS)
@dataclass(frozen=True, slots=True)
class SurveyReply:
    path: Path
    number: Count
    share: float
    free: Annotated[tuple[Space, ...], Max(MAX_LISTED)]
    withheld: bool
    """More may be free soon: the area is being rebuilt, or has too many reservations."""
    readings: Readings = ()


@message(19, members_only=True, priority=Priority.HOLDS)
@dataclass(frozen=True, slots=True)
class Borrow:
    """To a space's manager: grant it to this driver."""

    asker: Address
    driver: Address
    trip: TripId
    ask: Count
    space: Space
    stay_s: Stay
    hops: Hops = 0
    entitled: bool = False
    """An ordinary car may not park there, but the asker has seen that this vehicle may."""


@message(40, members_only=True)
@dataclass(frozen=True, slots=True)
class Lent:
    """The answer to a `Borrow`, with what is still free close by."""

    driver: Address
    space: Space
    granted: bool
    region: RegionId
    free: Annotated[tuple[Space, ...], Max(MAX_LISTED)] | None


@dataclass(frozen=True, slots=True)
class Surveyed:
    centre: Point
    radius_m: Radius
    age_s: Seconds


@message(41, members_only=True)
@dataclass(frozen=True, slots=True)
class Briefing:
    """A manager passes what it knows of free spaces to its successor."""

    surveys: Annotated[tuple[Surveyed, ...], Max(16)]
    lenders: Annotated[
        tuple[tuple[Address, Annotated[tuple[Space, ...], Max(4 * MAX_LISTED)]], ...],
        Max(4 * MAX_LISTED),
    ]


@message(44, members_only=True)
@dataclass(frozen=True, slots=True)
class CountFree:
    """A service asks the dispatcher for its coarse counts."""


@message(45, members_only=True)
@dataclass(frozen=True, slots=True)
class FreeCounts:
    cells: CellCounts
    """Each an index into `RegionIndex.cells`, and its number of free spaces."""
