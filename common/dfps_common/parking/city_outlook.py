"""The dispatcher's forecast for the whole city, for servers that plan with it."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Floats
from dfps_common.machine.machine import Machine
from dfps_common.machine.pacing import Backoff
from dfps_common.network import Network
from dfps_common.parking.outlook import pack_chances, starting_forecast, unpack_chances
from dfps_common.wire.schema import Address, Max, message

MAX_CURBS = 2**15
POLL_S = 300.0

CityChances = Annotated[bytes, Max(MAX_CURBS)]
"""A byte for each curb's `space_chances`; in a larger city, one for all. Empty if unknown."""


@message(290, members_only=True)
@dataclass(frozen=True, slots=True)
class AskCityOutlook:
    """A server to the dispatcher."""


@message(291, members_only=True)
@dataclass(frozen=True, slots=True)
class CityOutlook:
    chances: CityChances


def pack_city(chances: Floats) -> bytes:
    return pack_chances(chances if len(chances) <= MAX_CURBS else np.median(chances, keepdims=True))


def vacancy_chances(city: City, packed: bytes) -> Floats:
    """For each space. With no forecast, every space is taken for vacant."""
    if len(packed) == len(city.curbs):
        return unpack_chances(packed)[city.spaces.curb]
    return np.full(len(city.spaces), unpack_chances(packed)[0] if len(packed) == 1 else 1.0)


class CityOutlookPoller:
    """Keeps a server's copy fresh. It asks at fixed times, so asking tells nothing of drivers."""

    def __init__(self, machine: Machine, network: Network) -> None:
        self._machine, self._dispatcher = machine, network.dispatcher
        self.packed = b""
        self._backoff = Backoff(machine.rng, network.settings.retry_s, POLL_S)
        self._timer = machine.timer(self._ask)
        machine.on(CityOutlook, self._on_outlook)
        if starting_forecast(network.city, network.settings):
            self._ask()

    def _ask(self) -> None:
        self._machine.send(self._dispatcher, AskCityOutlook())
        self._timer.start(self._backoff.next_s())

    def _on_outlook(self, sender: Address, outlook: CityOutlook) -> None:
        if sender == self._dispatcher:
            self.packed = outlook.chances
            self._backoff.reset()
            self._timer.start(POLL_S)
