"""The rides panel of the driver's page: get a ride when the curb is full, or offer one."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from dfps_common.errors import InputError
from dfps_common.machine.machine import Machine
from dfps_common.wire.schema import Point
from dfps_peer.phone.connection import Connection
from dfps_peer.web.cards import Button, Card, Directions, Facts, Field, Form, Item, Pin, Text
from dfps_peer.web.journey import Journey
from dfps_services.inquiry import CachedQuery
from dfps_services.money import money_text
from dfps_services.rides.client import Party, RideDriver, Rider
from dfps_services.rides.cloak import SIDES_M, USUAL_SIDE_M
from dfps_services.rides.discounts import fee
from dfps_services.rides.messages import RIDES, AskTariff, Pickup, Tariff

FRESH_S = 60.0


def make_panel(journey: Journey) -> "RidesPanel | None":
    return RidesPanel(journey) if RIDES in journey.network.servers else None


class RidesPanel:
    def __init__(self, journey: Journey) -> None:
        self._journey = journey
        self._lookout = CachedQuery(journey.phone, RIDES, AskTariff(), Tariff, FRESH_S)
        self._connection: Connection[Party] | None = None

    def card(self) -> Card | None:
        journey = self._journey
        if self._connection:
            return self._under_way(self._connection.role)
        wanted = journey.needs_alternative and journey.destination
        if not (wanted or journey.stage in ("choosing", "parked")):
            return None
        if not (tariff := self._lookout.look()):
            return None
        if wanted:
            return Card("Get a ride", list(self._hailing(tariff)))
        about = (
            "Take one person who found no parking. The service sees where you are, and so do "
            "riders nearby. You get a share of their privacy fees."
        )
        return Card("Offer a ride", [Text(about, "quiet"), Button("offer", "Offer a ride")], True)

    def _hailing(self, tariff: Tariff) -> Iterator[Item]:
        yield Text("Leave the car further out, and be driven the rest of the way.")
        sides = _sides(tariff)
        usual = next(label for label, side_m in sides.items() if side_m == USUAL_SIDE_M)
        fields = [
            Field("pickup", "Pick me up elsewhere", "place", optional=True),
            Field("side", "Cloak, and its fee", "choice", usual, choices=list(sides)),
        ]
        yield Form(fields, Button("hail", "Find a ride"))
        about = "The service sees only a square of that size. Only your driver learns the place."
        more = " It also hears roughly how much nearer another driver was." * tariff.asks_loss
        yield Text(about + more, "quiet")

    def _under_way(self, party: Party) -> Card:
        status, rides = party.status, isinstance(party, Rider)
        items, pins = self._meeting(party)
        holds_space = self._journey.stage == "granted"
        if status and status.ride:
            facts = [("Ride", str(status.ride))]
            facts += [("Privacy fee", money_text(status.fee))] * rides
            credit = money_text(status.credit) if party.state == "settled" else "…"
            items.append(Facts([*facts, ("Discount" if rides else "Bonus", credit)]))
        if party.state == "settled" and not party.called_off:
            items += [Text("The amounts are recorded. No money moves here.", "quiet")]
            items += [Button("release", "Give up the curb space")] * (rides and holds_space)
            items += [Button("done", "Done"), Button("withdraw", "Call it off")]
        elif party.called_off or party.state == "refused":
            items.append(Button("done", "Close"))
        else:
            items.append(Button("withdraw", "Cancel" if rides else "Stop offering"))
        return Card("Your ride" if rides else "Your passenger", items, pins=pins)

    def _meeting(self, party: Party) -> tuple[list[Item], list[Pin]]:
        other = "driver" if isinstance(party, Rider) else "rider"
        if party.called_off:
            return [Text(f"The {other} has called the ride off.", "warning")], []
        if isinstance(party, Rider) and party.met and party.driver_at:
            place = party.pickup.position
            away = f"{math.dist(party.driver_at, place):,.0f} m"
            text = f"A driver is coming from {away} away. Wait at {self._name(place)}."
            return [Text(text, "good")], [Pin(party.driver_at, "D")]
        if isinstance(party, RideDriver) and (pickup := party.pickup):
            start, end = pickup.position, pickup.destination
            items: list[Item] = [
                Text(f"Pick up at {self._name(start)}, and drive to {self._name(end)}.", "good"),
                Directions(start, "Navigate to the rider"),
                Directions(end, "Navigate to their destination"),
            ]
            return items, [Pin(start, "A"), Pin(end, "B")]
        if party.state == "refused":
            return [Text("The service is full, or its fee has changed. Try again.", "warning")], []
        news = {"asking": "Reaching the rides service…", "waiting": f"Waiting for a {other}…"}
        return [Text(news.get(party.state, f"Matched. Reaching the {other}…"))], []

    def _name(self, point: Point) -> str:
        return self._journey.street_at(point) or "the marked place"

    def press(self, button: str, values: Mapping[str, Any]) -> None:
        journey, network = self._journey, self._journey.network
        if button == "release":
            journey.cancel()
            return
        if connection := self._connection:
            self._connection = None
            if button == "withdraw":
                connection.act(lambda party: party.withdraw())
            else:
                connection.close()
            return
        here = place.point if (place := values.get("pickup")) else journey.position
        if here is None:
            raise InputError("say where you are first")
        if button == "offer":
            self._begin(
                lambda machine: RideDriver(machine, network, lambda: journey.position or here)
            )
        elif journey.destination and (tariff := self._lookout.look()):
            pickup, side_m = Pickup(here, journey.destination.point), _sides(tariff)[values["side"]]
            most = fee(tariff.fee_per_km, side_m)
            self._begin(lambda machine: Rider(machine, network, pickup, side_m, most))

    def _begin(self, build: Callable[[Machine], Party]) -> None:
        def join(machine: Machine) -> Party:
            party = build(machine)
            party.ended = lambda: setattr(machine, "finished", True)
            return party

        self._connection = self._journey.phone.pseudonym(join)


def _sides(tariff: Tariff) -> dict[str, int]:
    fees = {side_m: money_text(fee(tariff.fee_per_km, side_m)) for side_m in SIDES_M[1:]}
    return {"None: free": 0} | {f"{side_m:,} m: {text}": side_m for side_m, text in fees.items()}
