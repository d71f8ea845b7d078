"""What a run knows of each process, from its events. Faults are aimed by this."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from dfps_lab.history.record import Line
from dfps_lab.scenario import Plan

DISPATCHER = "dispatcher"

State = Literal["new", "driving", "parked", "idle", "serving", "dead"]


@dataclass
class Process:
    """It keeps its name, though not its pid, when it is restarted."""

    name: str
    host: int
    server: bool = False
    pid: int = 0
    """As in the history. 0 until its host has forked it."""
    state: State = "new"
    """A peer is new until its first trip, driving unless parked to stay, and idle afterwards.

    Servers and volunteers are serving.
    """
    volunteer: bool = False
    plan: Plan | None = None
    trip: str | None = None
    """Known once its first request has been sent."""
    fault: str | None = None
    """The kind of fault that it is under."""
    regions: frozenset[str] = frozenset()
    managing_t: float = 0.0
    """When it last took a region."""
    served: int = 0
    key: str = ""
    """The short form of its present address."""

    @property
    def alive(self) -> bool:
        return (self.server or self.pid != 0) and self.state != "dead"


@dataclass
class Roster:
    by_name: dict[str, Process] = field(default_factory=dict)
    by_pid: dict[int, Process] = field(default_factory=dict)
    """Those that are alive."""
    replicas: dict[str, list[str]] = field(default_factory=dict)
    """The keys of each region's replicas."""
    counts: dict[tuple[str, int], Counter[str]] = field(default_factory=dict)
    """The latest from each life of each process."""

    def see(self, process: Process, line: Line) -> None:
        event = line["event"]
        if event in ("depart", "request"):
            process.trip = line.get("trip")
        elif event == "manage":
            process.regions |= {line["region"]}
            process.managing_t = line["t"]
        elif event == "resign":
            process.regions -= {line["region"]}
        elif event == "replicas":
            self.replicas[line["region"]] = line["peers"]
        elif event == "served":
            process.served = line["count"]
        elif event == "hello":
            process.key, process.served = line["peer"], 0

    def total_counts(self, name: str | None = None) -> Counter[str]:
        total: Counter[str] = Counter()
        for (owner, _), counts in self.counts.items():
            if name in (None, owner):
                total.update(counts)
        return total
