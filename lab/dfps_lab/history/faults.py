"""A fault as a history records it, and what it may have done to a process and its messages."""

import math
from dataclasses import dataclass

from dfps_lab.history.record import Line

FATAL = frozenset({"kill", "restart", "died"})
ENDING = FATAL | {"stopped"}
"""After these a phone has none of its copies, and is silent until it is started again."""
SILENCING = ENDING | {"freeze", "doze", "cut", "reset", "partition", "loss", "broker", "overload"}
_PAUSING = frozenset({"freeze", "doze"})
_DELAYING = frozenset({"delay", "reorder", "slow", "overload"})
_HARMLESS = frozenset({"clock", "duplicate", "battery"})
_LONGEST_DELAY_S = 300.0
_WAKING_S = 1.0


@dataclass(frozen=True, slots=True)
class Fault:
    kind: str
    t: float
    duration_s: float | None
    targets: frozenset[str]
    """Empty if it may affect anyone."""

    @classmethod
    def of(cls, line: Line) -> "Fault":
        """From a `fault`, `died` or `stopped` line."""
        if line["event"] != "fault":
            return cls(line["event"], line["t"], None, frozenset({str(line["pid"])}))
        target = None if line["kind"] == "broker" else line.get("target")
        targets = [] if target is None else target if isinstance(target, list) else [target]
        return cls(line["kind"], line["t"], line.get("duration_s"), frozenset(map(str, targets)))

    def affects(self, pid: str) -> bool:
        return not self.targets or pid in self.targets

    def silent_until(self, confirmed_t: float) -> float:
        """When a phone was back in touch, given its last word from a manager."""
        if self.kind not in SILENCING:
            return -math.inf
        if self.kind not in ENDING and self.duration_s is not None:
            return self.t + self.duration_s
        healed = self.kind not in ("loss", "partition") and confirmed_t > self.t
        return confirmed_t if healed else math.inf

    @property
    def disturbs_until(self) -> float:
        """When it ceased to hinder messages that pass through its targets."""
        if self.kind in _HARMLESS:
            return -math.inf
        if self.duration_s is None:
            return self.t if self.kind in ENDING else math.inf
        return self.t + self.duration_s

    def may_have_held_up(self, read_t: float) -> bool:
        """Whether a message read at this time could have been sent when the fault began."""
        if self.kind not in _PAUSING | _DELAYING:
            return False
        after_s = _WAKING_S if self.kind in _PAUSING else _LONGEST_DELAY_S
        return self.t <= read_t <= self.t + (self.duration_s or 0.0) + after_s
