"""A driver's hold on one space: renewing the grant, parking, and checking in while parked."""

import math
from dataclasses import dataclass, replace

from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.overlay.region import Space
from dfps_common.parking.hold_messages import Claim, Held, Secret, Stay, trip_id
from dfps_common.settings import DRIFT, MAX_STAY_S
from dfps_common.wire.schema import Address, Count
from dfps_peer.driver.retrying_call import RetryingCall
from dfps_peer.driver.trip import SendTimes

RENEW_AT_SHARE = 0.65
"""A grant is renewed when this share of its lease is left."""


@dataclass(frozen=True, slots=True)
class Ticket:
    """All that it takes to claim or free a space, from any key."""

    secret: Secret
    space: Space
    serial: Count
    voucher: Secret
    stay_s: Stay = 0.0
    """The longest stay that it was ever claimed for."""
    confirmed: bool = False
    """A manager has said that the car is parked."""
    blind: bool = False
    """The dispatcher granted it from the cloak, so it is claimed and freed under the alias."""

    @property
    def key(self) -> tuple[bytes, int]:
        """The trip id and space that answers quote."""
        return trip_id(self.secret), self.space


class HeldSpace:
    def __init__(
        self,
        machine: Machine,
        network: Network,
        asks: SendTimes,
        ticket: Ticket,
        manager: Address | None,
    ) -> None:
        self._machine, self._settings, self._asks = machine, network.settings, asks
        self.ticket = ticket
        self.until = -math.inf
        """On this phone's clock. The manager keeps the space at least this long."""
        self.call = RetryingCall(
            machine, network, ticket.key, manager, self._claim, alias=ticket.blind
        )
        self._stay_s: float | None = None
        self._extend = False
        self.answered_ask = asks.last
        self._timer = machine.timer(self.call.start)

    def lease_end(self, ask: int, lease_s: float) -> float:
        sent_at = self._asks.sent_at(ask)
        return -math.inf if sent_at is None else sent_at + lease_s * (1 - DRIFT)

    def renew_later(self) -> None:
        """Early enough for two thirds of the lease to be left, to ride out an outage."""
        lease_s = self._settings.grant_lease_s
        self._timer.start(
            max(self.until - self._machine.now - lease_s * RENEW_AT_SHARE, lease_s / 50)
        )

    def park(self, stay_s: float, *, extend: bool = False) -> None:
        self._stay_s, self._extend = min(stay_s, MAX_STAY_S), extend
        self._timer.cancel()
        self.call.start()

    def stop(self) -> None:
        self._timer.cancel()
        self.call.stop()

    def wait_for_space(self, delay_s: float) -> None:
        self.call.stop()
        self._timer.start(delay_s)

    def on_held(self, sender: Address, held: Held) -> None:
        settings = self._settings
        self.call.manager = sender
        confirmed = self.ticket.confirmed or held.parked
        self.ticket = replace(self.ticket, serial=held.serial, confirmed=confirmed)
        if self._stay_s is None:
            self.call.stop()
            self.renew_later()
        elif not held.parked:
            self.call.start()
        else:
            self._extend = False
            due_s = min(settings.checkin_s, held.lease_s / 3)
            self.wait_for_space(due_s * self._machine.rng.uniform(0.9, 1.0))

    def _claim(self) -> Claim:
        ticket, now, stay_s = self.ticket, self._machine.now, self._stay_s
        extend = self._extend
        if stay_s is not None:
            # A phone that is still there keeps its record well clear of running out.
            margin_s = 2 * self._settings.region_lease_s
            stay_s = min(max(stay_s, 2 * margin_s), MAX_STAY_S)
            extend = extend or self.until - now < margin_s
            self.ticket = replace(ticket, stay_s=max(ticket.stay_s, stay_s))
        proof = ticket.secret, self._asks.next(now), ticket.space, ticket.serial, ticket.voucher
        return Claim(*proof, stay_s, extend, ticket.confirmed)
