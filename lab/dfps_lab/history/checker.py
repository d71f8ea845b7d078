"""Judges promises 1 to 3 from a history alone. `docs/history.md` gives the rules.

Nothing here imports the protocol, so that a mistake in it cannot hide itself.
"""

import signal
from collections.abc import Iterable, Iterator

from dfps_lab.history.census import Census
from dfps_lab.history.holds import Holds
from dfps_lab.history.losses import Losses
from dfps_lab.history.record import Line
from dfps_lab.history.trips import Trips
from dfps_lab.history.violation import Violation

__all__ = ["Checker", "Violation", "check", "is_crash"]


def is_crash(status: object) -> bool:
    """Whether a process with this exit status ended on an error of its own, and was not killed."""
    own_signals = (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS)
    return isinstance(status, int) and (status >= 0 or -status in own_signals)


class Checker:
    """Feed it lines in order of time. Promise 1 is judged at once, the others by `finish`."""

    def __init__(self) -> None:
        self.violations: list[Violation] = []
        self.trips = Trips()
        self._losses = Losses()
        self._holds = Holds(self._losses)
        self._crashes: list[Violation] = []
        self._censuses: dict[str, Line] = {}
        self._spaces: set[str] = set()
        self._longest_lease_s = 0.0
        self._end: Line = {}
        self._awaits_end = False
        self._finished = False
        self._t = 0.0

    @property
    def cut_short(self) -> bool:
        """The run was interrupted or killed, so it is not blamed for what it left open."""
        return self._awaits_end and not self._end

    @property
    def so_far(self) -> list[Violation]:
        """What `finish` will report, however the run goes on."""
        return self.violations[:] if self._finished else self._crashes + self.violations

    @property
    def under_parked_cars(self) -> int:
        return self._holds.under_parked_cars

    def feed(self, line: Line) -> None:
        event, self._t = line["event"], line["t"]
        # A phone that restarts knows its trip only by the id in its ticket, which may be the alias.
        if "trip" in line and (trip := self._losses.keepers.trip(line["trip"])) != line["trip"]:
            line = line | {"trip": trip}
        self._losses.feed(line)
        self.trips.feed(line)
        if event in ("grant", "renew", "parked"):
            self.violations += self._holds.extend(line)
            if event == "grant":
                self._spaces.add(str(line["space"]))
                self._longest_lease_s = max(self._longest_lease_s, line["until"] - self._t)
        elif event in ("taken", "leave", "cancel", "lapse"):
            # A car stays where it is when its phone gives up on the grant.
            self._holds.end(str(line["trip"]), line.get("space"), even_parked=event != "lapse")
        elif event == "died":
            for trip in self.trips.of(str(line["pid"])):
                self._holds.end(trip, even_parked=False)
            if is_crash(status := line.get("status")):
                self._note_crash(line, f"{line.get('name', 'it')} ended with status {status}")
        elif event == "refused" and not (line.get("reason") or "").strip():
            trip = str(line["trip"])
            message = f"trip {trip} was refused at {self._t:.3f} without a reason"
            self.violations.append(Violation(3, message, None, (trip,), (self._t,)))
        elif event == "crashed":
            self._note_crash(line, line["reason"])
        elif event == "census":
            self._censuses[str(line["pid"])] = line
        elif event == "end":
            self._end = line
        elif event in ("setup", "interrupted"):
            self._awaits_end = True

    def _note_crash(self, line: Line, reason: str) -> None:
        message = f"process {line['pid']} crashed at {self._t:.3f}: {reason}"
        self._crashes.append(Violation(3, message, None, (), (self._t,)))

    def finish(self) -> list[Violation]:
        """Judge how the run ended, and return all violations."""
        if self._finished:
            return self.violations
        # A crash does not end a run, but it is the likeliest cause of whatever else went wrong.
        self.violations[:0] = self._crashes
        if not self.cut_short:
            self.violations += self._unanswered()
            if self._censuses:
                self.violations += self._judge_census()
        self._finished = True
        return self.violations

    def _unanswered(self) -> Iterator[Violation]:
        for name, trip in self.trips.items():
            if trip.state == "waiting":
                act = "asked" if trip.space is None else f"lost space {trip.space}"
                message = (
                    f"trip {name} {act} at {trip.since:.3f} and had neither a grant nor a refusal "
                    f"when the history ended at {self._t:.3f}"
                )
                yield Violation(3, message, trip.space, (name,), (trip.since, self._t))

    def _judge_census(self) -> Iterator[Violation]:
        lease_s = self._end.get("grant_lease_s") or self._longest_lease_s
        census = Census(list(self._censuses.values()), lease_s, self._losses)
        yield from census.forgotten(self._holds)
        numbered = map(str, range(self._end.get("space_count") or 0))
        yield from census.mismanaged(self._spaces.union(numbered))
        yield from census.abandoned(self.trips)


def check(lines: Iterable[Line]) -> list[Violation]:
    """Every violation in a whole history."""
    checker = Checker()
    for line in sorted(lines, key=lambda line: line["t"]):
        checker.feed(line)
    return checker.finish()
