"""How each trip stands, going by the history."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

from dfps_lab.history.record import Line

State = Literal["waiting", "granted", "parked", "left", "refused", "cancelled", "died"]

OUTCOMES = ("parked", "refused", "cancelled", "died", "unanswered", "driving")
_OUTCOME_OF = {"left": "cancelled", "waiting": "unanswered", "granted": "driving"}

_STATE_AFTER: dict[str, State] = {
    "request": "waiting",
    "grant": "granted",
    "renew": "granted",
    "taken": "waiting",
    "lapse": "waiting",
    "parked": "parked",
    "leave": "left",
    "refused": "refused",
    "cancel": "cancelled",
}


@dataclass(slots=True)
class Trip:
    pid: str
    since: float
    """When it entered its state."""
    last_t: float
    state: State = "waiting"
    space: str | None = None
    granted_t: float | None = None
    has_parked: bool = False
    phone_died: bool = False

    @property
    def outcome(self) -> str:
        """One of `OUTCOMES`."""
        return "parked" if self.has_parked else _OUTCOME_OF.get(self.state, self.state)

    @property
    def ended(self) -> bool:
        return self.state in ("left", "refused", "cancelled", "died")


class Trips(dict[str, Trip]):
    def __init__(self) -> None:
        super().__init__()
        self._by_pid: dict[str, set[str]] = {}
        self._over = False

    def of(self, pid: str) -> list[str]:
        """The trips that this process was the last to speak for."""
        return sorted(name for name in self._by_pid.get(pid, ()) if self[name].pid == pid)

    def outcomes(self) -> dict[str, int]:
        """Each trip counts once. `driving` ones had a grant and had not yet parked."""
        counts = Counter(trip.outcome for trip in self.values())
        return {"requested": len(self), **{outcome: counts[outcome] for outcome in OUTCOMES}}

    def feed(self, line: Line) -> None:
        event, t = line["event"], line["t"]
        if event in _STATE_AFTER:
            self._advance(line)
        elif event == "end":
            self._over = True
        elif event == "died" and not self._over:
            # Tearing a run down does not excuse the requests that it left open.
            for name in self.of(str(line["pid"])):
                trip = self[name]
                trip.phone_died = True
                if trip.state in ("waiting", "granted"):
                    trip.state, trip.since, trip.last_t = "died", t, t

    def _advance(self, line: Line) -> None:
        name, pid, event, t = str(line["trip"]), str(line["pid"]), line["event"], line["t"]
        trip = self.get(name)
        if trip is None:
            trip = self[name] = Trip(pid, t, t)
        self._by_pid.setdefault(pid, set()).add(name)
        trip.pid, trip.last_t = pid, t
        space = None if line.get("space") is None else str(line["space"])
        if event in ("grant", "parked"):
            trip.space = space
            trip.granted_t = t if trip.granted_t is None else trip.granted_t
        if event == "request" and trip.state != "died":
            return
        if event in ("renew", "lapse") and trip.state in ("parked", "left", "cancelled", "refused"):
            return
        if event in ("taken", "lapse") and space not in (None, trip.space):
            return
        trip.has_parked |= event == "parked"
        if trip.state != _STATE_AFTER[event]:
            trip.state, trip.since = _STATE_AFTER[event], t
