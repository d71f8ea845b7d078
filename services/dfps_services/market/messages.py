"""What phones and the market say to each other, and what the market records.

A phone repeats all that it wants of an order until the answer shows it, so any message may be
lost, repeated or late. An order belongs to whoever knows its secret, under any key.
"""

import hashlib
from dataclasses import dataclass
from typing import Annotated, Literal

from dfps_common.wire.schema import Between, Count, Exactly, Max, Point, Seconds, message
from dfps_services.market.orders import MAX_HOURS, MAX_WALK_M, Hour, Hours, Trade
from dfps_services.money import Money

MARKET = "market"
SALES = "sale/1"
HOUR_S = 3600
MAX_OPEN = 2000
"""Of offers, and of bids."""
MAX_NOTE = 200
PATCH_M = 200
MAX_LABEL = 20
ARRIVAL_S = 600.0
"""A booking starts this long after it is made, which is time to get there or to cancel it."""

Secret = Annotated[bytes, Exactly(16)]
Note = Annotated[str, Max(MAX_NOTE)]
Label = Annotated[str, Max(MAX_LABEL)]
OfferState = Literal["open", "ended", "withdrawn", "clash", "untimely", "busy"]
BidState = Literal[
    "open", "traded", "outbid", "too far", "unanswered", "ended", "withdrawn", "untimely", "busy"
]
OPEN = ("open", "busy")
"""Every other state is final. A busy market has not taken the order yet."""


def order_id(secret: bytes) -> str:
    return hashlib.sha256(b"dfps market order" + secret).hexdigest()[:24]


def hour_of(unix_s: float) -> int:
    """A live market counts hours from the Unix epoch."""
    return int(unix_s // HOUR_S)


@dataclass(frozen=True, slots=True)
class Sale:
    """An entry of the books."""

    trade: Trade
    point: Point
    note: Note
    unix_s: Seconds
    cancelled: bool = False

    @property
    def starts_unix_s(self) -> float:
        return max(self.trade.start * HOUR_S, self.unix_s + ARRIVAL_S)


@message(90)
@dataclass(frozen=True, slots=True)
class Browse:
    """It names no place: the phone looks for its destination in the answer."""


@message(91)
@dataclass(frozen=True, slots=True)
class Overview:
    patches: Annotated[tuple[tuple[Point, Count], ...], Max(MAX_OPEN)]
    """The middle of each square of `PATCH_M` with spaces on offer now, and their number."""
    posted_price: Money | None
    epsilon: Annotated[float, Between(0.01, 10)]
    radius_m: Annotated[float, Between(10, 5000)]


@message(92)
@dataclass(frozen=True, slots=True)
class PlaceOffer:
    secret: Secret
    start: Hour
    end: Hour
    price: Money
    point: Point
    note: Note
    """How to find the space. Only a driver who has booked it is told."""
    withdrawn: bool = False
    label: Label = ""
    """Tells apart spaces that lie together, such as a garage's bays."""


@dataclass(frozen=True, slots=True)
class Obstacle:
    """Why an open order cannot trade as things stand."""

    cause: Literal["posted price", "no offer near", "dear offers", "too short"]
    value: Count = 0
    """The price that stands in the way, or for `too short` the hour when the best offer ends."""


@message(93)
@dataclass(frozen=True, slots=True)
class OfferStatus:
    id: str
    state: OfferState
    trades: Annotated[tuple[Trade, ...], Max(MAX_HOURS)] = ()
    obstacle: Obstacle | None = None
    cancelled: Count = 0
    """How many of its sales were cancelled. They are not among the `trades`."""
    cancellable: bool = False
    """One of the `trades` has yet to start."""

    @property
    def changes(self) -> int:
        """Rises with every sale and cancellation, so that a late status can be told."""
        return len(self.trades) + 2 * self.cancelled


@message(94)
@dataclass(frozen=True, slots=True)
class PlaceBid:
    secret: Secret
    start: Hour
    hours: Hours
    price: Money
    point: Point
    """Blurred."""
    reach_m: Annotated[float, Between(0, 20 * MAX_WALK_M)]
    withdrawn: bool = False
    answer: tuple[Count, bool] | None = None
    """The number of a proposal, and whether its space is within the true walk."""
    cancel: bool = False
    """If it has been booked, cancel that. Without this, `withdrawn` lets a booking stand."""


@dataclass(frozen=True, slots=True)
class Proposal:
    number: Count
    trade: Trade
    point: Point


@message(95)
@dataclass(frozen=True, slots=True)
class BidStatus:
    id: str
    state: BidState
    proposal: Proposal | None = None
    sale: Sale | None = None
    obstacle: Obstacle | None = None
    too_late: bool = False
    """The booking had started when `cancel` came."""
