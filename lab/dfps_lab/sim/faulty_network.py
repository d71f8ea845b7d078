"""A network that loses, delays, duplicates and reorders messages, and falls into pieces."""

from dataclasses import dataclass
from random import Random

from dfps_lab.sim.world import NetworkModel, Process


@dataclass(eq=False)
class Partition:
    """The processes of one side cannot reach the rest, be reached by them, or either."""

    side: frozenset[int]
    outward: bool = True
    inward: bool = True
    only: frozenset[int] | None = None
    """If given, the side is cut off from these alone, and everyone else reaches both."""

    def blocks(self, sender: int, recipient: int) -> bool:
        leaves, enters = sender in self.side, recipient in self.side
        if self.only is not None and (recipient if leaves else sender) not in self.only:
            return False
        return leaves != enters and (self.outward if leaves else self.inward)


class FaultyNetwork(NetworkModel):
    def __init__(self, rng: Random) -> None:
        super().__init__(rng)
        self.partitions: list[Partition] = []
        self.offline: dict[int, int] = {}
        """For each process, how many faults are keeping it from the broker."""
        self.slow_s: dict[int, float] = {}
        """What each slow link adds, in either direction."""
        self.chances = {"loss": 0.0, "delay": 0.0, "duplicate": 0.0, "reorder": 0.0}
        self.longest_delay_s = 0.0
        self.jitter_s = 0.0

    def delays_s(self, sender: Process, recipient: Process) -> tuple[float, ...]:
        chances, draw = self.chances, self.rng.random
        if self.offline.get(sender.pid) or self.offline.get(recipient.pid):
            return ()
        if self.partitions and any(p.blocks(sender.pid, recipient.pid) for p in self.partitions):
            return ()
        if draw() < chances["loss"]:
            return ()
        (delay_s,) = super().delays_s(sender, recipient)
        if self.slow_s:
            delay_s += self.slow_s.get(sender.pid, 0.0) + self.slow_s.get(recipient.pid, 0.0)
        if draw() < chances["reorder"]:
            delay_s += draw() * self.jitter_s
        if draw() < chances["delay"]:
            delay_s += draw() ** 3 * self.longest_delay_s
        if draw() < chances["duplicate"]:
            return delay_s, delay_s + draw() ** 3 * self.longest_delay_s
        return (delay_s,)
