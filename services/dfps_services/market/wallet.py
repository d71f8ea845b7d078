"""The market on a running phone: its orders, each under a key of its own, and its memory."""

import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from dfps_common.errors import InputError
from dfps_common.machine.machine import Machine
from dfps_common.wire.schema import Point
from dfps_peer.phone.connection import Connection
from dfps_peer.phone.phone import Phone
from dfps_peer.phone.saved import Saved
from dfps_peer.web.language import t
from dfps_services.market.blur import Blur
from dfps_services.market.client import Bidder, MyBid, MyOffer, Owner, is_settled, withdrawn
from dfps_services.market.messages import HOUR_S, PlaceBid, PlaceOffer
from dfps_services.money import Money
from dfps_services.noise import noise_source

FILE, RECORD = "market.sqlite", "wallet/1"
MAX_ORDERS = 20
"""Of offers, and of bids. The oldest that is over makes room."""
MAX_PLACES = 1000
SAME_PLACE_M = 100.0


@dataclass(frozen=True, slots=True)
class Blurred:
    destination: Point
    shown: Point
    mean_shift_m: float


@dataclass(frozen=True, slots=True)
class Kept:
    offers: tuple[MyOffer, ...] = ()
    bids: tuple[MyBid, ...] = ()
    places: tuple[Blurred, ...] = ()
    """The most recently used is last."""


def is_over(order: MyOffer | MyBid) -> bool:
    """Settled, with no booked hour still to come."""
    if order.status is None or not is_settled(order):
        return False
    if isinstance(order, MyOffer):
        trades = list(order.status.trades)
    else:
        sale = order.status.sale
        trades = [sale.trade] if sale and not sale.cancelled else []
    return all(trade.end * HOUR_S <= time.time() for trade in trades)


class Wallet:
    """Use it on the phone's event loop. An order is on disk before it is sent."""

    def __init__(
        self, phone: Phone, changed: Callable[[MyOffer | MyBid], object] = lambda _: None
    ) -> None:
        self._phone, self._changed = phone, changed
        self._saved = Saved(phone.folder / FILE, RECORD, Kept())
        self._connections: dict[bytes, Connection[Any]] = {}
        for order in self.orders:
            if not is_settled(order):
                self._follow(order)

    @property
    def kept(self) -> Kept:
        return self._saved.value

    @property
    def orders(self) -> list[MyOffer | MyBid]:
        return [*self.kept.offers, *self.kept.bids]

    def offer(
        self, name: str, point: Point, hours: range, price: Money, note: str, label: str = ""
    ) -> None:
        secret = secrets.token_bytes(16)
        place = PlaceOffer(secret, hours.start, hours.stop, price, point, note, label=label)
        order = MyOffer(place, name)
        self._saved.commit(replace(self.kept, offers=(*_with_room(self.kept.offers), order)))
        self._follow(order)

    def bid(
        self,
        name: str,
        destination: Point,
        hours: range,
        price: Money,
        walk_m: float,
        blur: Blur,
        need: int = 0,
    ) -> None:
        blurred, secret = self._blurred(destination, blur), secrets.token_bytes(16)
        # Nothing but the remembered point may depend on where exactly this destination is.
        reach_m = blur.reach_m(walk_m)
        place = PlaceBid(secret, hours.start, len(hours), price, blurred.shown, reach_m)
        order = MyBid(place, name, destination, walk_m, need=need)
        places = (*(each for each in self.kept.places if each is not blurred), blurred)
        bids = (*_with_room(self.kept.bids), order)
        self._saved.commit(replace(self.kept, bids=bids, places=places[-MAX_PLACES:]))
        self._follow(order)

    def withdraw(self, order: MyOffer | MyBid) -> None:
        """Withdraw an order, or cancel a booking."""
        if connection := self._connections.get(order.place.secret):
            connection.act(lambda follower: follower.withdraw())
        elif isinstance(order, MyBid) and not is_settled(order := withdrawn(order)):
            self._update(order)
            self._follow(order)

    def forget(self, order: MyOffer) -> None:
        offers = tuple(each for each in self.kept.offers if each is not order)
        self._saved.commit(replace(self.kept, offers=offers))

    def _blurred(self, destination: Point, blur: Blur) -> Blurred:
        """The same point as last time, unless that was blurred less than is now promised."""
        for known in self.kept.places:
            near = math.dist(known.destination, destination) <= SAME_PLACE_M
            if near and known.mean_shift_m >= blur.mean_shift_m:
                return known
        return Blurred(destination, blur.draw(destination, noise_source()), blur.mean_shift_m)

    def _follow(self, order: MyOffer | MyBid) -> None:
        network = self._phone.network

        def build(machine: Machine) -> Owner | Bidder:
            def changed(new: MyOffer | MyBid) -> None:
                nonlocal order
                order, machine.finished = new, is_settled(new)
                self._update(new)

            if isinstance(order, MyOffer):
                return Owner(machine, network, order, changed)
            return Bidder(machine, network, order, changed)

        self._connections[order.place.secret] = self._phone.pseudonym(build)

    def _update(self, order: MyOffer | MyBid) -> None:
        secret, kept = order.place.secret, self.kept
        if isinstance(order, MyOffer):
            offers = tuple(order if o.place.secret == secret else o for o in kept.offers)
            kept = replace(kept, offers=offers)
        else:
            bids = tuple(order if bid.place.secret == secret else bid for bid in kept.bids)
            kept = replace(kept, bids=bids)
        # The secret is on disk already, and with it the market can be asked for the rest.
        self._saved.set(kept)
        if is_settled(order):
            del self._connections[secret]
        self._changed(order)


def _with_room(orders: tuple[Any, ...]) -> tuple[Any, ...]:
    if len(orders) < MAX_ORDERS:
        return orders
    oldest = next(filter(is_over, orders), None)
    if oldest is None:
        raise InputError(
            t("this phone has {most} orders under way, which is the limit", most=MAX_ORDERS)
        )
    return tuple(order for order in orders if order is not oldest)
