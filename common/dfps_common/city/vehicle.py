"""A driver's vehicle, as far as parking rules tell one from another."""

from dataclasses import dataclass
from typing import Any

from dfps_common.errors import InputError

MAX_PERMITS = 16
MAX_PERMIT_NAME = 40
_FLAGS = ("disabled", "ev")
_MEASURES = {"length_m": (1.0, 30.0), "weight_t": (0.1, 60.0)}
_EXAMPLE = "permit=A,disabled,ev,length_m=6.5,weight_t=3"


@dataclass(frozen=True)
class Vehicle:
    """The defaults are an ordinary car. It is hashable, and may be a field of a message."""

    permits: tuple[str, ...] = ()
    """The zones or kinds of permit that it has. Case does not matter."""
    disabled: bool = False
    ev: bool = False
    length_m: float = 4.5
    weight_t: float = 2.0

    def __post_init__(self) -> None:
        if len(self.permits) > MAX_PERMITS:
            raise ValueError(f"a vehicle has at most {MAX_PERMITS} permits")
        if not all(0 < len(name) <= MAX_PERMIT_NAME for name in self.permits):
            raise ValueError(f"a permit's name has 1 to {MAX_PERMIT_NAME} characters")
        for name, (low, high) in _MEASURES.items():
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"{name} must be from {low:g} to {high:g}")

    def __str__(self) -> str:
        """What `parse_vehicle` reads."""
        words = [f"permit={name}" for name in self.permits]
        words += [name for name in _FLAGS if getattr(self, name)]
        measures = (name for name in _MEASURES if getattr(self, name) != getattr(CAR, name))
        return ",".join(words + [f"{name}={getattr(self, name):g}" for name in measures]) or "car"


CAR = Vehicle()


def parse_vehicle(text: str | None) -> Vehicle:
    """From a list such as `permit=A,disabled,ev,length_m=6.5`. Nothing, or `car`, is `CAR`."""
    fields: dict[str, Any] = {}
    permits: list[str] = []
    try:
        for item in filter(None, map(str.strip, (text or "").split(","))):
            name, equals, value = map(str.strip, item.partition("="))
            name = name.lower()
            if name == "permit" and value:
                permits.append(value)
            elif name in _FLAGS and not equals:
                fields[name] = True
            elif name in _MEASURES and name not in fields:
                fields[name] = _number(name, value)
            elif item.lower() != "car":
                raise ValueError(f"{item[:40]!r} is not understood")
        return Vehicle(tuple(dict.fromkeys(permits)), **fields)
    except ValueError as error:
        raise InputError(f"vehicle: {error}; expected a list such as {_EXAMPLE}") from None


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{name} needs a number") from None
