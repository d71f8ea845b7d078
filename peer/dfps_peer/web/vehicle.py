"""The card on which the driver says what they drive."""

from collections.abc import Mapping
from typing import Any

from dfps_common.city.vehicle import CAR, MAX_PERMIT_NAME, MAX_PERMITS, Vehicle
from dfps_common.errors import InputError
from dfps_peer.web.cards import Button, Card, Field, Form, Text
from dfps_peer.web.journey import Journey
from dfps_peer.web.language import t


class VehiclePanel:
    def __init__(self, journey: Journey) -> None:
        self._journey = journey

    def card(self) -> Card | None:
        if self._journey.stage not in ("choosing", "refused"):
            return None
        vehicle = self._journey.phone.vehicle
        length = f"{vehicle.length_m:g}"
        fields = [
            Field("permits", t("Resident’s permits"), "text", ", ".join(vehicle.permits), True),
            Field("disabled", t("I have a disabled badge"), "switch", "on" * vehicle.disabled),
            Field("ev", t("I need to charge"), "switch", "on" * vehicle.ev),
            Field("length", t("Length (metres)"), "number", length, least=1, most=30),
        ]
        about = t("Only the one phone or server that finds your space is told this.")
        saved = [Text(t("Saved. Spaces kept for such vehicles are offered too."), "good")]
        form = Form(fields, Button("save", t("Save")))
        return Card(
            t("Your vehicle"), [*saved * (vehicle != CAR), form, Text(about, "quiet")], folded=True
        )

    def press(self, button: str, values: Mapping[str, Any]) -> None:
        names = (name.strip() for name in (values["permits"] or "").split(","))
        permits = tuple(dict.fromkeys(filter(None, names)))
        try:
            vehicle = Vehicle(permits, values["disabled"], values["ev"], values["length"])
        except ValueError:
            limits = {"most": MAX_PERMITS, "length": MAX_PERMIT_NAME}
            raise InputError(t("give up to {most} permits of {length} letters", **limits)) from None
        self._journey.phone.vehicle = vehicle
        self._journey.remember(vehicle=vehicle)
