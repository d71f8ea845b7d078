"""What a service can show on the driver's page. It is all data, and all text is shown as text."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from dfps_common.city.plane import Point


@dataclass(frozen=True)
class Place:
    """Somewhere that the driver found by name or tapped on the map."""

    name: str
    point: Point


@dataclass(frozen=True)
class Text:
    text: str
    tone: Literal["plain", "quiet", "good", "warning"] = "plain"


@dataclass(frozen=True)
class Facts:
    """Short figures side by side, as (label, value)."""

    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Button:
    """Its `name` is unique in its card, and may carry an id, as in "remove 3"."""

    name: str
    label: str
    primary: bool = False
    careful: bool = False
    """It costs or ends something, so it is not pressed by the second half of a double tap."""


@dataclass(frozen=True)
class Row:
    """One entry of a list, such as a stop or an offer."""

    title: str
    detail: str = ""
    buttons: Sequence[Button] = ()


@dataclass(frozen=True)
class Field:
    """An input. The page checks it, and the panel gets a value that depends on the kind:

    `text` and `choice` a str, `number` a float, `whole` an int, `money` a Decimal, `clock` a
    `datetime.time`, `switch` a bool and `place` a Place. An optional field left empty gives None.
    """

    name: str
    label: str
    kind: Literal["text", "number", "whole", "money", "clock", "choice", "switch", "place"]
    default: str = ""
    """As it would be typed. A switch is on if this is not empty."""
    optional: bool = False
    least: float = 0.0
    most: float = 1e9
    choices: Sequence[str] = ()


@dataclass(frozen=True)
class Form:
    """What has been typed stays for as long as the form itself does not change."""

    fields: Sequence[Field]
    button: Button


@dataclass(frozen=True)
class Directions:
    """A link that opens a navigation app."""

    point: Point
    label: str


@dataclass(frozen=True)
class AskPosition:
    """A button that lets the driver say where the car is."""


@dataclass(frozen=True)
class Pin:
    """A marker on the map, with a label of a character or two."""

    point: Point
    label: str


Item = Text | Facts | Button | Row | Form | Directions | AskPosition


@dataclass(frozen=True)
class Card:
    title: str
    items: Sequence[Item]
    folded: bool = False
    """Only the title shows until it is tapped: for what a driver seldom needs."""
    pins: Sequence[Pin] = ()
    path: Sequence[Point] = ()
    """A line on the map."""
