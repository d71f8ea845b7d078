"""Follows which processes keep a copy of each hold's record."""

from dataclasses import dataclass

from dfps_lab.history.record import Line

DISPATCHER = "dispatcher"
"""Stands for each of the dispatcher's pids, since its disk outlives them."""


@dataclass(frozen=True, slots=True)
class Copies:
    t: float
    region: str
    keepers: dict[str, float]
    """The manager and the replicas, each with a time in the life that has the copy."""


class Keepers:
    def __init__(self) -> None:
        self.latest: dict[tuple[str, str], Copies] = {}
        """By space and trip."""
        self.first_t: dict[tuple[str, str], float] = {}
        """When each hold was first committed, which may be long before its driver hears."""
        self._dispatchers: set[str] = set()
        self._by_key: dict[str, tuple[str, float]] = {}
        self._trips: dict[str, str] = {}
        self._epochs: dict[str, dict[str, float]] = {}
        """The latest of each region's incarnations, the newest last."""
        self._duties: list[Copies] = []

    def feed(self, line: Line) -> None:
        event = line["event"]
        if event == "hello" and isinstance(line.get("peer"), str):
            self._by_key[line["peer"]] = str(line.get("pid")), line["t"]
        elif event == "manage" and line.get("cause") == "root":
            self._dispatchers.add(str(line.get("pid")))
        elif event == "alias":
            self._trips[str(line["hold"])] = str(line["trip"])
        elif event == "copies":
            self._on_copies(line)

    def _on_copies(self, line: Line) -> None:
        region, epoch = line["region"], line.get("epoch") or 0
        epochs, incarnation = self._epochs.setdefault(region, {}), str(line.get("incarnation"))
        epochs[incarnation] = max(epochs.get(incarnation, epoch), epoch)
        # A manager that was replaced may read its replicas' answers long after they gave them.
        if region and (incarnation, epoch) != next(reversed(epochs.items())):
            return
        # Only phones say hello.
        replicas = dict(self._by_key.get(key, (DISPATCHER, line["t"])) for key in line["peers"])
        copies = Copies(line["t"], region, {self.name(str(line["pid"])): line["t"], **replicas})
        self._duties.append(copies)
        for space, hold in line["holds"]:
            self.latest[str(space), self.trip(hold)] = copies
            self.first_t.setdefault((str(space), self.trip(hold)), copies.t)

    def trip(self, hold: object) -> str:
        """The trip that ledgers know by this id."""
        return self._trips.get(str(hold), str(hold))

    def name(self, pid: str) -> str:
        return DISPATCHER if pid in self._dispatchers else pid

    def above(self, region: str, since: float) -> set[str]:
        """Who kept this region or an ancestor, from `since` on. A late copy depends on them."""
        before: dict[str, Copies] = {}
        names = {DISPATCHER}
        for duty in self._duties:
            if region.startswith(duty.region):
                if duty.t < since:
                    before[duty.region] = duty
                else:
                    names.update(duty.keepers)
        return names.union(*(duty.keepers for duty in before.values()))
