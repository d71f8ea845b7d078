"""What passengers and the transit service say. A key has one bid, on one route, in each slot."""

from dataclasses import dataclass
from typing import Annotated, Literal

from dfps_common.wire.schema import Between, Count, Max, Seconds, message
from dfps_services.money import UNIT, Money
from dfps_services.transit.bids import MAX_OFFLOAD

TRANSIT = "transit"
"""The service's name in `Network.servers`."""
MAX_ROUTES = 200
MAX_NAME = 100

Route = Annotated[str, Max(MAX_NAME)]
Mode = Literal["auction", "price"]


@message(130)
@dataclass(frozen=True, slots=True)
class AskRewards:
    pass


@message(131)
@dataclass(frozen=True, slots=True)
class Rewards:
    slot: Count
    left_s: Seconds
    mode: Mode
    prices: Annotated[tuple[tuple[Route, Money], ...], Max(MAX_ROUTES)]
    """For a unit of offload: the posted price, or the most that the auction pays."""


@message(132)
@dataclass(frozen=True, slots=True)
class Bid:
    """Repeated until it is decided. To take a posted price, ask for just that."""

    slot: Count
    route: Route
    offload: Annotated[int, Between(1, MAX_OFFLOAD * UNIT)]
    cost: Money
    withdrawn: bool = False
    """Take the bid back, with any reward that it has won meanwhile."""


@message(133)
@dataclass(frozen=True, slots=True)
class Verdict:
    slot: Count
    """The bid's."""
    state: Literal["entered", "won", "closed", "refused", "withdrawn"]
    """`closed`: the slot is over, and this key won nothing in it."""
    open_slot: Count
    left_s: Seconds
    route: Route = ""
    payment: Money = 0
    cost: Money = 0
    """With `route`, of the bid that stands: the key's first in the slot."""
