"""The "Private spaces" panel of the driver's page, for a driver and for an owner."""

import asyncio
import math
import time
from collections.abc import Iterator, Mapping
from datetime import time as Clock
from decimal import Decimal
from typing import Any

from dfps_common.errors import InputError
from dfps_peer.web.cards import Button, Card, Directions, Facts, Field, Form, Item, Pin, Row, Text
from dfps_peer.web.journey import LONG_WALK_M, Journey
from dfps_services.inquiry import CachedQuery
from dfps_services.market.blur import Blur
from dfps_services.market.client import MyBid, MyOffer, is_open
from dfps_services.market.messages import (
    HOUR_S,
    MARKET,
    MAX_NOTE,
    Browse,
    Overview,
    Sale,
    hour_of,
    order_id,
)
from dfps_services.market.wallet import Wallet, is_over
from dfps_services.money import Money, money, money_text
from dfps_services.routes.hours import local

FRESH_S = 20.0
NEARBY_M = 1000.0
MAX_STAY_H = 168
NO_PAYMENT = "DFPS records the price. It carries out no payment."

_BID_NEWS = {
    "outbid": "Others bid as much or more. You can bid again.",
    "too far": "The spaces found were too far away.",
    "unanswered": "A space was found while this phone was out of reach, and has gone.",
    "ended": "No space was found in time.",
    "untimely": "The market refused the bid. Is this phone's clock right?",
}
_OFFER_NEWS = {
    "open": "On offer",
    "busy": "The market is full; trying again",
    "ended": "Ended",
    "withdrawn": "Withdrawn",
    "clash": "Refused: this space is already offered or let for some of these hours",
    "untimely": "Refused: is this phone's clock right?",
}


def make_panel(journey: Journey) -> "MarketPanel | Unavailable | None":
    try:
        return MarketPanel(journey) if MARKET in journey.network.servers else None
    except InputError as error:
        return Unavailable(str(error))


class Unavailable:
    """A damaged file of orders must not keep the driver from the curb."""

    def __init__(self, cause: str) -> None:
        self._cause = cause

    def card(self) -> Card:
        raise InputError(self._cause)

    def press(self, button: str, values: Mapping[str, Any]) -> None:
        raise InputError(self._cause)


class MarketPanel:
    def __init__(self, journey: Journey) -> None:
        self._journey, self._city = journey, journey.city
        self.wallet = Wallet(journey.phone, self._booked)
        self._lookout = CachedQuery(journey.phone, MARKET, Browse(), Overview, FRESH_S)
        self._offering = False
        journey.listeners.append(self._hear)

    def card(self) -> Card | None:
        wallet, needed = self.wallet, self._journey.needs_alternative
        overview = self._lookout.look()
        bids = [bid for bid in wallet.kept.bids if not is_over(bid)]
        if not (overview or bids or wallet.kept.offers):
            return None
        items = [item for bid in bids for item in self._bid(bid)]
        bid_for = {bid.destination for bid in bids}
        place = self._journey.destination
        if needed and overview and place and place.point not in bid_for:
            items += self._bidding(overview)
        urgent = bool(items) or self._offering
        items += [self._offer(offer) for offer in wallet.kept.offers]
        items += self._letting(overview) if overview else ()
        sales = [bid.status.sale for bid in bids if bid.status and bid.status.sale]
        pins = [Pin(sale.point, "P") for sale in sales]
        return Card("Private spaces", items, not (urgent or wallet.kept.offers), pins)

    # The driver.

    def _bidding(self, overview: Overview) -> Iterator[Item]:
        place, bids = self._journey.destination, self.wallet.kept.bids
        assert place
        last = bids[-1].status if bids and bids[-1].destination == place.point else None
        if last and last.state in _BID_NEWS:
            yield Text(_BID_NEWS[last.state], "warning")
        away = [(math.dist(point, place.point), count) for point, count in overview.patches]
        if count := sum(count for away_m, count in away if away_m <= NEARBY_M):
            nearest = f"~{max(round(min(away)[0], -2), 100):.0f} m"
            yield Facts([("Within 1 km", str(count)), ("Nearest", nearest), *_posted(overview)])
        else:
            yield Text("No private space is on offer near there just now.", "quiet")
        stay_h, walk_m = math.ceil(self._journey.stay_s / HOUR_S), f"{LONG_WALK_M:.0f}"
        fields = [
            Field("price", "The most you would pay an hour", "money", _usual(overview)),
            Field("stay", "Stay (hours)", "number", str(stay_h), least=0.1, most=MAX_STAY_H),
            Field("walk", "Longest walk (metres)", "whole", walk_m, least=10, most=10_000),
        ]
        yield Form(fields, Button("bid", "Find a private space", primary=True))
        shift_m = Blur(overview.epsilon, overview.radius_m).mean_shift_m
        yield Text(
            "The first space that fits is booked, for every clock hour of your stay. The market "
            f"is told a point some {shift_m:.0f} m from your destination. {NO_PAYMENT}",
            "quiet",
        )

    def _bid(self, bid: MyBid) -> Iterator[Item]:
        if bid.status and bid.status.sale:
            yield from self._booking(bid, bid.status.sale)
            return
        place = bid.place
        hours = self._span(place.start, place.start + place.hours)
        news = "Waiting for a space" if bid.status else "Contacting the market"
        about = f"{'Withdrawing' if place.withdrawn else news}. {hours}, "
        about += f"at up to {money_text(place.price)} an hour."
        withdraw = Button(f"withdraw {order_id(place.secret)}", "Withdraw")
        yield Row(f"Bid for {bid.name}", about, [] if place.withdrawn else [withdraw])

    def _booking(self, bid: MyBid, sale: Sale) -> Iterator[Item]:
        trade, street = sale.trade, self._journey.street_at(sale.point)
        where = f" on {street}" if street else ""
        yield Text(f"Booked: a private space{where}, {self._span(trade.start, trade.end)}.", "good")
        yield Facts(
            [
                ("Distance", f"{math.dist(bid.destination, sale.point):.0f} m"),
                ("An hour", money_text(trade.pays)),
                ("In all", money_text(trade.pays * trade.hours)),
            ]
        )
        if sale.note:
            yield Text(f"From the owner: {sale.note}")
        yield Directions(sale.point, "Navigate to the private space")
        yield Text(f"Booking {trade.bid[:8]}. {NO_PAYMENT}", "quiet")

    def _booked(self, bid: MyBid) -> None:
        def free_the_curb() -> None:
            journey, place = self._journey, self._journey.destination
            if place and place.point == bid.destination:
                if journey.stage in ("approaching", "seeking", "granted"):
                    journey.cancel()
                if journey.stage in ("choosing", "refused"):
                    journey.choose(None)

        asyncio.get_running_loop().call_soon(free_the_curb)

    def _hear(self, name: str, fields: dict[str, Any]) -> None:
        if name == "parked":
            for bid in self.wallet.kept.bids:
                self.wallet.withdraw(bid.place.secret)

    # The owner.

    def _offer(self, offer: MyOffer) -> Row:
        place, status = offer.place, offer.status
        news = _OFFER_NEWS[status.state] if status else "Contacting the market"
        news = "Withdrawing" if place.withdrawn and is_open(offer) else news
        about = f"{news}. {self._span(place.start, place.end)}, "
        about += f"from {money_text(place.price)} an hour."
        for trade in status.trades if status else ():
            earned = money_text(trade.receives * trade.hours)
            about += f" Let {self._span(trade.start, trade.end)} for {earned}"
            about += f" (booking {trade.bid[:8]})."
        key = order_id(place.secret)
        if is_open(offer) and not place.withdrawn:
            return Row(offer.name, about, [Button(f"withdraw {key}", "Withdraw")])
        return Row(offer.name, about, [Button(f"forget {key}", "Remove")] if is_over(offer) else [])

    def _letting(self, overview: Overview) -> Iterator[Item]:
        if not self._offering:
            yield Button("letting", "Offer my own space…")
            return
        fields = [
            Field("place", "Where the space is", "place"),
            Field("from", "Free from, if not now", "clock", optional=True),
            Field("hours", "For how many hours", "whole", "8", least=1, most=MAX_STAY_H),
            Field("price", "The least you would take an hour", "money", _usual(overview)),
            Field("note", "How to find it", "text", optional=True),
        ]
        yield Form(fields, Button("offer", "Offer this space", primary=True))
        posted = "".join(
            f"Quiet times trade at {price} an hour. " for _, price in _posted(overview)
        )
        yield Text(f"{posted}Only whole clock hours are let. {NO_PAYMENT}", "quiet")
        yield Button("letting", "Not now")

    def _first_hour(self, clock: Clock | None) -> int:
        """The present hour if the space is free now, else the first whole one from that time."""
        now = time.time()
        if clock is None:
            return hour_of(now)
        wanted_min = clock.hour * 60 + clock.minute

        def lateness_min(hour: int) -> int:
            begins = local(self._city, hour * HOUR_S)
            return (begins.hour * 60 + begins.minute - wanted_min) % (24 * 60)

        return min(range(hour_of(now), hour_of(now) + 25), key=lateness_min)

    # Both.

    def _span(self, start: int, end: int) -> str:
        moments = [local(self._city, hour * HOUR_S) for hour in (start, end)]
        today = local(self._city, time.time()).date()
        return " to ".join(f"{m:%H:%M}" if m.date() == today else f"{m:%a %H:%M}" for m in moments)

    def press(self, button: str, values: Mapping[str, Any]) -> None:
        wallet, (verb, _, key) = self.wallet, button.partition(" ")
        orders: list[MyOffer | MyBid] = [*wallet.kept.offers, *wallet.kept.bids]
        secrets = {order_id(order.place.secret): order.place.secret for order in orders}
        if verb == "withdraw":
            wallet.withdraw(secrets[key])
        elif verb == "forget":
            wallet.forget(secrets[key])
        elif verb == "letting":
            self._offering = not self._offering
        elif verb == "offer":
            self._place_offer(values)
        elif verb == "bid" and (place := self._journey.destination):
            if not (overview := self._lookout.look()):
                raise InputError("the market is not answering")
            now, price = time.time(), _price(values["price"])
            hours = math.ceil(now / HOUR_S + values["stay"]) - hour_of(now)
            blur = Blur(overview.epsilon, overview.radius_m)
            wallet.bid(place.name, place.point, hours, price, float(values["walk"]), blur)

    def _place_offer(self, values: Mapping[str, Any]) -> None:
        place, note, start = values["place"], values["note"] or "", self._first_hour(values["from"])
        if len(note) > MAX_NOTE:
            raise InputError(f"How to find it: at most {MAX_NOTE} characters")
        hours = range(start, start + values["hours"])
        self.wallet.offer(place.name, place.point, hours, _price(values["price"]), note)
        self._offering = False


def _price(typed: Decimal) -> Money:
    try:
        return money(typed)
    except ValueError as error:
        raise InputError(f"the price {error}") from None


def _usual(overview: Overview) -> str:
    return "" if overview.posted_price is None else money_text(overview.posted_price)


def _posted(overview: Overview) -> list[tuple[str, str]]:
    return [("Posted price", price)] if (price := _usual(overview)) else []
