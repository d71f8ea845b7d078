"""The physical curb of a run: where a car really stands. The protocol never reads it."""

import math
from collections.abc import Callable

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Bools, Floats, Ints
from dfps_lab.traffic.other_cars import OtherCars


class Curb:
    """Holds the run's own cars and the others. What the city's source saw occupied stays so."""

    def __init__(
        self, city: City, now_s: Callable[[], float], others: OtherCars | None = None
    ) -> None:
        self._now_s, self._others, self.size = now_s, others, len(city.spaces)
        self._left_s: Floats = np.where(city.spaces.occupied, math.inf, -1.0)
        """When one of the run's cars last left each space, or inf while one is in it."""

    def _arrived_s(self, spaces: Ints | int) -> Floats | float:
        if not self._others:
            return -math.inf
        self._others.advance(self._now_s())
        return self._others.arrived_s[spaces]

    def has_other_car(self, spaces: Ints | int) -> Bools:
        """Another car that came while one of the run's was in the space has driven on."""
        return self._arrived_s(spaces) > self._left_s[spaces]

    def is_free(self, spaces: Ints | int) -> Bools:
        return (self._left_s[spaces] < math.inf) & ~self.has_other_car(spaces)

    def move(self, space: int, *, parked: bool) -> None:
        """One of the run's cars pulls into a space, or out of it."""
        self._left_s[space] = math.inf if parked else self._now_s()


class OtherCarsWatch:
    """Gives the fields of the history's `others` events."""

    def __init__(self, curb: Curb) -> None:
        self._curb, self._spaces = curb, np.arange(curb.size)
        self._known = np.zeros(curb.size, dtype=bool)

    def changes(self) -> dict[str, list[str]]:
        """The spaces that other cars `came` to or `went` from since the last call, if any."""
        now, before = self._curb.has_other_car(self._spaces), self._known
        self._known = now
        if (now == before).all():
            return {}
        changed = {"came": now & ~before, "went": before & ~now}
        return {key: list(map(str, np.flatnonzero(which))) for key, which in changed.items()}
