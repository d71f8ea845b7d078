"""What riders, drivers and the rides service say. A phone uses a fresh key for each ride.

A phone repeats its `RideRequest` or `Offer` until the ride is settled, and each is answered with a
`RideStatus`. So nothing depends on any one message.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

from dfps_common.wire.schema import Address, Between, Count, Max, Point, message
from dfps_services.money import Money
from dfps_services.rides.cloak import Square

RIDES = "rides"
"""The service's name in `Network.servers`."""
MAX_NEAR = 64
PATIENCE_REPORTS = 3
"""A phone is given up on after this many times `report_s`."""
RIDE_S = 3600.0
"""For this long after it is settled, a ride can be called off."""

Distance = Annotated[float, Between(0, 1e9)]
Near = Annotated[tuple[Point, ...], Max(MAX_NEAR)]
State = Literal["waiting", "matched", "settled", "withdrawn", "refused"]


@message(110)
@dataclass(frozen=True, slots=True)
class AskTariff:
    pass


@message(111)
@dataclass(frozen=True, slots=True)
class Tariff:
    fee_per_km: Money
    asks_loss: bool


@message(112)
@dataclass(frozen=True, slots=True)
class RideRequest:
    square: Square
    most_fee: Money
    met: Count = 0
    """The number of the ride whose driver has the pick-up, if any."""
    loss_m: Distance = 0.0


@message(113)
@dataclass(frozen=True, slots=True)
class Offer:
    position: Point
    met: Count = 0
    """The number of the ride whose pick-up has arrived, if any."""


@message(114)
@dataclass(frozen=True, slots=True)
class Withdraw:
    """A settled ride is void if its driver withdraws, or a rider who is `unserved`."""

    unserved: bool = False
    """The rider had not heard of the settlement, or cannot reach the driver."""


@message(115)
@dataclass(frozen=True, slots=True)
class RideStatus:
    edition: Count
    """Rises with each match and settlement, so that a late answer can be told from a new one."""
    state: State
    ride: Count = 0
    partner: Address | None = None
    fee: Money = 0
    credit: Money = 0
    """Once settled: the rider's discount, or the driver's bonus."""
    near: Near = ()
    """If the rider is to report a loss: the drivers who may have been nearest."""
    called_off: bool = False
    void: bool = False
    """Nobody pays or gets anything for it."""


@message(116)
@dataclass(frozen=True, slots=True)
class Pickup:
    """From the rider to the driver. The service never sees it."""

    position: Point
    destination: Point


@message(117)
@dataclass(frozen=True, slots=True)
class Coming:
    """The driver's answer to a `Pickup`."""

    position: Point


@message(118)
@dataclass(frozen=True, slots=True)
class CalledOff:
    """From either to the other, once the ride is in the books."""


@message(270)
@dataclass(frozen=True, slots=True)
class AskRide:
    """To the service, while a settled ride is made. Unlike an order, it names no position."""


@message(271)
@dataclass(frozen=True, slots=True)
class Finished:
    """From either to the other: the ride has been made."""
