"""A rider's and a driver's side of one ride. Call their methods inside a step of the machine."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from dfps_common.machine.machine import Link, Machine
from dfps_common.network import Network
from dfps_common.wire.schema import Address, Point
from dfps_services.money import Money
from dfps_services.rides.cloak import loss_m, reported_loss_m, square_around
from dfps_services.rides.messages import (
    RIDES,
    CalledOff,
    Coming,
    Offer,
    Pickup,
    RideRequest,
    RideStatus,
    Withdraw,
)

LAST_TRIES = 8
"""For what is still said once nothing in the books depends on it."""


class Party(ABC):
    """`ended` is called once this side has withdrawn and has no more to say."""

    def __init__(self, machine: Machine, network: Network) -> None:
        self._machine, self._settings = machine, network.settings
        self._service = network.servers[RIDES]
        self.status: RideStatus | None = None
        self.met = False
        """The driver has the pick-up, as far as this side knows."""
        self.called_off = self.leaving = False
        self.ended: Callable[[], object] = lambda: None
        self._last_tries = 0
        machine.on(RideStatus, self._on_status)
        machine.on(CalledOff, self._on_called_off)
        machine.on_signal(Link, lambda link: self._timer.start(0) if link.up else None)
        self._timer = machine.after(0, self._speak)

    @property
    def state(self) -> str:
        return self.status.state if self.status else "asking"

    @property
    def partner(self) -> Address | None:
        return self.status.partner if self.status else None

    def withdraw(self) -> None:
        """Before settlement the ride is void. Afterwards the other side is told, but it stands."""
        self.leaving, self._last_tries = True, 0
        self._timer.start(0)

    @abstractmethod
    def _order(self, met: int) -> RideRequest | Offer: ...

    def _greet(self) -> bool:
        """Say what the partner still has to hear, if anything."""
        return False

    def _speak(self) -> None:
        machine, status = self._machine, self.status
        if self.leaving or self.state in ("settled", "withdrawn", "refused"):
            self._wind_up()
            return
        machine.send(self._service, self._order(status.ride if status and self.met else 0))
        self._greet()
        self._timer.start(self._settings.retry_s)

    def _wind_up(self) -> None:
        self._last_tries += 1
        over = self._last_tries > LAST_TRIES or self.state in ("withdrawn", "refused")
        if not self.leaving:
            over = over or not self._greet()
        elif self.state == "settled" and self.partner and not over:
            self._machine.send(self.partner, CalledOff())
        elif not over:
            self._machine.send(self._service, Withdraw())
        if not over:
            self._timer.start(self._settings.retry_s)
        elif self.leaving:
            self.ended()

    def _on_status(self, sender: Address, new: RideStatus) -> None:
        old = self.status
        if sender != self._service or (old and new.edition < old.edition):
            return
        if self.state in ("withdrawn", "refused") and new.state == "waiting":
            return
        self.status = new
        if old and old.ride != new.ride:
            self.met = self.called_off = False
        if new.state == "waiting" and not self.leaving:
            self._timer.start(self._settings.report_s)
        elif old is None or (old.state, old.ride) != (new.state, new.ride):
            self._timer.start(0)

    def _on_called_off(self, sender: Address, _: CalledOff) -> None:
        self.called_off |= sender == self.partner

    def _meet(self) -> None:
        if not self.met:
            self.met = True
            self._timer.start(0)


class Rider(Party):
    def __init__(
        self, machine: Machine, network: Network, pickup: Pickup, side_m: float, most_fee: Money
    ) -> None:
        super().__init__(machine, network)
        self.pickup, self._most_fee = pickup, most_fee
        self.square = square_around(pickup.position, side_m)
        self.driver_at: Point | None = None
        machine.on(Coming, self._on_coming)

    def _order(self, met: int) -> RideRequest:
        lost_m = 0.0
        if met and self.status and self.driver_at:
            lost_m = loss_m(self.pickup.position, self.driver_at, self.status.near)
        return RideRequest(
            self.square, self._most_fee, met, reported_loss_m(lost_m, self.square.side_m)
        )

    def _greet(self) -> bool:
        if self.partner and not self.met:
            self._machine.send(self.partner, self.pickup)
        return not self.met

    def _on_coming(self, sender: Address, coming: Coming) -> None:
        if sender == self.partner:
            self.driver_at = coming.position
            self._meet()


class RideDriver(Party):
    """A driver who offers one ride."""

    def __init__(self, machine: Machine, network: Network, locate: Callable[[], Point]) -> None:
        super().__init__(machine, network)
        self._locate = locate
        self._told: tuple[Address, Pickup] | None = None
        machine.on(Pickup, self._on_pickup)

    @property
    def pickup(self) -> Pickup | None:
        return self._told[1] if self._told and self._told[0] == self.partner else None

    def _order(self, met: int) -> Offer:
        return Offer(self._locate(), met)

    def _on_pickup(self, sender: Address, pickup: Pickup) -> None:
        if sender == self.partner and not self.leaving:
            self._told = sender, pickup
            self._machine.send(sender, Coming(self._locate()))
            self._meet()
