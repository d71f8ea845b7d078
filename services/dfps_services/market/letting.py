"""The owner's half of the "Private spaces" card: offering a space, and what became of it."""

import time
from collections.abc import Iterator, Mapping
from datetime import time as Clock
from typing import Any

from dfps_common.errors import InputError
from dfps_peer.web.cards import Button, Field, Form, Item, Row, Text
from dfps_peer.web.journey import Journey
from dfps_peer.web.language import t, translatable
from dfps_services.market.client import MyOffer, is_open
from dfps_services.market.forms import MAX_STAY_H, read_price, usual_price
from dfps_services.market.messages import HOUR_S, MAX_LABEL, MAX_NOTE, Overview, hour_of, order_id
from dfps_services.market.orders import Trade
from dfps_services.market.wallet import Wallet, is_over
from dfps_services.market.wording import NO_PAYMENT, OFFER_NEWS, obstacle_text, span_text
from dfps_services.money import money_text
from dfps_services.routes.hours import local

_TEXTS = {
    "note": (translatable("How to find it"), MAX_NOTE),
    "label": (translatable("Its number, if it has one"), MAX_LABEL),
}


class Letting:
    def __init__(self, journey: Journey, wallet: Wallet) -> None:
        self._city, self._receipts, self._wallet = journey.city, journey.receipts, wallet
        self.form_open = False

    def items(self, overview: Overview | None) -> Iterator[Item]:
        for offer in self._wallet.kept.offers:
            yield from self._offer(offer)
        if overview and self.form_open:
            yield from self._form(overview)
        elif overview:
            yield Button("letting", t("Offer my own space…"))

    def _offer(self, offer: MyOffer) -> Iterator[Item]:
        place, status, key = offer.place, offer.status, order_id(offer.place.secret)
        news = t(OFFER_NEWS[status.state]) if status else t("Contacting the market")
        news = t("Withdrawing") if place.withdrawn and is_open(offer) else news
        hours, price = span_text(self._city, place.start, place.end), money_text(place.price)
        about = t("{news}. {hours}, from {price} an hour.", news=news, hours=hours, price=price)
        about = " ".join([about, *map(self._sale, status.trades if status else ())])
        if is_open(offer) and not place.withdrawn:
            yield Row(offer.name, about, [Button(f"withdraw {key}", t("Withdraw"), careful=True)])
            if status and status.obstacle:
                yield Text(obstacle_text(self._city, status.obstacle, owner=True), "warning")
        else:
            remove = Button(f"forget {key}", t("Remove"), careful=True)
            yield Row(offer.name, about, [remove] * is_over(offer))

    def _sale(self, trade: Trade) -> str:
        hours, code = span_text(self._city, trade.start, trade.end), trade.bid[:8]
        total = money_text(trade.receives * trade.hours)
        return t("Let {hours} for {total} (booking {code}).", hours=hours, total=total, code=code)

    def on_change(self, offer: MyOffer) -> None:
        status = offer.status
        if status and status.changes:
            earned = money_text(sum(trade.receives * trade.hours for trade in status.trades))
            codes = ", ".join(trade.bid[:8] for trade in status.trades[-20:]) or t("Cancelled")
            self._receipts.write(
                status.id,
                t("Let: {name}", name=offer.name),
                t("Earned {earned} ({codes}).", earned=earned, codes=codes),
            )

    def _form(self, overview: Overview) -> Iterator[Item]:
        usual = usual_price(overview)
        fields = [
            Field("place", t("Where the space is"), "place"),
            Field("from", t("Free from, if not now"), "clock", optional=True),
            Field("hours", t("For how many hours"), "whole", "8", least=1, most=MAX_STAY_H),
            Field("price", t("The least you would take an hour"), "money", usual),
            *(Field(name, t(label), "text", optional=True) for name, (label, _) in _TEXTS.items()),
        ]
        yield Form(fields, Button("offer", t("Offer this space"), primary=True))
        if usual:
            yield Text(t("Quiet times trade at {price} an hour.", price=usual), "quiet")
        yield Text(t("Only whole clock hours are let.") + f" {t(NO_PAYMENT)}", "quiet")
        yield Button("letting", t("Not now"))

    def offer(self, values: Mapping[str, Any]) -> None:
        place, start = values["place"], self._first_hour(values["from"])
        texts = {name: values[name] or "" for name in _TEXTS}
        for name, (label, most) in _TEXTS.items():
            if len(texts[name]) > most:
                raise InputError(t("{label}: at most {most} characters", label=t(label), most=most))
        hours = range(start, start + values["hours"])
        self._wallet.offer(place.name, place.point, hours, read_price(values["price"]), **texts)
        self.form_open = False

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
