"""The "Private spaces" panel of the driver's page, for a driver and for an owner."""

from collections.abc import Mapping
from typing import Any

from dfps_common.errors import InputError
from dfps_peer.web.cards import Card
from dfps_peer.web.journey import Journey
from dfps_peer.web.language import t
from dfps_services.inquiry import CachedQuery
from dfps_services.market.booking import Booking
from dfps_services.market.client import MyBid, MyOffer
from dfps_services.market.letting import Letting
from dfps_services.market.messages import MARKET, Browse, Overview, order_id
from dfps_services.market.wallet import Wallet


def make_panel(journey: Journey) -> "MarketPanel | None":
    return MarketPanel(journey) if MARKET in journey.network.servers else None


class MarketPanel:
    def __init__(self, journey: Journey) -> None:
        self._journey = journey
        self._query = CachedQuery(journey.phone, MARKET, Browse(), Overview)
        self.wallet = Wallet(journey.phone, self._on_change)
        self._letting = Letting(journey, self.wallet)
        self._booking = Booking(journey, self.wallet)

    def card(self) -> Card | None:
        booking, letting, query = self._booking, self._letting, self._query
        has_orders = bool(booking.bids or self.wallet.kept.offers)
        in_use = has_orders or letting.form_open or self._journey.needs_alternative
        overview = query.look(waiting=in_use)
        if not (query.has_answered or has_orders):
            return None
        items = [*query.warnings(), *booking.items(overview), *letting.items(overview)]
        return Card(t("Private spaces"), items, not in_use, booking.pins())

    def press(self, button: str, values: Mapping[str, Any]) -> None:
        wallet, (verb, _, key) = self.wallet, button.partition(" ")
        order = next((o for o in wallet.orders if order_id(o.place.secret) == key), None)
        if verb == "withdraw" and order:
            wallet.withdraw(order)
        elif verb == "forget" and isinstance(order, MyOffer):
            wallet.forget(order)
        elif verb == "letting":
            self._letting.form_open ^= True
        elif verb == "offer":
            self._letting.offer(values)
        elif verb == "draft":
            self._booking.make_draft(values)
        elif verb == "back":
            self._booking.draft = None
        elif verb == "bid":
            if not (overview := self._query.look()):
                raise InputError(
                    t("This service is not answering. What is shown may be out of date.")
                )
            self._booking.bid(overview)

    def _on_change(self, order: MyOffer | MyBid) -> None:
        if isinstance(order, MyOffer):
            self._letting.on_change(order)
        else:
            self._booking.on_change(order)
