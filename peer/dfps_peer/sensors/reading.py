"""One reading of a position, and what every source of them looks like."""

import asyncio
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from dfps_common.transport import clock

REST_STEP_S = 5.0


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


class Pace(NamedTuple):
    """What a phone needs just now from a source that costs power."""

    pause_s: float
    driving: bool
    """Only then is the GPS worth switching on."""


class Source(Protocol):
    def readings(self, pace: Callable[[], Pace]) -> AsyncIterator[Reading]:
        """Raises `SenseError`."""
        ...


async def rest(pause_s: Callable[[], float]) -> None:
    """Sleep in steps, since the pause shortens when a trip starts."""
    began = clock.now()
    while (left_s := began + pause_s() - clock.now()) > 0:
        await asyncio.sleep(min(left_s, REST_STEP_S))


def number(value: Any, low: float, high: float) -> float | None:
    """A JSON value, if it is a number within these bounds."""
    return float(value) if type(value) in (int, float) and low <= value <= high else None
