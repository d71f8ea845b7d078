"""The market on a running phone: its orders, each under a key of its own, and its memory."""

import logging
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from dfps_common.errors import InputError, JobError
from dfps_common.machine.machine import Machine
from dfps_common.transport.store import Store
from dfps_common.wire.codec import WireError, pack, unpack
from dfps_common.wire.schema import Point
from dfps_peer.phone.connection import Connection
from dfps_peer.phone.phone import Phone
from dfps_services.market.blur import Blur
from dfps_services.market.client import Bidder, MyBid, MyOffer, Owner, is_open
from dfps_services.market.messages import HOUR_S, PlaceBid, PlaceOffer, hour_of
from dfps_services.money import Money
from dfps_services.noise import noise_source

log = logging.getLogger(__name__)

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
    """Closed, with no booked hour still to come."""
    if order.status is None or is_open(order):
        return False
    if isinstance(order, MyOffer):
        trades = list(order.status.trades)
    else:
        trades = [order.status.sale.trade] if order.status.sale else []
    return all(trade.end * HOUR_S <= time.time() for trade in trades)


class Wallet:
    """Use it on the phone's event loop. An order is on disk before it is sent."""

    def __init__(self, phone: Phone, booked: Callable[[MyBid], object] = lambda _: None) -> None:
        self._phone, self._booked = phone, booked
        self._path = phone.folder / FILE
        self._lives: dict[bytes, Connection[Any]] = {}
        self.kept = self._load()
        orders: list[MyOffer | MyBid] = [*self.kept.offers, *self.kept.bids]
        for order in filter(is_open, orders):
            self._follow(order)

    def offer(self, name: str, point: Point, hours: range, price: Money, note: str) -> None:
        place = PlaceOffer(secrets.token_bytes(16), hours.start, hours.stop, price, point, note)
        order = MyOffer(place, name)
        self._save(replace(self.kept, offers=(*_with_room(self.kept.offers), order)))
        self._follow(order)

    def bid(
        self, name: str, destination: Point, hours: int, price: Money, walk_m: float, blur: Blur
    ) -> None:
        blurred = self._blurred(destination, blur)
        # Nothing but the remembered point may depend on where exactly this destination is.
        reach_m, start = blur.reach_m(walk_m), hour_of(time.time())
        place = PlaceBid(secrets.token_bytes(16), start, hours, price, blurred.shown, reach_m)
        order = MyBid(place, name, destination, walk_m)
        places = (*(each for each in self.kept.places if each is not blurred), blurred)
        bids = (*_with_room(self.kept.bids), order)
        self._save(replace(self.kept, bids=bids, places=places[-MAX_PLACES:]))
        self._follow(order)

    def withdraw(self, secret: bytes) -> None:
        if connection := self._lives.get(secret):
            connection.act(lambda follower: follower.withdraw())

    def forget(self, secret: bytes) -> None:
        offers = tuple(each for each in self.kept.offers if each.place.secret != secret)
        bids = tuple(each for each in self.kept.bids if each.place.secret != secret)
        self._save(replace(self.kept, offers=offers, bids=bids))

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
            def changed(order: MyOffer | MyBid) -> None:
                machine.finished = not is_open(order)
                self._update(order)

            if isinstance(order, MyOffer):
                return Owner(machine, network, order, changed)
            return Bidder(machine, network, order, changed)

        self._lives[order.place.secret] = self._phone.pseudonym(build)

    def _update(self, order: MyOffer | MyBid) -> None:
        secret, kept = order.place.secret, self.kept
        if isinstance(order, MyOffer):
            offers = tuple(order if o.place.secret == secret else o for o in kept.offers)
            self.kept = replace(kept, offers=offers)
        else:
            bids = tuple(order if bid.place.secret == secret else bid for bid in kept.bids)
            self.kept = replace(kept, bids=bids)
        try:
            self._save(self.kept)
        except InputError as error:
            log.warning("%s", error)  # the secret is on disk, and the market knows the rest
        if not is_open(order):
            del self._lives[secret]
            if isinstance(order, MyBid) and order.status and order.status.sale:
                self._booked(order)

    def _load(self) -> Kept:
        if not self._path.exists():
            return Kept()
        with Store(self._path) as store:
            records = store.load()
        if records.keys() - {RECORD}:
            raise InputError(f"{self._path}: not of this release's format, {RECORD}")
        try:
            return unpack(Kept, records[RECORD]) if records else Kept()
        except WireError as error:
            raise InputError(f"{self._path}: damaged: {error}") from None

    def _save(self, kept: Kept) -> None:
        try:
            with Store(self._path) as store:
                store.write({RECORD: pack(kept)})
        except JobError as error:
            raise InputError(str(error)) from None
        self.kept = kept


def _with_room(orders: tuple[Any, ...]) -> tuple[Any, ...]:
    if len(orders) < MAX_ORDERS:
        return orders
    oldest = next(filter(is_over, orders), None)
    if oldest is None:
        raise InputError(f"this phone has {MAX_ORDERS} orders under way, which is the limit")
    return tuple(order for order in orders if order is not oldest)
