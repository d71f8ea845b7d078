"""What a manager knows of free spaces in other regions, and how it finds out.

A survey goes to those neighbours (Hakeem, section 4.4.2) that are close enough and not full. It
names a cloak's centre, never a destination. What comes back may go stale; that costs a second
try, since only a space's own manager grants it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.overlay.messages import Neighbour
from dfps_common.overlay.region import Spaces
from dfps_common.parking.messages import MAX_LISTED, Briefing, Lent, Survey, Surveyed, SurveyReply
from dfps_common.wire.schema import Address, Point

MAX_KNOWN = 4 * MAX_LISTED
MAX_SURVEYS = 16
"""Running at once, or passed on to a successor."""
MAX_COVERED = 1024
PATIENCE = 5
"""After half a `retry_s` a survey is used as it stands. Late answers count for this many, and
it is not repeated meanwhile: repeating surveys on a slow network would only make it slower."""
WIDE_M, MAX_LIVES = 400.0, 6.0
"""A wider survey asks more managers and lists more spaces to fall back on, so it is kept longer."""


@dataclass(slots=True)
class Coverage:
    """A circle that has been surveyed, or is being."""

    centre: Point
    radius_m: float
    started_at: float
    ended_at: float = math.inf
    good_until: float = math.inf
    complete: bool = True
    """Everyone answered, and nobody held spaces back."""
    withheld: bool = False
    shares: dict[str, float] = field(default_factory=dict)

    def reach_m(self, centre: Point) -> float:
        return self.radius_m - math.dist(centre, self.centre)


class Surveys:
    """`learned` is called whenever a survey ends."""

    def __init__(self, machine: Machine, network: Network, learned: Callable[[], None]) -> None:
        self._machine, self._network, self._settings = machine, network, network.settings
        self._learned = learned
        self._known: dict[int, tuple[Address, float]] = {}
        self._done: list[Coverage] = []
        self._running: dict[int, Coverage] = {}
        self._lost = False
        self._number = machine.rng.getrandbits(32)
        machine.on(SurveyReply, self._on_reply)
        machine.on(Briefing, self._on_briefing)

    def free(self) -> Spaces:
        return np.fromiter(self._known, dtype=np.intp, count=len(self._known))

    def lender(self, space: int) -> Address | None:
        return self._known[space][0] if space in self._known else None

    def forget(self, space: int) -> None:
        self._known.pop(space, None)

    def forget_lender(self, lender: Address) -> None:
        self._known = {space: entry for space, entry in self._known.items() if entry[0] != lender}
        self._done = []

    def life_s(self, radius_m: float) -> float:
        return self._settings.stock_s * min(max(radius_m / WIDE_M, 1.0), MAX_LIVES)

    def coverage(self, centre: Point, within_s: float = math.inf) -> Coverage | None:
        """The fresh survey that reaches farthest around a point."""
        self._done = [done for done in self._done if done.good_until > self._machine.now]
        recent = (
            done for done in reversed(self._done) if done.ended_at > self._machine.now - within_s
        )
        return max(recent, key=lambda done: done.reach_m(centre), default=None)

    def survey(
        self, centre: Point, radius_m: float, index: Sequence[Neighbour] | None = None
    ) -> None:
        """Ask the regions of an index that covers the city, or with none, ask from the root."""
        running = self._running.values()
        if len(running) >= MAX_SURVEYS or any(c.reach_m(centre) >= radius_m * 0.9 for c in running):
            return
        machine, region_index = self._machine, self._network.region_index
        targets = [("", self._network.dispatcher)]
        if self._lost and index is not None:
            # The index may name a manager that has gone. The way from the root is always current.
            machine.mark("survey repeated from the root")
            self._lost = False
        elif index is not None:
            # Counts in the index lag, so they cannot be the ground for refusing a driver.
            everywhere = radius_m >= region_index.farthest_m(centre)
            targets = [
                (entry.region.path, entry.manager)
                for entry in index
                if (entry.free or everywhere)
                and region_index.region(entry.region).could_have_space_within(centre, radius_m)
            ]
        number = self._number = self._number + 1
        self._running[number] = Coverage(centre, radius_m, machine.now)
        machine.after(self._settings.retry_s / 2, lambda: self._overdue(number))
        for path, manager in targets:
            share = 1 / len(targets)
            machine.send(manager, Survey(path, machine.address, number, centre, radius_m, share))
        if not targets:
            machine.soon(lambda: self._finish(number))

    def _on_reply(self, sender: Address, reply: SurveyReply) -> None:
        coverage = self._running.get(reply.number)
        if len(self._known) + len(reply.free) > MAX_KNOWN and coverage:
            self._keep_nearest(coverage.centre)
        if sender != self._machine.address and len(self._known) + len(reply.free) <= MAX_KNOWN:
            self._known.update(dict.fromkeys(reply.free, (sender, self._machine.now)))
        if coverage:
            coverage.shares[reply.path] = reply.share
            coverage.withheld |= reply.withheld
            if sum(coverage.shares.values()) > 1 - 1e-9:
                self._finish(reply.number)

    def _keep_nearest(self, centre: Point) -> None:
        free = self.free()
        order = np.argsort(self._network.region_index.distances_m(centre, free), kind="stable")
        self._known = {
            space: self._known[space] for space in free[order[: MAX_KNOWN // 2]].tolist()
        }

    def _overdue(self, number: int) -> None:
        if coverage := self._running.get(number):
            self._machine.after(
                (PATIENCE - 1) * self._settings.retry_s, lambda: self._give_up(number)
            )
            self._publish(coverage, complete=False)

    def _give_up(self, number: int) -> None:
        if self._running.pop(number, None):
            self._lost = True

    def _finish(self, number: int) -> None:
        coverage = self._running.pop(number)
        self._publish(coverage, complete=not coverage.withheld)

    def _publish(self, coverage: Coverage, *, complete: bool) -> None:
        life_s = self.life_s(coverage.radius_m) if complete else PATIENCE * self._settings.retry_s
        coverage.complete, coverage.ended_at = complete, self._machine.now
        coverage.good_until = coverage.ended_at + life_s
        if coverage.complete:
            free = self.free()
            inside = (
                self._network.region_index.distances_m(coverage.centre, free) <= coverage.radius_m
            )
            for space in free[inside].tolist():
                if self._known[space][1] < coverage.started_at:
                    del self._known[space]
        self._done = [done for done in self._done if done is not coverage]
        if self._remember(coverage):
            self._learned()

    def _remember(self, coverage: Coverage) -> bool:
        """False if another had to go, which the manager would ask for again at once."""
        self._done.append(coverage)
        full = len(self._done) > MAX_COVERED
        del self._done[:-MAX_COVERED]
        return not full

    def on_lent(self, sender: Address, lent: Lent) -> None:
        self.forget(lent.space)
        if lent.free is not None and sender != self._machine.address:
            region = self._network.region_index.region(lent.region)
            for space in region.spaces.tolist() if len(region) < MAX_KNOWN else ():
                self._known.pop(space, None)
            if len(self._known) + len(lent.free) <= MAX_KNOWN:
                self._known.update(dict.fromkeys(lent.free, (sender, self._machine.now)))

    def learn(self, lender: Address, free: Spaces) -> None:
        """Take note of spaces that have passed from this manager to another."""
        room = max(MAX_KNOWN - len(self._known), 0)
        self._known.update(dict.fromkeys(free[:room].tolist(), (lender, self._machine.now)))
        if len(free) > room:
            self._done = []

    def briefing(self) -> Briefing:
        now, lenders = self._machine.now, dict[Address, list[int]]()
        for space, (lender, _) in self._known.items():
            lenders.setdefault(lender, []).append(space)
        fresh = [done for done in self._done if done.complete and done.good_until > now]
        return Briefing(
            tuple(Surveyed(c.centre, c.radius_m, now - c.started_at) for c in fresh[-MAX_SURVEYS:]),
            tuple((lender, tuple(spaces)) for lender, spaces in lenders.items()),
        )

    def _on_briefing(self, sender: Address, briefing: Briefing) -> None:
        for surveyed in briefing.surveys:
            at = self._machine.now - surveyed.age_s
            until = at + self.life_s(surveyed.radius_m)
            self._remember(Coverage(surveyed.centre, surveyed.radius_m, at, at, until))
        for lender, spaces in briefing.lenders:
            if lender != self._machine.address:
                self.learn(lender, np.array(spaces, dtype=np.intp))
