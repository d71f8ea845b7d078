"""Promises 2 and 3: compares what the managers hold at the end with what drivers were told."""

from collections import Counter
from collections.abc import Iterator

from dfps_lab.history.holds import Holds
from dfps_lab.history.losses import Losses
from dfps_lab.history.record import Line
from dfps_lab.history.trips import Trip, Trips
from dfps_lab.history.violation import Violation

_DRIFT_FACTOR = 1.05 / 0.95
"""How much longer a lease can last on a slow clock than on a fast one."""
_NAMED_SPACES = 10


class Census:
    """The last `census` line of each process, taken together."""

    def __init__(self, lines: list[Line], lease_s: float, losses: Losses) -> None:
        self._lines = lines
        self._lease_s = lease_s * _DRIFT_FACTOR
        self._losses = losses
        self._first_t: float = min(line["t"] for line in lines)
        self._t = max(line["t"] for line in lines)
        self._records = {
            (str(space), losses.keepers.trip(hold)): state
            for line in lines
            for space, hold, state in line["holds"]
        }

    def forgotten(self, holds: Holds) -> Iterator[Violation]:
        """Parked cars that no manager knows of."""
        for hold in holds:
            if hold.parked_t is None or hold.parked_t > self._first_t or hold.until <= self._t:
                continue
            state, parked_t = self._records.get((hold.space, hold.trip)), hold.parked_t
            if state == "parked" or (state == "reserved" and self._is_recent(parked_t)):
                continue
            if not hold.violated and not hold.excused(self._losses):
                yield Violation(
                    2,
                    f"trip {hold.trip} parked in space {hold.space} at {parked_t:.3f} until "
                    f"{hold.until:.3f}, but no manager had that record at {self._t:.3f}",
                    hold.space,
                    (hold.trip,),
                    (parked_t, hold.until, self._t),
                )

    def mismanaged(self, known_spaces: set[str]) -> Iterator[Violation]:
        """Spaces with no manager, or with several."""
        managers = Counter(str(space) for line in self._lines for space in line["spaces"])
        orphans = known_spaces - managers.keys()
        shared = {space for space, count in managers.items() if count > 1}
        for spaces, cause in ((orphans, "no manager"), (shared, "more than one manager")):
            if spaces:
                names = sorted(spaces, key=lambda space: (len(space), space))
                more = len(names) - _NAMED_SPACES
                listed = ", ".join(names[:_NAMED_SPACES]) + (f" and {more} more" * (more > 0))
                message = f"space{'s' * (len(names) > 1)} {listed} had {cause} at {self._t:.3f}"
                yield Violation(3, message, names[0], (), (self._t,))

    def abandoned(self, trips: Trips) -> Iterator[Violation]:
        """Spaces that stay held by nobody."""
        for (space, name), state in self._records.items():
            trip = trips.get(name)
            if state == "taken" or (trip and self._may_hold(name, trip, space, state)):
                continue
            if trip is None:
                cause, times = "which the history does not know", [self._t]
            else:
                where = "" if trip.ended else f" at space {trip.space}"
                cause = f"whose state was '{trip.state}'{where} from {trip.since:.3f}"
                times = [trip.since, self._t]
            message = f"space {space} was still {state} at {self._t:.3f} for trip {name}, {cause}"
            yield Violation(3, message, space, (name,), tuple(times))

    def _may_hold(self, name: str, trip: Trip, space: str, state: str) -> bool:
        parked_elsewhere = trip.state == "parked" and trip.space != space
        if not (trip.ended or parked_elsewhere) or trip.since >= self._first_t:
            return True
        if state == "reserved":
            return self._is_recent(trip.last_t)
        # Only the phone can end a parked record early, and only by telling its current manager.
        if trip.granted_t is None or trip.phone_died:
            return trip.granted_t is not None
        # A stale copy may bring a car back only if the record of its leaving was lost in turn.
        followed = (space, name) in self._losses.keepers.latest
        return self._losses.rebuilt(space, trip.since if followed else trip.granted_t) is not None

    def _is_recent(self, t: float) -> bool:
        return self._first_t - t <= self._lease_s
