"""The rides panel of the driver's page: get a ride when the curb is full, or offer one."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from dfps_common.errors import InputError
from dfps_common.wire.schema import Point
from dfps_peer.web.cards import (
    AskPosition,
    Button,
    Card,
    Directions,
    Facts,
    Field,
    Form,
    Item,
    Pin,
    Text,
)
from dfps_peer.web.journey import Journey
from dfps_peer.web.language import t
from dfps_services.inquiry import CachedQuery
from dfps_services.money import money_text
from dfps_services.rides.client import Party, RideDriver, Rider
from dfps_services.rides.cloak import SIDES_M, USUAL_SIDE_M
from dfps_services.rides.current import CurrentRide, Request
from dfps_services.rides.discounts import fee
from dfps_services.rides.messages import RIDES, AskTariff, Tariff


def make_panel(journey: Journey) -> "RidesPanel | None":
    return RidesPanel(journey) if RIDES in journey.network.servers else None


class RidesPanel:
    def __init__(self, journey: Journey) -> None:
        self._journey = journey
        self._query = CachedQuery(journey.phone, RIDES, AskTariff(), Tariff)
        self._ride = CurrentRide(journey)

    def card(self) -> Card | None:
        journey, query = self._journey, self._query
        if party := self._ride.party:
            query.look()
            items, pins = self._meeting(party)
            title = t("Your ride") if isinstance(party, Rider) else t("Your passenger")
            return Card(title, [*query.warnings(), *items, *self._terms(party)], pins=pins)
        wanted = bool(journey.needs_alternative and journey.destination)
        if not (wanted or journey.stage in ("choosing", "parked")):
            return None
        tariff = query.look(waiting=wanted)
        if not query.has_answered:
            return None
        items = [*query.warnings()]
        if tariff:
            items += self._request_form(tariff) if wanted else self._offer_form()
        return Card(t("Get a ride") if wanted else t("Offer a ride"), items, folded=not wanted)

    def _offer_form(self) -> Iterator[Item]:
        yield Text(
            t(
                "Take one person who found no parking. The service sees where you are, and so "
                "do riders nearby. You get a share of their privacy fees."
            ),
            "quiet",
        )
        yield Button("offer", t("Offer a ride")) if self._journey.position else AskPosition()

    def _request_form(self, tariff: Tariff) -> Iterator[Item]:
        yield Text(t("Leave the car further out, and be driven the rest of the way."))
        sides = _sides(tariff)
        usual = next(label for label, side_m in sides.items() if side_m == USUAL_SIDE_M)
        fields = [
            Field("pickup", t("Pick me up elsewhere"), "place", optional=True),
            Field("side", t("Privacy, and its fee"), "choice", usual, choices=list(sides)),
        ]
        yield Form(fields, Button("request", t("Find a ride")))
        about = t(
            "That fee is all that you pay. The service sees only a square of that size. "
            "Only your driver learns the place."
        )
        more = [t("It also hears roughly how much nearer another driver was.")] * tariff.asks_loss
        yield Text(" ".join([about, *more]), "quiet")

    def _terms(self, party: Party) -> Iterator[Item]:
        status, rides = party.status, isinstance(party, Rider)
        if status and status.void:
            yield Text(t("Nobody pays or gets anything for this ride."), "quiet")
        elif status and status.ride:
            facts = [(t("Ride"), str(status.ride))]
            facts += [(t("Privacy fee"), money_text(status.fee))] * rides
            credit = money_text(status.credit) if party.state == "settled" else "…"
            yield Facts([*facts, (t("Discount") if rides else t("Bonus"), credit)])
        if party.progress.withdrawal:
            return
        if party.called_off or party.progress.finished or party.is_past or party.state == "refused":
            yield Button("done", t("Close"))
        elif party.state == "settled":
            yield Text(t("The amounts are recorded. No money moves here."), "quiet")
            if rides and self._journey.stage == "granted":
                yield Button("release", t("Give up the curb space"), careful=True)
            pays = isinstance(party, Rider) and party.met and not party.driver_is_silent
            yield Button("done", t("Done"), careful=True)
            yield Button(
                "withdraw",
                t("Call it off, and still pay") if pays else t("Call it off"),
                careful=True,
            )
        else:
            yield Button("withdraw", t("Cancel") if rides else t("Stop offering"), careful=True)

    def _meeting(self, party: Party) -> tuple[list[Item], list[Pin]]:
        rides = isinstance(party, Rider)
        if party.progress.withdrawal:
            return [Text(t("Cancelling. The service has not confirmed it yet."))], []
        if party.called_off:
            text = (
                t("The driver has called the ride off.")
                if rides
                else t("The rider has called the ride off.")
            )
            return [Text(text, "warning")], []
        if party.progress.finished or party.is_past:
            return [Text(t("The ride is over."))], []
        if isinstance(party, Rider) and party.met:
            place = party.pickup.position
            if party.driver_is_silent:
                text = t(
                    "Your driver’s phone is not answering. You can call the ride off for free."
                )
                return [Text(text, "warning")], [Pin(place, "A")]
            if party.driver_at:
                away = f"{math.dist(party.driver_at, place):.0f} m"
                text = t(
                    "A driver is coming from {away} away. Wait at {place}.",
                    away=away,
                    place=self._name(place),
                )
                items: list[Item] = [Text(text, "good"), Directions(place, t("Go to the pick-up"))]
                return items, [Pin(place, "A"), Pin(party.driver_at, "D")]
        if isinstance(party, RideDriver) and (pickup := party.pickup):
            start, end = pickup.position, pickup.destination
            items = [
                Text(
                    t(
                        "Pick up at {start}, and drive to {end}.",
                        start=self._name(start),
                        end=self._name(end),
                    ),
                    "good",
                ),
                Directions(start, t("Navigate to the rider")),
                Directions(end, t("Navigate to their destination")),
            ]
            return items, [Pin(start, "A"), Pin(end, "B")]
        if party.state == "refused":
            return [
                Text(t("The service is full, or its fee has changed. Try again."), "warning")
            ], []
        waiting = t("Waiting for a driver…") if rides else t("Waiting for a rider…")
        news = {"asking": t("Reaching the service…"), "waiting": waiting}
        return [Text(news.get(party.state, t("Matched. Reaching the other phone…")))], []

    def _name(self, point: Point) -> str:
        return self._journey.street_at(point) or t("the marked place")

    def press(self, button: str, values: Mapping[str, Any]) -> None:
        journey = self._journey
        if button == "release":
            journey.cancel()
        elif button == "withdraw":
            self._ride.withdraw()
        elif button == "done":
            self._ride.finish()
        elif not (here := place.point if (place := values.get("pickup")) else journey.position):
            raise InputError(t("say where you are first"))
        elif button == "offer":
            self._ride.begin(here, None)
        elif journey.destination and (tariff := self._query.look()):
            side_m = _sides(tariff)[values["side"]]
            most, need = fee(tariff.fee_per_km, side_m), journey.choices.need
            self._ride.begin(here, Request(journey.destination.point, side_m, most, need))


def _sides(tariff: Tariff) -> dict[str, int]:
    fees = {side_m: money_text(fee(tariff.fee_per_km, side_m)) for side_m in SIDES_M[1:]}
    return {t("None: free"): 0} | {f"{side_m} m: {text}": side_m for side_m, text in fees.items()}
