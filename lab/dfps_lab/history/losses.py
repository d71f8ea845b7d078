"""Decides whether the loss of a parked car's record could have been avoided.

The record lives on the car's phone, and on the manager and replicas that last committed it. Its
loss is excused only if its region was rebuilt, and none of those could be reached since.
"""

import math
from collections.abc import Iterable

from dfps_lab.history.copies import DISPATCHER, Copies, Keepers
from dfps_lab.history.faults import ENDING, Fault
from dfps_lab.history.record import Line

_BOX_MARGIN_DEGREES = 1e-6


class Losses:
    def __init__(self) -> None:
        self.keepers = Keepers()
        self._recovery_s = math.inf
        self._faults: list[Fault] = []
        self._rebuilds: list[tuple[float, str, set[str]]] = []
        self._boxes: dict[str, set[tuple[float, ...]]] = {}
        self._positions: dict[str, list[float]] = {}

    def feed(self, line: Line) -> None:
        event = line["event"]
        self.keepers.feed(line)
        if event in ("died", "stopped", "fault"):
            self._faults.append(Fault.of(line))
            if line.get("kind") == "restore":
                self._rebuilds.append((line["t"], "", set()))
        elif event == "rebuild":
            self._rebuilds.append(
                (line["t"], line["region"], set(map(str, line.get("spaces") or ())))
            )
        elif event == "manage" and line.get("box"):
            self._boxes.setdefault(line["region"], set()).add(tuple(line["box"]))
        elif event == "grant" and line.get("position"):
            self._positions[str(line["space"])] = line["position"]
        elif event == "setup":
            self._recovery_s = line.get("recovery_s") or math.inf

    def rebuilt(self, space: str, since: float) -> float | None:
        """When a region that may hold this space was first rebuilt, from `since` on."""
        for t, region, spaces in self._rebuilds:
            if t >= since and (space in spaces if spaces else self._covers(region, space)):
                return t
        return None

    def excuse(self, space: str, trip: str, pids: set[str], confirmed_t: float, t: float) -> bool:
        """Whether no manager could have had the record at `t`. Infinity is once all has healed."""
        faults = [fault for fault in self._faults if any(map(fault.affects, pids))]
        sent_t = min([confirmed_t, *(f.t for f in faults if f.may_have_held_up(confirmed_t))])
        rebuilt_t = self.rebuilt(space, sent_t)
        if rebuilt_t is None or all(f.silent_until(confirmed_t) < rebuilt_t for f in faults):
            return False
        copies = self.keepers.latest.get((space, trip))
        if copies is None:
            return True  # The history does not say who had it.
        again_t = self.rebuilt(space, copies.t)
        lost_t = again_t if again_t is not None and again_t < t else rebuilt_t
        return not any(self._was_reached(name, copies, lost_t, t) for name in copies.keepers)

    def _was_reached(self, keeper: str, copies: Copies, lost_t: float, t: float) -> bool:
        """Whether it still had its copy through a calm spell, long enough to send it in."""
        fatal = {"restore"} if keeper == DISPATCHER else ENDING
        ends = (f.t for f in self._on({keeper}) if f.kind in fatal and f.targets)
        gone_t = min((end for end in ends if end >= copies.keepers[keeper]), default=math.inf)
        if math.isinf(gone_t) and math.isinf(t):
            return True
        needed_s = min(self._recovery_s, t - lost_t)
        calm_from = lost_t
        for fault in self._on({keeper, *self.keepers.above(copies.region, lost_t)}):
            if min(fault.t, gone_t, t) - calm_from >= needed_s:
                return True
            calm_from = max(calm_from, fault.disturbs_until)
        return min(gone_t, t) - calm_from >= needed_s

    def _on(self, names: set[str]) -> Iterable[Fault]:
        name = self.keepers.name
        return (f for f in self._faults if not f.targets or names & set(map(name, f.targets)))

    def _covers(self, region: str, space: str) -> bool:
        if not region or region not in self._boxes or space not in self._positions:
            return True
        (lon, lat), margin = self._positions[space], _BOX_MARGIN_DEGREES
        return any(
            west - margin <= lon <= east + margin and south - margin <= lat <= north + margin
            for west, south, east, north in self._boxes[region]
        )
