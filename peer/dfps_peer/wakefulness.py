"""Whether this phone stays awake, as it can tell from its own timers."""

from collections.abc import Callable
from typing import Literal

from dfps_common.machine.machine import Machine
from dfps_common.settings import Settings


class Wakefulness:
    """A phone is `new` until it has been awake for `probation_s`, and then `steady`.

    One that was stopped for as long as it takes to be replaced is `drowsy`, for twice that time.
    """

    def __init__(self, machine: Machine, settings: Settings, changed: Callable[[], None]) -> None:
        self._machine, self._settings, self._changed = machine, settings, changed
        self.state: Literal["new", "steady", "drowsy"] = "new"
        self._seen_at, self._steady_at = machine.now, machine.now + settings.probation_s
        self._timer = machine.after(settings.heartbeat_s, self._look)

    def _look(self) -> None:
        settings, now, before = self._settings, self._machine.now, self.state
        if now - self._seen_at > settings.suspect_s:
            self._machine.emit("slept", for_s=now - self._seen_at)
            self.state, self._steady_at = "drowsy", now + 2 * settings.probation_s
        elif now >= self._steady_at:
            self.state = "steady"
        self._seen_at = now
        self._timer.start(settings.heartbeat_s)
        if self.state != before:
            self._changed()
