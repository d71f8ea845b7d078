"""The street as the processes of one host share it: one curb, and a car for each phone."""

import math
import mmap
from collections.abc import Callable
from typing import Any

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Floats, Ints
from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_lab.scenario import Plan
from dfps_lab.traffic.builtin import Roads
from dfps_lab.traffic.curb import Curb
from dfps_lab.traffic.other_cars import OtherCars
from dfps_lab.traffic.vehicle import Vehicle


def _shared(values: Floats) -> Floats:
    """A copy that forked processes read and write together."""
    copy: Floats = np.frombuffer(mmap.mmap(-1, values.nbytes), values.dtype)
    copy[:] = values
    return copy


class SharedCurb(Curb):
    """Made before forking. Only the host moves the other cars, so a phone pays nothing for them."""

    def __init__(self, city: City, now_s: Callable[[], float], others: OtherCars | None) -> None:
        super().__init__(city, now_s, others)
        self._left_s = _shared(self._left_s)
        if others:
            others.arrived_s = _shared(others.arrived_s)

    def move_other_cars(self) -> None:
        if self._others:
            self._others.advance(self._now_s())

    def _arrived_s(self, spaces: Ints | int) -> Floats | float:
        return self._others.arrived_s[spaces] if self._others else -math.inf


class _PhoneClock:
    """Runs a car on its phone's timers. A timer that fires late does not slow the car."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._due: float | None = None

    @property
    def now(self) -> float:
        return self._machine.now if self._due is None else self._due

    def at(self, time: float, call: Callable[..., None], *args: Any) -> None:
        def fire() -> None:
            self._due = time
            try:
                call(*args)
            finally:
                self._due = None

        self._machine.after(time - self._machine.now, fire)

    def log(self, t: float, pid: int, name: str, fields: dict[str, Any]) -> None:
        self._machine.emit(name, **fields)


def phone_car(machine: Machine, network: Network, curb: Curb, plan: Plan) -> Vehicle:
    """It drives at the speed limits, for it shares the curb with the others, but not the road."""
    clock, speedup = _PhoneClock(machine), network.settings.speedup
    return Roads(clock, network.city, curb, speedup, crowding=False).motion(
        plan.number, plan.origin
    )
