"""Decides when a swarm is over, and takes its census.

Promise 3 says what is true some time after faults stop. So a census counts only if nothing moved
while it was taken and it adds up. Otherwise another is taken, until the protocol has had time for
every lease to run out twice. Then the last one is recorded as it is, and the checker objects.
"""

import time
from collections.abc import Callable

from dfps_lab.history.checker import check
from dfps_lab.history.record import Line
from dfps_lab.swarm.config import Config
from dfps_lab.swarm.fleet import Fleet
from dfps_lab.swarm.journal import Journal, own_line

MOVES = frozenset(
    {"manage", "resign", "serving", "grant", "arrive", "taken", "leave", "cancel", "lapse", "died"}
)
QUIET_S = 1.0
MIN_PATIENCE_S = 60.0
"""With very short leases, a busy machine must still not pass for a broken promise."""
ANSWER_S = 10.0
"""How long a census waits for a process."""


class Ending:
    def __init__(
        self, config: Config, fleet: Fleet, journal: Journal, tally: Callable[[], None]
    ) -> None:
        """`tally` records the count of messages, so that the last one is that of the census."""
        self._tally = tally
        self._config, self._fleet, self._journal = config, fleet, journal
        settings, city = config.settings, config.city
        self._leases_s = max(2 * (settings.region_lease_s + settings.grant_lease_s), MIN_PATIENCE_S)
        farthest_s = float(city.travel.drive_s(0, range(len(city.spaces))).max())
        self._drive_s = 3 * farthest_s / settings.speedup
        self._seen = 0
        self._moved_t = self._busy_t = time.time()
        self._called_t: float | None = None
        self._next_call_t = 0.0
        self.driving: set[str] = set()

    def is_over(self, *, busy: bool) -> bool:
        """Call it often. `busy` says that departures or faults are still to come or in force."""
        now, ordered = time.time(), self._journal.ordered
        moves = [line["t"] for line in ordered[self._seen :] if line["event"] in MOVES]
        self._seen, self._moved_t = len(ordered), max([self._moved_t, *moves])
        processes = self._fleet.roster.by_name.values()
        driving = {process.name for process in processes if process.state == "driving"}
        if busy or self.driving - driving:
            self._busy_t = now
        self.driving = driving
        overdue = now > self._busy_t + self._leases_s + (self._drive_s if driving else 0.0)
        if busy or (driving and not overdue):
            self._called_t = None
        elif self._called_t is not None:
            return self._count(self._called_t, overdue)
        elif overdue or now > max(self._moved_t + QUIET_S, self._next_call_t):
            self._called_t = now
            self._fleet.call_census()
        return False

    def _count(self, called_t: float, overdue: bool) -> bool:
        answers = self._fleet.censuses
        complete = self._fleet.roster.by_pid.keys() <= answers.keys()
        if not complete and time.time() < called_t + ANSWER_S:
            return False
        self._called_t, self._next_call_t = None, time.time() + QUIET_S
        self._tally()
        lines = self._journal.everything()
        closing = [line for answer in answers.values() for line in answer]
        closing.append(self._end_line([*lines[-1:], *closing]))
        if not overdue:
            moved = any(line["t"] > called_t and line["event"] in MOVES for line in lines)
            if moved or not complete or len(check(lines + closing)) > len(check(lines)):
                return False
        for line in closing:
            self._journal.add(line)
        return True

    def _end_line(self, after: list[Line]) -> Line:
        line = own_line(
            "end",
            grant_lease_s=self._config.settings.grant_lease_s,
            space_count=len(self._config.city.spaces),
        )
        return line | {"t": max(other["t"] for other in [line, *after])}
