"""The dashboard of a swarm that is running."""

import contextlib
import math
import threading
import time
from collections.abc import Iterator, Sequence

from dfps_common.web.arguments import Arguments
from dfps_common.web.thread import serve_on_thread
from dfps_lab.dashboard.feed import POLL_S, PORT, RunStatus, dashboard_site
from dfps_lab.faults.kinds import MAX_DURATION_S, Fault
from dfps_lab.history.checker import Violation, check
from dfps_lab.history.record import Ending, Line, ending_of
from dfps_lab.swarm.journal import LAG_S
from dfps_lab.swarm.run import Status, Swarm

FAULTS = ("kill", "freeze", "cut")
MAX_ADDED = 1000
STATUS_S = 1.0
"""Taking a status makes the run wait for a moment, so all pages share one this long."""
ABSENT_S = 10.0
"""A page that has not asked for this long no longer keeps the run going."""
FAREWELL_S = 5.0
"""After the run, an open page gets up to this long to fetch the verdict."""


class LiveRun:
    def __init__(self, swarm: Swarm) -> None:
        self.folder, self.city, self._swarm = swarm.folder, swarm.config.city, swarm
        self._asked_s = self._taken_s = -math.inf
        self._status: Status | None = None
        self._wanted = self._held = False
        self._hold = contextlib.ExitStack()
        self._verdict: Sequence[Violation] | None = None
        self._ending: Ending | None = None
        self._told_verdict = threading.Event()
        swarm.every(POLL_S / 2, self._review_hold)

    def follow(self, seen: int) -> Sequence[Line]:
        return self._swarm.follow(seen)

    def status(self) -> RunStatus:
        verdict, self._asked_s = self._verdict, time.monotonic()
        if not self._status or verdict is not None or self._asked_s > self._taken_s + STATUS_S:
            self._status, self._taken_s = self._swarm.status(), self._asked_s
        # The status may have taken long, while the run was closing down.
        status, self._asked_s = self._status, time.monotonic()
        if verdict is not None:
            self._told_verdict.set()
        return RunStatus(
            status.phase,
            over=verdict is not None,
            until_t=time.time() - (LAG_S if verdict is None else 0.0),
            violations=status.violations if verdict is None else verdict,
            ending=self._ending,
            held=self._wanted,
        )

    def inject(self, given: Arguments) -> None:
        kind, pid = given.choice("kind", FAULTS), given.whole("pid", 1, 2**53)
        self._swarm.inject(Fault(kind, pid, given.number("duration_s", 1, MAX_DURATION_S)))

    def add_drivers(self, given: Arguments) -> None:
        self._swarm.add_drivers(given.whole("count", 1, MAX_ADDED))

    def hold(self, given: Arguments) -> None:
        self._wanted, self._asked_s = given.flag("on"), time.monotonic()

    def finish(self) -> None:
        if time.monotonic() > self._asked_s + ABSENT_S:
            return
        lines = self._swarm.follow()
        self._ending = ending_of(lines)
        self._verdict = check(lines)
        if self._told_verdict.wait(FAREWELL_S):
            # Any other page that is open asks within one period.
            time.sleep(2 * POLL_S)

    def _review_hold(self) -> None:
        if time.monotonic() > self._asked_s + ABSENT_S:
            self._wanted = False
        if self._wanted != self._held:
            self._held = not self._held
            self._hold.close()
            if self._held:
                self._hold.enter_context(self._swarm.hold())


@contextlib.contextmanager
def watch(swarm: Swarm, port: int | None = None) -> Iterator[str]:
    """Enter it once the swarm is up, and leave it after `run`. Yields the page's address."""
    run = LiveRun(swarm)
    controls = {"inject": run.inject, "add_drivers": run.add_drivers, "hold": run.hold}
    with serve_on_thread(dashboard_site(run, controls), PORT if port is None else port) as url:
        yield url
        run.finish()
