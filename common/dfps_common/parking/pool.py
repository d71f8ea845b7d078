"""What a manager's drivers saw, pooled by curb and hour before any of it goes up to be learned."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from dfps_common.city.counts import hour_of_week
from dfps_common.city.model import City
from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.parking.vacancy_messages import MAX_TALLIES, Look, Pooled, Tally

MIN_TRIPS = 3
"""A curb's hour is withheld until this many trips have added to it."""
CHECK_S = (60.0, 600.0)
"""The pool is looked at after a random wait in this range, so that timing tells nothing."""
_MOST = 2**20


def tallies_of(city: City, looks: Sequence[Look], unix_s: float) -> list[Tally]:
    """One trip's looks. A driver takes the best vacant space, so all the better ones were taken."""
    sums: dict[int, list[int]] = {}
    for look in looks:
        for column, spaces in enumerate(
            (look.taken, () if look.vacant is None else (look.vacant,))
        ):
            for curb in city.spaces.curb[np.array(spaces, dtype=np.intp)].tolist():
                sums.setdefault(curb, [0, 0])[column] += 1
    hour = hour_of_week(unix_s, city.time_zone)
    return [Tally(curb, hour, 1, taken, vacant) for curb, (taken, vacant) in sums.items()]


class Pool:
    """Sends a tally to the dispatcher once its hour is over and enough trips are in it."""

    def __init__(self, machine: Machine, network: Network) -> None:
        self._machine, self._network = machine, network
        self._tallies: dict[tuple[int, int], Tally] = {}
        self._timer = machine.timer(self._send_up)

    def add(self, tallies: Iterable[Tally]) -> None:
        for tally in tallies:
            if old := self._tallies.pop((tally.curb, tally.hour), None):
                names = ("trips", "taken", "vacant")
                sums = {n: min(getattr(old, n) + getattr(tally, n), _MOST) for n in names}
                tally = replace(tally, **sums)
            self._tallies[tally.curb, tally.hour] = tally
            if len(self._tallies) > MAX_TALLIES:
                del self._tallies[next(iter(self._tallies))]
        self._wait()

    def take(self, wanted: Callable[[Tally], bool] = lambda _: True) -> Iterator[Tally]:
        """Remove some tallies from the pool."""
        for key in [key for key, tally in self._tallies.items() if wanted(tally)]:
            yield self._tallies.pop(key)

    def _wait(self) -> None:
        enough = any(tally.trips >= MIN_TRIPS for tally in self._tallies.values())
        if self._timer.due == math.inf and enough:
            self._timer.start(self._machine.rng.uniform(*CHECK_S))

    def _send_up(self) -> None:
        hour = hour_of_week(self._machine.unix_s, self._network.city.time_zone)
        if ripe := tuple(self.take(lambda t: t.trips >= MIN_TRIPS and t.hour != hour)):
            self._machine.send(self._network.dispatcher, Pooled(ripe))
        self._wait()
