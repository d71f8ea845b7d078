"""The phone's one ride, under a key of its own. It is on disk until it ends."""

import time
from dataclasses import dataclass, replace
from typing import Annotated

from dfps_common.machine.machine import Machine
from dfps_common.wire.keys import Identity
from dfps_common.wire.schema import Count, Exactly, Metres, Point, Seconds
from dfps_peer.phone.connection import Connection
from dfps_peer.phone.saved import Saved
from dfps_peer.web.journey import Journey
from dfps_peer.web.language import t
from dfps_services.money import Money, money_text
from dfps_services.rides.client import START, Party, Progress, RideDriver, Rider
from dfps_services.rides.messages import RIDE_S, Pickup

FILE, RECORD = "ride.sqlite", "ride/1"


@dataclass(frozen=True, slots=True)
class Request:
    destination: Point
    side_m: Metres
    most_fee: Money
    need: Count
    """The `Choices.need` that it was made for."""


@dataclass(frozen=True, slots=True)
class _Ride:
    secret: Annotated[bytes, Exactly(32)]
    unix_s: Seconds
    position: Point
    request: Request | None
    """None for a driver's offer."""
    progress: Progress = START


@dataclass(frozen=True, slots=True)
class _Record:
    ride: _Ride | None = None


class CurrentRide:
    def __init__(self, journey: Journey) -> None:
        self._journey = journey
        self._saved = Saved(journey.phone.folder / FILE, RECORD, _Record())
        self._connection: Connection[Party] | None = None
        journey.on_need_ended.append(self._withdraw_abandoned)
        if ride := self._saved.value.ride:
            self._connect(ride)
            self._withdraw_abandoned()
            if time.time() > ride.unix_s + RIDE_S and not ride.progress.met:
                self.withdraw()

    @property
    def party(self) -> Party | None:
        return self._connection.role if self._connection else None

    def begin(self, position: Point, request: Request | None) -> None:
        ride = _Ride(Identity.generate().secret, time.time(), position, request)
        self._saved.commit(_Record(ride))
        self._connect(ride)

    def withdraw(self) -> None:
        if self._connection and not self._connection.role.progress.withdrawal:
            self._connection.act(Party.withdraw)

    def finish(self) -> None:
        if self._connection:
            self._connection.act(Party.finish)
            self._forget()

    def _forget(self) -> None:
        self._connection = None
        self._saved.set(_Record())

    def _withdraw_abandoned(self) -> None:
        ride = self._saved.value.ride
        stale = ride and ride.request and ride.request.need != self._journey.choices.need
        if stale and self.party and self.party.state != "settled":
            self.withdraw()

    def _connect(self, ride: _Ride) -> None:
        journey = self._journey

        def is_current() -> bool:
            saved = self._saved.value.ride
            return saved is not None and saved.secret == ride.secret

        def build(machine: Machine) -> Party:
            def changed() -> None:
                nonlocal ride
                ride = replace(ride, progress=party.progress)
                if is_current():
                    self._saved.set(_Record(ride))
                self._write_receipt(ride)

            def ended() -> None:
                machine.finished = True
                if is_current():
                    self._forget()

            party = self._party(machine, ride)
            party.changed, party.ended = changed, ended
            return party

        identity = Identity.from_secret(ride.secret)
        self._connection = journey.phone.pseudonym(build, identity=identity)

    def _party(self, machine: Machine, ride: _Ride) -> Party:
        journey, network = self._journey, self._journey.network
        if not (request := ride.request):
            return RideDriver(
                machine, network, lambda: journey.position or ride.position, ride.progress
            )
        pickup = Pickup(ride.position, request.destination)
        return Rider(machine, network, pickup, request.side_m, request.most_fee, ride.progress)

    def _write_receipt(self, ride: _Ride) -> None:
        status = ride.progress.status
        if not status or status.state != "settled":
            return
        fee, credit = money_text(status.fee), money_text(status.credit)
        amounts = (
            t("Privacy fee {fee}, discount {credit}.", fee=fee, credit=credit)
            if ride.request
            else t("Bonus {credit}.", credit=credit)
        )
        detail = t("Called off, with nothing to pay.") if status.void else amounts
        title = t("Ride {number}", number=status.ride)
        self._journey.receipts.write(f"ride {ride.unix_s}", title, detail)
