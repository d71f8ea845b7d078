"""The latest that one process has heard of each space: taken or vacant, and when."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Bools, Floats, Ints
from dfps_common.machine.machine import Machine
from dfps_common.parking.vacancy_messages import MAX_READINGS, MAX_SENSED, Reading
from dfps_common.settings import MAX_STAY_S

FORGOTTEN_S = 1800.0
"""Of driving. An older observation has faded, and is not passed on."""
_ROW = np.dtype([("at", float), ("aside_until", float), ("vacant", bool)])


class Observations:
    """Soft state, which is never replicated. No promise rests on it.

    A space that the city's snapshot shows occupied is set aside until something newer is heard.
    """

    def __init__(self, machine: Machine, city: City, speedup: float) -> None:
        self._machine, self._snapshot, self._speedup = machine, city.spaces.occupied, speedup
        # Most phones never hear of any, so they share one row until they do.
        self._rows = np.broadcast_to(
            np.array((-math.inf, -math.inf, False), _ROW), len(city.spaces)
        )

    def note(self, reading: Reading) -> None:
        """Keep what is newer than what is known. Spaces that the city lacks are ignored."""
        now = self._machine.now
        if not self._rows.flags.writeable:
            self._rows = self._rows.copy()
        at = now - reading.age_s
        for listed, row in (
            (reading.occupied, (at, now + reading.aside_s, False)),
            (reading.vacant, (at, -math.inf, True)),
        ):
            spaces = self.known_spaces(listed)
            self._rows[spaces[self._rows["at"][spaces] <= at]] = row

    def note_all(self, readings: Iterable[Reading]) -> None:
        for reading in readings:
            self.note(reading)

    def known_spaces(self, listed: Sequence[int]) -> Ints:
        spaces = np.array(listed, dtype=np.intp)
        return spaces[spaces < len(self._rows)]

    def is_aside(self, spaces: Ints | slice = slice(None)) -> Bools:
        """Whether each is known to be taken, and so is not to be granted."""
        unheard: Bools = self._rows["at"][spaces] == -math.inf
        aside: Bools = self._rows["aside_until"][spaces] > self._machine.now
        return aside | (unheard & self._snapshot[spaces])

    def not_aside(self, spaces: Ints) -> Ints:
        return spaces[~self.is_aside(spaces)]

    def chances(self, usual: Floats, fade_s: Floats) -> Floats:
        """For every space: its observation, faded toward `usual` as in a two-state Markov chain."""
        chances = np.where(self._snapshot, 0.0, usual)
        heard = np.flatnonzero(self._rows["at"] > -math.inf)
        rows, usual = self._rows[heard], usual[heard]
        left = np.exp((rows["at"] - self._machine.now) * self._speedup / fade_s[heard])
        chances[heard] = usual + (rows["vacant"] - usual) * left
        return chances

    def readings(self, spaces: Ints) -> tuple[Reading, ...]:
        """What is worth passing on of these spaces, the newest first."""
        now, rows = self._machine.now, self._rows[spaces]
        kept = (rows["at"] > now - FORGOTTEN_S / self._speedup) | (rows["aside_until"] > now)
        spaces, rows, found = spaces[kept], rows[kept], []
        for at in np.unique(rows["at"])[::-1][:MAX_READINGS].tolist():
            then = rows["at"] == at
            occupied, vacant = (
                tuple(spaces[then & (rows["vacant"] == state)][:MAX_SENSED].tolist())
                for state in (False, True)
            )
            aside_s = min(max(rows["aside_until"][then].max().item() - now, 0.0), MAX_STAY_S)
            found.append(Reading(occupied, vacant, max(now - at, 0.0), aside_s))
        return tuple(found)
