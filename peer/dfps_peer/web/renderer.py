"""Turns the panels' cards into JSON, and presses on them into checked values."""

import datetime
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from decimal import Decimal
from typing import Any

from dfps_common.city.model import City
from dfps_common.errors import InputError
from dfps_common.web.arguments import Arguments
from dfps_common.web.map_data import flat
from dfps_peer.phone.places import require_in_city
from dfps_peer.phone.view import navigation_link
from dfps_peer.web.cards import Button, Card, Directions, Field, Form, Item, Place, Row, Text
from dfps_peer.web.language import t
from dfps_peer.web.panel import Panel

log = logging.getLogger(__name__)

_NUMBER = re.compile(r"-?(\d{1,15}([.,]\d{0,9})?|[.,]\d{1,9})", re.ASCII)
_AMBIGUOUS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
"""A thousand or one, depending on the country."""


class PanelRenderer:
    def __init__(self, city: City, panels: Mapping[str, Panel]) -> None:
        self._city, self._panels = city, panels
        self._failed: set[str] = set()

    def to_json(self) -> list[dict[str, Any]]:
        return [
            {
                "panel": name,
                "title": card.title,
                "folded": card.folded,
                "items": [self._item(item) for item in card.items],
                "pins": [{"point": flat(pin.point), "label": pin.label} for pin in card.pins],
                "path": [flat(point) for point in card.path],
            }
            for name in self._panels
            if (card := self._card(name))
        ]

    def press(self, arguments: Arguments) -> None:
        name, button = arguments.choice("panel", self._panels), arguments.text("button")
        card = self._card(name)
        fields = dict(_buttons(card.items if card else ())).get(button)
        if fields is None:
            raise InputError(t("that is no longer on offer"))
        typed = arguments.part("values")
        self._panels[name].press(button, {field.name: self._read(field, typed) for field in fields})

    def _card(self, name: str) -> Card | None:
        try:
            return self._panels[name].card()
        except InputError as error:
            return Card(name.capitalize(), [Text(str(error), "warning")])
        except Exception:
            # A service's mistake must not take the driver's own buttons away.
            if name not in self._failed:
                self._failed.add(name)
                log.exception("the %s panel failed", name)
            return Card(name.capitalize(), [Text(t("This panel has failed."), "warning")])

    def _item(self, item: Item) -> dict[str, Any]:
        if isinstance(item, Directions):
            link = navigation_link(self._city, item.point)
            return {"is": "Directions", "label": item.label, "link": link}
        return {"is": type(item).__name__} | asdict(item)

    def _read(self, field: Field, typed: Arguments) -> Any:
        if field.kind == "switch":
            return typed.flag(field.name)
        if field.kind == "place" and field.name in typed:
            place = read_place(typed.part(field.name))
            require_in_city(self._city, place.point)
            return place
        text = typed.text(field.name).strip() if field.name in typed else ""
        if not text:
            if field.optional:
                return None
            raise InputError(t("{label}: this is needed", label=field.label))
        if field.kind == "choice":
            return typed.choice(field.name, field.choices)
        if field.kind == "clock":
            return _read_clock(field, text)
        return text if field.kind == "text" else _read_number(field, text)


def read_place(arguments: Arguments) -> Place:
    return Place(arguments.text("name"), arguments.point())


def _buttons(items: Sequence[Item]) -> Iterator[tuple[str, Sequence[Field]]]:
    for item in items:
        if isinstance(item, Button):
            yield item.name, ()
        elif isinstance(item, Row):
            yield from _buttons(item.buttons)
        elif isinstance(item, Form):
            yield item.button.name, item.fields


def _read_clock(field: Field, text: str) -> datetime.time:
    try:
        return datetime.datetime.strptime(text, "%H:%M").time()
    except ValueError:
        raise InputError(t("{label}: give a time such as 14:30", label=field.label)) from None


def _read_number(field: Field, text: str) -> Decimal | float | int:
    if _AMBIGUOUS.fullmatch(text):
        thousands, decimal = re.sub("[.,]", "", text), Decimal(text.replace(",", "."))
        small = f"{decimal:.2f}" if text.endswith("0") else f"{decimal:.4f}"
        raise InputError(
            t(
                "{label}: {text} can be read two ways; type {large} or {small}",
                label=field.label,
                text=text,
                large=thousands,
                small=small,
            )
        )
    # Many phones' keypads have a decimal comma and no point.
    number = Decimal(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None
    whole = field.kind == "whole"
    if number is None or not field.least <= float(number) <= field.most or (whole and number % 1):
        limits = {
            "label": field.label,
            "least": f"{field.least:.10g}",
            "most": f"{field.most:.10g}",
        }
        if whole:
            raise InputError(t("{label}: give a whole number from {least} to {most}", **limits))
        raise InputError(t("{label}: give a number from {least} to {most}", **limits))
    return number if field.kind == "money" else int(number) if whole else float(number)
