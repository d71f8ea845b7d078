"""Promise 1: who holds which space, and whether two holds ever overlap."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from dfps_lab.history.losses import Losses
from dfps_lab.history.record import Line
from dfps_lab.history.violation import Violation


@dataclass(slots=True)
class Hold:
    space: str
    trip: str
    since: float
    confirmed_t: float
    """Its last event: a manager had the record then."""
    until: float = 0.0
    parked_t: float | None = None
    pids: set[str] = field(default_factory=set)
    rivals: set[str] = field(default_factory=set)
    """Trips whose overlap with this hold has been judged already."""
    violated: bool = False
    displaced_t: float = math.inf
    """When its space went to another, since when a late copy of its record has been no use."""

    def excused(self, losses: Losses) -> bool:
        """Whether the car had parked, and no manager could have known that."""
        about = (self.space, self.trip, self.pids, self.confirmed_t, self.displaced_t)
        return self.parked_t is not None and losses.excuse(*about)


class Holds:
    def __init__(self, losses: Losses) -> None:
        self.under_parked_cars = 0
        """How many spaces were given out with a car in them, excused or not."""
        self._losses = losses
        self._by_space: dict[str, dict[str, Hold]] = {}
        self._by_trip: dict[str, dict[str, Hold]] = {}

    def __iter__(self) -> Iterator[Hold]:
        """Every hold that no event has ended, expired or not."""
        return (hold for holds in self._by_space.values() for hold in holds.values())

    def extend(self, line: Line) -> list[Violation]:
        """Begin, prolong or revive a hold, by a `grant`, `renew` or `parked`."""
        space, trip, t = str(line["space"]), str(line["trip"]), line["t"]
        holds = self._by_space.setdefault(space, {})
        hold = holds.get(trip)
        if hold is None:
            hold = holds[trip] = Hold(space, trip, t, t)
            self._by_trip.setdefault(trip, {})[space] = hold
        elif hold.until <= t:
            hold.since = t
        hold.until = line["until"]
        hold.pids.add(str(line["pid"]))
        hold.confirmed_t, hold.displaced_t = t, math.inf
        if line["event"] == "parked" and hold.parked_t is None:
            hold.parked_t = t
        violations = []
        for other in holds.values():
            if other is hold or min(other.until, hold.until) <= t or other.trip in hold.rivals:
                continue
            hold.rivals.add(other.trip)
            other.rivals.add(trip)
            self.under_parked_cars += other.parked_t is not None
            decided_t = self._losses.keepers.first_t.get((space, trip), math.inf)
            other.displaced_t = min(other.displaced_t, decided_t, t)
            if not other.excused(self._losses):
                other.violated = hold.violated = True
                violations.append(_overlap(other, hold, line["event"], t))
        return violations

    def end(self, trip: str, space: object = None, *, even_parked: bool) -> None:
        """End a trip's hold on one space, or on any."""
        holds = self._by_trip.get(trip, {})
        for hold in list(holds.values()):
            if (space is None or str(space) == hold.space) and (
                even_parked or hold.parked_t is None
            ):
                del holds[hold.space], self._by_space[hold.space][trip]


def _overlap(first: Hold, second: Hold, event: str, t: float) -> Violation:
    act = {"grant": "granted to", "renew": "renewed for", "parked": "parked in by"}[event]
    state = "held it" if first.parked_t is None else "was parked there"
    return Violation(
        1,
        f"space {first.space} was {act} trip {second.trip} at {t:.3f}, while trip {first.trip} "
        f"{state} from {first.since:.3f} until {first.until:.3f}",
        first.space,
        (first.trip, second.trip),
        (first.since, first.until, t),
    )
