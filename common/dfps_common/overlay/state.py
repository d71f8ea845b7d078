"""The replicated state of one node: its halves, who keeps them, and its holds."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from dfps_common.machine.machine import Machine
from dfps_common.overlay.ledger import Hold, Ledger
from dfps_common.overlay.messages import RegionState, ReplicaSet, Snapshot
from dfps_common.overlay.region import Region, RegionIndex, Spaces

T = TypeVar("T")


def _with(pair: tuple[T, T], bit: int, value: T) -> tuple[T, T]:
    return (pair[0], value) if bit else (value, pair[1])


class NodeState:
    """Every change goes through a method here, which tells `changed` the spaces it touched."""

    def __init__(
        self, machine: Machine, region_index: RegionIndex, region: Region, start: Snapshot
    ) -> None:
        self._region_index = region_index
        self.region = region
        self.ledger = Ledger(machine, start.clock, start.holds)
        self.changed: Callable[[Iterable[int]], None] = lambda spaces: None
        self._set_shape(start.shape)

    def _set_shape(self, shape: RegionState) -> None:
        self.shape: RegionState = shape
        pivot = shape.pivot
        self.halves: list[Region] = (
            [] if pivot is None else [self.region.half(bit, pivot) for bit in (0, 1)]
        )
        kept = [half for bit, half in enumerate(self.halves) if shape.children[bit] is None]
        self.parts: list[Region] = kept if self.halves else [self.region]
        """The regions whose spaces this node gives out itself."""
        self._free: dict[str, Spaces] = {}

    def snapshot(self, within: Region | None = None) -> Snapshot:
        """The whole state, or the first state of a region split off from this one."""
        holds = self.ledger.holds.values()
        if within is None:
            return Snapshot(self.shape, self.ledger.clock, tuple(holds))
        return Snapshot(
            RegionState(), self.ledger.clock, tuple(h for h in holds if h.space in within)
        )

    def reshape(self, **changes: Any) -> None:
        self._set_shape(replace(self.shape, **changes))
        self.changed(())

    def set_child(self, bit: int, replica_set: ReplicaSet | None, epoch: int) -> None:
        self.reshape(children=_with(self.shape.children, bit, replica_set), last_epoch=epoch)
        self.note_silence(bit, None)

    def note_silence(self, bit: int, since: float | None) -> None:
        if since != self.shape.silent_since[bit]:
            self.reshape(silent_since=_with(self.shape.silent_since, bit, since))

    def close(self, bit: int, until: float) -> None:
        self.reshape(closed_until=_with(self.shape.closed_until, bit, until))

    def is_closed(self, part: Region) -> bool:
        return part is not self.region and self.shape.closed_until[int(part.path[-1])] > 0

    def part_with(self, space: int) -> Region | None:
        return next((part for part in self.parts if space in part), None)

    def put(self, holds: Iterable[Hold]) -> None:
        spaces = []
        for hold in holds:
            self.ledger.put(hold)
            spaces.append(hold.space)
        self._holds_changed(spaces)

    def remove(self, spaces: list[int]) -> None:
        for space in spaces:
            self.ledger.holds.pop(space, None)
        self._holds_changed(spaces)

    def _holds_changed(self, spaces: list[int]) -> None:
        self._free = {}
        self.changed(spaces)

    def expire(self) -> int:
        expired = self.ledger.expired()
        if expired:
            self.remove(expired)
        return len(expired)

    def free(self, part: Region) -> Spaces:
        if part.path not in self._free:
            held = np.zeros(len(self._region_index.xy), dtype=bool)
            held[list(self.ledger.holds)] = True
            self._free[part.path] = part.spaces[~held[part.spaces]]
        return self._free[part.path]
