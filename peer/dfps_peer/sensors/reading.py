"""One reading of a position, and what every source of them looks like."""

from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import Any, Protocol


class SenseError(Exception):
    """A source gives nothing just now. The message says what to do about it."""


@dataclass(frozen=True)
class Reading:
    time_s: float
    """On a clock of the source's own."""
    lon: float
    lat: float
    speed_mps: float | None = None
    accuracy_m: float | None = None


class Source(Protocol):
    def readings(self, pause_s: Callable[[], float]) -> AsyncIterator[Reading]:
        """Raises `SenseError`. A source that costs power rests for `pause_s()` between readings."""
        ...


def number(value: Any, low: float, high: float) -> float | None:
    """A JSON value, if it is a number within these bounds."""
    return float(value) if type(value) in (int, float) and low <= value <= high else None
