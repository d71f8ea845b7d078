"""Failure detection, by a parent, of one child.

Silence or a last will only starts a round of probes. The child is replaced when a replica answers
and the manager does not, which also shows that it is not the parent who is cut off. Being wrong
costs a change of manager, never a promise.
"""

from collections.abc import Callable

from dfps_common.machine.machine import Machine
from dfps_common.overlay.messages import Contact
from dfps_common.settings import Settings

PROBES_PER_ROUND = 3


class Detector:
    def __init__(
        self,
        machine: Machine,
        settings: Settings,
        probe: Callable[[], None],
        decide: Callable[[list[Contact]], None],
    ) -> None:
        self._machine, self._settings = machine, settings
        self._probe, self._decide = probe, decide
        self._timer = machine.timer(self._step)
        self._answers: dict[bytes, Contact] = {}
        self.heard(settings.probe_s)

    def heard(self, patience_s: float | None = None) -> None:
        self.heard_at = self._machine.now
        self._probes = 0
        self._wait(self._settings.suspect_s if patience_s is None else patience_s)

    def suspect(self) -> None:
        if not self._probes:
            self._wait(0.0)

    def answered(self, contact: Contact) -> None:
        if self._probes:
            self._answers[contact.address] = contact

    def stop(self) -> None:
        self._timer.cancel()

    def _wait(self, delay_s: float) -> None:
        self._timer.start(delay_s)
        self._due = self._timer.due

    def _step(self) -> None:
        step_s = self._settings.probe_s / PROBES_PER_ROUND
        if self._probes and self._machine.now - self._due > step_s:
            # This process was itself stalled, and so may the child have been.
            self._machine.mark("stalled parent probed again")
            self._probes = 0
        if self._probes == PROBES_PER_ROUND:
            self._probes = 0
            self._wait(self._settings.probe_s)
            self._decide(list(self._answers.values()))
            return
        if not self._probes:
            self._answers = {}
        self._probes += 1
        self._wait(step_s)
        self._probe()
