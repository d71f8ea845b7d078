"""A rider's and a driver's side of one ride. Call their methods inside a step of the machine."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from dfps_common.machine.machine import Link, Machine
from dfps_common.network import Network
from dfps_common.wire.schema import Address, Point, Seconds
from dfps_services.money import Money
from dfps_services.rides.cloak import loss_m, reported_loss_m, square_around
from dfps_services.rides.messages import (
    PATIENCE_REPORTS,
    RIDE_S,
    RIDES,
    AskRide,
    CalledOff,
    Coming,
    Finished,
    Offer,
    Pickup,
    RideRequest,
    RideStatus,
    Withdraw,
)

LAST_TRIES = 8
"""For what is still said once nothing in the books depends on it."""


@dataclass(frozen=True, slots=True)
class Progress:
    """All that a side needs to carry on after a restart, under the same key."""

    status: RideStatus | None = None
    met: bool = False
    """The driver has the pick-up, as far as this side knows."""
    pickup: Pickup | None = None
    """What the rider told this driver."""
    settled_unix_s: Seconds | None = None
    withdrawal: Withdraw | None = None
    called_off: bool = False
    finished: bool = False


START = Progress()


class Party(ABC):
    """One side of a ride, from its first order until it is done or withdrawn."""

    def __init__(self, machine: Machine, network: Network, progress: Progress) -> None:
        self._machine, self._settings = machine, network.settings
        self._service = network.servers[RIDES]
        self.progress = progress
        self.changed: Callable[[], object] = lambda: None
        """Called before anything that follows from the new `progress` is sent."""
        self.ended: Callable[[], object] = lambda: None
        """Called once this side has withdrawn or finished, and has no more to say."""
        self._last_tries = 0
        self._finishing = False
        machine.on(RideStatus, self._on_status)
        machine.on(CalledOff, lambda sender, _: self._on_partner(sender, called_off=True))
        machine.on(Finished, lambda sender, _: self._on_partner(sender, finished=True))
        machine.on_signal(Link, lambda link: self._timer.start(0) if link.up else None)
        self._timer = machine.after(0, self._speak)

    @property
    def status(self) -> RideStatus | None:
        return self.progress.status

    @property
    def state(self) -> str:
        return self.status.state if self.status else "asking"

    @property
    def partner(self) -> Address | None:
        return self.status.partner if self.status else None

    @property
    def met(self) -> bool:
        return self.progress.met

    @property
    def called_off(self) -> bool:
        return self.progress.called_off or bool(self.status and self.status.called_off)

    @property
    def is_past(self) -> bool:
        """The books can no longer be changed."""
        since = self.progress.settled_unix_s
        return since is not None and self._machine.unix_s > since + RIDE_S

    def withdraw(self) -> None:
        """Before settlement the ride is void. `Withdraw` says when it is afterwards."""
        self._last_tries = 0
        self._update(withdrawal=Withdraw(unserved=self._is_unserved()))
        self._timer.start(0)

    def finish(self) -> None:
        """The ride has been made, or was called off by the other side."""
        self._finishing, self._last_tries = True, 0
        self._timer.start(0)

    @abstractmethod
    def _order(self, met: int) -> RideRequest | Offer: ...

    @abstractmethod
    def _greet(self) -> None:
        """Say what the partner has to hear, if anything."""

    def _is_unserved(self) -> bool:
        return self.state != "settled"

    def _update(self, **changes: Any) -> None:
        if (progress := replace(self.progress, **changes)) != self.progress:
            self.progress = progress
            self.changed()

    def _speak(self) -> None:
        machine, settings, status = self._machine, self._settings, self.status
        if self._finishing or self.progress.withdrawal:
            self._wind_up()
        elif self.state == "settled":
            if status and not (status.called_off or self.progress.finished or self.is_past):
                machine.send(self._service, AskRide())
                self._greet()
                self._timer.start(settings.report_s if self.met else settings.retry_s)
        elif self.state not in ("withdrawn", "refused"):
            machine.send(self._service, self._order(status.ride if status and self.met else 0))
            self._greet()
            self._timer.start(settings.retry_s)

    def _wind_up(self) -> None:
        """A ride whose two sides have met may be in the books, so only an answer ends it."""
        status, withdrawal = self.status, self.progress.withdrawal
        self._last_tries += 1
        tired = self._last_tries > LAST_TRIES
        answered = self.state in ("withdrawn", "refused") or (status and status.called_off)
        if self.partner and self.state == "settled" and not tired:
            self._machine.send(self.partner, CalledOff() if withdrawal else Finished())
        if withdrawal and not answered:
            self._machine.send(self._service, withdrawal)
        if answered or self.is_past or (tired and not (withdrawal and self.met)):
            self._timer.cancel()
            self.ended()
        else:
            self._timer.start(self._settings.report_s if tired else self._settings.retry_s)

    def _on_status(self, sender: Address, new: RideStatus) -> None:
        old = self.status
        if sender != self._service or (old and new.edition < old.edition):
            return
        if self.state in ("withdrawn", "refused") and new.state == "waiting":
            return
        if old and old.ride != new.ride:
            self.progress = Progress(withdrawal=self.progress.withdrawal)
        since = self.progress.settled_unix_s
        if since is None and new.state == "settled":
            since = self._machine.unix_s
        self._update(status=new, settled_unix_s=since)
        if new.state == "waiting" and not self.progress.withdrawal:
            self._timer.start(self._settings.report_s)
        elif old is None or _stage(old) != _stage(new):
            self._timer.start(0)

    def _on_partner(self, sender: Address, **changes: bool) -> None:
        if sender == self.partner:
            self._update(**changes)

    def _meet(self, pickup: Pickup | None = None) -> None:
        if not self.met:
            self._update(met=True, pickup=pickup)
            self._timer.start(0)


def _stage(status: RideStatus) -> tuple[str, int, bool]:
    return status.state, status.ride, status.called_off


class Rider(Party):
    def __init__(
        self,
        machine: Machine,
        network: Network,
        pickup: Pickup,
        side_m: float,
        most_fee: Money,
        progress: Progress = START,
    ) -> None:
        super().__init__(machine, network, progress)
        self.pickup, self._most_fee = pickup, most_fee
        self.square = square_around(pickup.position, side_m)
        self.driver_at: Point | None = None
        self._heard_at = machine.now
        machine.on(Coming, self._on_coming)

    @property
    def driver_is_silent(self) -> bool:
        silent_s = self._machine.now - self._heard_at
        awaited = self.met and not (self.called_off or self.progress.finished)
        return awaited and silent_s > PATIENCE_REPORTS * self._settings.report_s

    def _is_unserved(self) -> bool:
        return super()._is_unserved() or not self.met or self.driver_is_silent

    def _order(self, met: int) -> RideRequest:
        lost_m = 0.0
        if met and self.status and self.driver_at:
            lost_m = loss_m(self.pickup.position, self.driver_at, self.status.near)
        return RideRequest(
            self.square, self._most_fee, met, reported_loss_m(lost_m, self.square.side_m)
        )

    def _greet(self) -> None:
        """The driver answers each time with where the car is."""
        if self.partner and not self.called_off and (not self.met or self.state == "settled"):
            self._machine.send(self.partner, self.pickup)

    def _on_coming(self, sender: Address, coming: Coming) -> None:
        if sender == self.partner:
            self.driver_at, self._heard_at = coming.position, self._machine.now
            self._meet()


class RideDriver(Party):
    """A driver who offers one ride."""

    def __init__(
        self,
        machine: Machine,
        network: Network,
        locate: Callable[[], Point],
        progress: Progress = START,
    ) -> None:
        super().__init__(machine, network, progress)
        self._locate = locate
        machine.on(Pickup, self._on_pickup)

    @property
    def pickup(self) -> Pickup | None:
        return self.progress.pickup

    def _order(self, met: int) -> Offer:
        return Offer(self._locate(), met)

    def _greet(self) -> None:
        """The rider speaks first."""

    def _on_pickup(self, sender: Address, pickup: Pickup) -> None:
        if sender == self.partner and not (self.progress.withdrawal or self._finishing):
            self._meet(pickup)
            self._machine.send(sender, Coming(self._locate()))
