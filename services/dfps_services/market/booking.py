"""The driver's half of the "Private spaces" card: bidding for a space, and the booking."""

import asyncio
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from dfps_peer.web.cards import Button, Directions, Facts, Field, Form, Item, Pin, Row, Text
from dfps_peer.web.journey import DRIVING, LONG_WALK_M, Journey
from dfps_services.market.blur import Blur
from dfps_services.market.client import MyBid, is_open
from dfps_services.market.forms import MAX_STAY_H, read_price, usual_price
from dfps_services.market.messages import HOUR_S, Overview, Sale, hour_of, order_id
from dfps_services.market.wallet import Wallet, is_over
from dfps_services.market.wording import (
    BID_NEWS,
    NO_PAYMENT,
    moment_text,
    obstacle_text,
    span_text,
)
from dfps_services.money import Money, money_text

NEARBY_M = 1000.0


@dataclass(frozen=True)
class _Draft:
    """A bid whose total the driver has yet to confirm."""

    hours: range
    price: Money
    walk_m: float


class Booking:
    def __init__(self, journey: Journey, wallet: Wallet) -> None:
        self._journey, self._city, self._wallet = journey, journey.city, wallet
        self.draft: _Draft | None = None
        journey.on_need_ended.append(self._withdraw_abandoned)
        self._withdraw_abandoned()

    @property
    def bids(self) -> list[MyBid]:
        return [bid for bid in self._wallet.kept.bids if not is_over(bid)]

    def pins(self) -> list[Pin]:
        return [Pin(b.status.sale.point, "P") for b in self.bids if b.status and b.status.sale]

    def items(self, overview: Overview | None) -> Iterator[Item]:
        for bid in self.bids:
            sale = bid.status and bid.status.sale
            yield from self._booking(bid, sale) if sale else self._bid(bid)
        place = self._journey.destination
        wanted = self._journey.needs_alternative and place
        if overview and place and wanted and all(b.destination != place.point for b in self.bids):
            if self.draft and self.draft.hours.start == hour_of(time.time()):
                yield from self._confirmation(self.draft, overview)
            else:
                yield from self._form(overview)

    def _form(self, overview: Overview) -> Iterator[Item]:
        place, bids, usual = (
            self._journey.destination,
            self._wallet.kept.bids,
            usual_price(overview),
        )
        assert place
        last = bids[-1].status if bids and bids[-1].destination == place.point else None
        if last and last.state in BID_NEWS:
            yield Text(BID_NEWS[last.state], "warning")
        away = [(math.dist(point, place.point), count) for point, count in overview.patches]
        if count := sum(count for away_m, count in away if away_m <= NEARBY_M):
            nearest = f"~{max(round(min(away)[0], -2), 100):.0f} m"
            posted = [("Posted price", usual)] * bool(usual)
            yield Facts([("Within 1 km", str(count)), ("Nearest", nearest), *posted])
        else:
            yield Text("No private space is on offer near there just now.", "quiet")
        stay_h = f"{math.ceil(self._journey.trip_stay_s / HOUR_S * 10) / 10:g}"
        fields = [
            Field("price", "The most you would pay an hour", "money", usual),
            Field("stay", "Stay (hours)", "number", stay_h, least=0.1, most=MAX_STAY_H),
            Field(
                "walk", "Longest walk (metres)", "whole", f"{LONG_WALK_M:.0f}", least=10, most=1e4
            ),
        ]
        yield Form(fields, Button("draft", "Find a private space", primary=True))

    def _confirmation(self, draft: _Draft, overview: Overview) -> Iterator[Item]:
        hours, total = draft.hours, money_text(draft.price * len(draft.hours))
        yield Facts([("Hours", span_text(self._city, hours.start, hours.stop)), ("At most", total)])
        shift_m = Blur(overview.epsilon, overview.radius_m).mean_shift_m
        yield Text(
            "The first space that fits is booked, for every clock hour of your stay. The market "
            f"is told a point some {shift_m:.0f} m from your destination. {NO_PAYMENT}",
            "quiet",
        )
        yield Button("bid", f"Book for at most {total}", primary=True, careful=True)
        yield Button("back", "Back")

    def _bid(self, bid: MyBid) -> Iterator[Item]:
        place, status = bid.place, bid.status
        news = "Waiting for a space" if status else "Contacting the market"
        about = f"{'Withdrawing' if place.withdrawn else news}. "
        about += f"{span_text(self._city, place.start, place.start + place.hours)}, "
        about += f"at up to {money_text(place.price)} an hour."
        withdraw = Button(f"withdraw {order_id(place.secret)}", "Withdraw", careful=True)
        yield Row(f"Bid for {bid.name}", about, [] if place.withdrawn else [withdraw])
        if status and status.obstacle and not place.withdrawn:
            yield Text(obstacle_text(self._city, status.obstacle), "warning")

    def _booking(self, bid: MyBid, sale: Sale) -> Iterator[Item]:
        trade = sale.trade
        yield Text(f"Booked: {self._what(sale)}.", "good")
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
        if bid.status and bid.status.too_late:
            yield Text("The booking had started, so it could not be cancelled.", "warning")
        elif bid.place.cancel:
            yield Text("Cancelling. The market has not confirmed it yet.", "warning")
        elif time.time() < sale.starts_unix_s:
            until = moment_text(self._city, sale.starts_unix_s)
            yield Button(f"withdraw {trade.bid}", f"Cancel, free until {until}", careful=True)

    def _what(self, sale: Sale) -> str:
        street, trade = self._journey.street_at(sale.point), sale.trade
        where = f" on {street}" if street else ""
        return f"a private space{where}, {span_text(self._city, trade.start, trade.end)}"

    def make_draft(self, values: Mapping[str, Any]) -> None:
        now = time.time()
        hours = range(hour_of(now), math.ceil(now / HOUR_S + values["stay"]))
        self.draft = _Draft(hours, read_price(values["price"]), float(values["walk"]))

    def bid(self, overview: Overview) -> None:
        place, draft, need = self._journey.destination, self.draft, self._journey.choices.need
        assert place and draft
        blur = Blur(overview.epsilon, overview.radius_m)
        self._wallet.bid(
            place.name, place.point, draft.hours, draft.price, draft.walk_m, blur, need
        )
        self.draft = None

    def on_change(self, bid: MyBid) -> None:
        if not (sale := bid.status and bid.status.sale):
            return
        trade = sale.trade
        cost = "Cancelled" if sale.cancelled else f"In all {money_text(trade.pays * trade.hours)}"
        detail = f"{cost}: {self._what(sale)}. Booking {trade.bid[:8]}."
        self._journey.receipts.write(trade.bid, f"Private space for {bid.name}", detail)
        if not bid.place.cancel:
            asyncio.get_running_loop().call_soon(self._free_the_curb, bid.need)

    def _free_the_curb(self, need: int) -> None:
        journey, place = self._journey, self._journey.destination
        if place and need == journey.choices.need:
            if journey.stage in DRIVING:
                journey.cancel()
            journey.choose(None)
            journey.phone.tell("booked", destination=place.point)

    def _withdraw_abandoned(self) -> None:
        self.draft = None
        for bid in self.bids:
            if is_open(bid) and bid.need != self._journey.choices.need and not bid.place.withdrawn:
                self._wallet.withdraw(bid)
