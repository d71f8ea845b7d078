"""The phone's side of the market. Each part sees one order through, on any machine."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from dfps_common.machine.machine import Link, Machine
from dfps_common.machine.pacing import Backoff
from dfps_common.network import Network
from dfps_common.wire.schema import Address, Count, Metres, Point
from dfps_services.market.messages import (
    MARKET,
    OPEN,
    BidStatus,
    OfferStatus,
    PlaceBid,
    PlaceOffer,
    order_id,
)

MAX_RETRY_S = 30.0


@dataclass(frozen=True, slots=True)
class MyOffer:
    place: PlaceOffer
    name: str
    status: OfferStatus | None = None
    """The market's latest word."""


@dataclass(frozen=True, slots=True)
class MyBid:
    """Only `place` ever leaves the phone."""

    place: PlaceBid
    name: str
    destination: Point
    walk_m: Metres
    status: BidStatus | None = None
    need: Count = 0
    """The `Choices.need` that it was placed for."""


Mine = TypeVar("Mine", MyOffer, MyBid)


def is_open(order: MyOffer | MyBid) -> bool:
    return order.status is None or order.status.state in OPEN


def is_settled(order: MyOffer | MyBid) -> bool:
    """Closed, with no cancellation under way or still possible."""
    if order.status is None or is_open(order):
        return False
    if isinstance(order, MyOffer):
        return not order.status.cancellable
    return not (order.place.cancel and order.status.state == "traded" and not order.status.too_late)


def withdrawn(order: Mine) -> Mine:
    """A bid's booking is cancelled too. An offer's hours that are already sold stay sold."""
    if isinstance(order, MyOffer):
        return replace(order, place=replace(order.place, withdrawn=True))
    return replace(order, place=replace(order.place, withdrawn=True, cancel=True))


class _Follower(Generic[Mine]):
    """Repeats the order, ever more slowly, until it is settled. `changed` may store it."""

    def __init__(
        self, machine: Machine, network: Network, order: Mine, changed: Callable[[Mine], object]
    ) -> None:
        self._machine, self._market = machine, network.servers[MARKET]
        retry_s = network.settings.retry_s
        self._backoff = Backoff(machine.rng, retry_s, self._longest_wait_s(retry_s))
        self.order: Mine = order
        self._changed: Callable[[Mine], object] = changed
        self._timer = machine.timer(self._send)
        machine.on_signal(Link, lambda link: self._send() if link.up else None)
        self._send()

    def withdraw(self) -> None:
        self._want(withdrawn(self.order))

    def _is_news(self, sender: Address, status: OfferStatus | BidStatus) -> bool:
        mine = sender == self._market and status.id == order_id(self.order.place.secret)
        return mine and not is_settled(self.order) and status != self.order.status

    def _keep(self, order: Mine) -> None:
        self.order = order
        self._changed(order)

    def _want(self, order: Mine) -> None:
        self._keep(order)
        self._backoff.reset()
        self._send()

    def _send(self) -> None:
        if not is_settled(self.order):
            self._machine.send(self._market, self.order.place)
            self._timer.start(self._backoff.next_s())

    def _longest_wait_s(self, retry_s: float) -> float:
        return MAX_RETRY_S


class Owner(_Follower[MyOffer]):
    """Once the market has the offer, its hours are sold whether or not this phone is on."""

    def __init__(
        self,
        machine: Machine,
        network: Network,
        order: MyOffer,
        changed: Callable[[MyOffer], object],
    ) -> None:
        super().__init__(machine, network, order, changed)
        machine.on(OfferStatus, self._on_status)

    def _on_status(self, sender: Address, status: OfferStatus) -> None:
        known = self.order.status or status
        reopens = known.state not in OPEN and status.state in OPEN
        if self._is_news(sender, status) and status.changes >= known.changes and not reopens:
            self._keep(replace(self.order, status=status))


class Bidder(_Follower[MyBid]):
    """Accepts the first space within the true walk. It is booked once the status has a sale."""

    def __init__(
        self, machine: Machine, network: Network, order: MyBid, changed: Callable[[MyBid], object]
    ) -> None:
        super().__init__(machine, network, order, changed)
        machine.on(BidStatus, self._on_status)

    def _longest_wait_s(self, retry_s: float) -> float:
        """Well within the time that a proposal waits."""
        return min(4 * retry_s, MAX_RETRY_S / 3)

    def _on_status(self, sender: Address, status: BidStatus) -> None:
        booked = self.order.status and self.order.status.sale
        if not self._is_news(sender, status) or (booked and not status.sale):
            return
        order, proposal = replace(self.order, status=status), status.proposal
        answered = order.place.answer[0] if order.place.answer else 0
        if proposal and proposal.number > answered:
            near = math.dist(order.destination, proposal.point) <= order.walk_m
            self._want(replace(order, place=replace(order.place, answer=(proposal.number, near))))
        else:
            self._keep(order)
