"""The driver's half of the "Private spaces" card: bidding for a space, and the booking."""

import asyncio
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from dfps_peer.web.cards import Button, Directions, Facts, Field, Form, Item, Pin, Row, Text
from dfps_peer.web.journey import DRIVING, LONG_WALK_M, Journey
from dfps_peer.web.language import t
from dfps_peer.web.moments import moment_text
from dfps_services.market.blur import Blur
from dfps_services.market.client import MyBid, is_open
from dfps_services.market.forms import MAX_STAY_H, read_price, usual_price
from dfps_services.market.messages import HOUR_S, Overview, Sale, hour_of, order_id
from dfps_services.market.wallet import Wallet, is_over
from dfps_services.market.wording import (
    BID_NEWS,
    NO_PAYMENT,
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


def _code(sale: Sale) -> str:
    return t("Booking {code}.", code=sale.trade.bid[:8])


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
            yield Text(t(BID_NEWS[last.state]), "warning")
        away = [(math.dist(point, place.point), count) for point, count in overview.patches]
        if count := sum(count for away_m, count in away if away_m <= NEARBY_M):
            nearest = f"~{max(round(min(away)[0], -2), 100):.0f} m"
            posted = [(t("Posted price"), usual)] * bool(usual)
            yield Facts([(t("Within 1 km"), str(count)), (t("Nearest"), nearest), *posted])
        else:
            yield Text(t("No private space is on offer near there just now."), "quiet")
        stay_h = f"{math.ceil(self._journey.trip_stay_s / HOUR_S * 10) / 10:g}"
        fields = [
            Field("price", t("The most you would pay an hour"), "money", usual),
            Field("stay", t("Stay (hours)"), "number", stay_h, least=0.1, most=MAX_STAY_H),
            Field(
                "walk",
                t("Longest walk (metres)"),
                "whole",
                f"{LONG_WALK_M:.0f}",
                least=10,
                most=1e4,
            ),
        ]
        yield Form(fields, Button("draft", t("Find a private space"), primary=True))

    def _confirmation(self, draft: _Draft, overview: Overview) -> Iterator[Item]:
        hours, total = draft.hours, money_text(draft.price * len(draft.hours))
        yield Facts(
            [(t("Hours"), span_text(self._city, hours.start, hours.stop)), (t("At most"), total)]
        )
        shift_m = round(Blur(overview.epsilon, overview.radius_m).mean_shift_m)
        about = t(
            "The first space that fits is booked, for every clock hour of your stay. The "
            "market is told a point some {shift_m} m from your destination.",
            shift_m=shift_m,
        )
        yield Text(f"{about} {t(NO_PAYMENT)}", "quiet")
        yield Button("bid", t("Book for at most {total}", total=total), primary=True, careful=True)
        yield Button("back", t("Back"))

    def _bid(self, bid: MyBid) -> Iterator[Item]:
        place, status = bid.place, bid.status
        news = t("Waiting for a space") if status else t("Contacting the market")
        news = t("Withdrawing") if place.withdrawn else news
        hours = span_text(self._city, place.start, place.start + place.hours)
        about = t(
            "{news}. {hours}, at up to {price} an hour.",
            news=news,
            hours=hours,
            price=money_text(place.price),
        )
        withdraw = Button(f"withdraw {order_id(place.secret)}", t("Withdraw"), careful=True)
        yield Row(t("Bid for {name}", name=bid.name), about, [] if place.withdrawn else [withdraw])
        if status and status.obstacle and not place.withdrawn:
            yield Text(obstacle_text(self._city, status.obstacle), "warning")

    def _booking(self, bid: MyBid, sale: Sale) -> Iterator[Item]:
        trade = sale.trade
        yield Text(t("Booked: {where}.", where=self._where(sale)), "good")
        yield Facts(
            [
                (t("Distance"), f"{math.dist(bid.destination, sale.point):.0f} m"),
                (t("An hour"), money_text(trade.pays)),
                (t("In all"), money_text(trade.pays * trade.hours)),
            ]
        )
        if sale.note:
            yield Text(t("From the owner: {note}", note=sale.note))
        yield Directions(sale.point, t("Navigate to the private space"))
        yield Text(f"{_code(sale)} {t(NO_PAYMENT)}", "quiet")
        if bid.status and bid.status.too_late:
            yield Text(t("The booking had started, so it could not be cancelled."), "warning")
        elif bid.place.cancel:
            yield Text(t("Cancelling. The market has not confirmed it yet."), "warning")
        elif time.time() < sale.starts_unix_s:
            until = moment_text(self._city, sale.starts_unix_s)
            yield Button(
                f"withdraw {trade.bid}", t("Cancel, free until {until}", until=until), careful=True
            )

    def _where(self, sale: Sale) -> str:
        street, trade = self._journey.street_at(sale.point), sale.trade
        return ", ".join(filter(None, (street, span_text(self._city, trade.start, trade.end))))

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
        cost = (
            t("Cancelled")
            if sale.cancelled
            else t("In all {total}", total=money_text(trade.pays * trade.hours))
        )
        detail = f"{cost}: {self._where(sale)}. {_code(sale)}"
        self._journey.receipts.write(
            trade.bid, t("Private space for {name}", name=bid.name), detail
        )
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
