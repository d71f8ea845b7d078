"""What the dispatcher stores: the root's state, and any copies that it keeps as a replica.

The runtime writes records before it sends anything, so a change is committed at once.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from dfps_common.errors import InputError
from dfps_common.machine.machine import Machine
from dfps_common.overlay.ledger import Hold
from dfps_common.overlay.messages import RegionState, Snapshot
from dfps_common.overlay.region import Path
from dfps_common.overlay.replica_store import ReplicaStore
from dfps_common.overlay.state import NodeState
from dfps_common.overlay.uplink import RegionLease
from dfps_common.wire.codec import WireError, pack, unpack
from dfps_common.wire.schema import Address, Count, Seconds

T = TypeVar("T")

# The digit is the version of the record's format.
_ROOT, _HOLD, _COPY = "root/1", "hold/1/", "copy/1/"


@dataclass(frozen=True, slots=True)
class RootRecord:
    shape: RegionState
    clock: Seconds
    tick: Count
    version: Count


@dataclass(frozen=True, slots=True)
class CopyRecord:
    """The dispatcher's key outlives a restart, so its fences must too."""

    path: Path
    fence: tuple[Count, Count]
    kept: tuple[Address, Count, Snapshot] | None


def _records(machine: Machine, prefix: str, kind: type[T]) -> Iterator[T]:
    for key, stored in machine.stored.items():
        if key.startswith(prefix):
            try:
                yield unpack(kind, stored)
            except WireError as error:
                raise InputError(f"the dispatcher's record {key} is damaged: {error}") from None


def load_root(machine: Machine) -> tuple[RootRecord, Snapshot]:
    root = next(_records(machine, _ROOT, RootRecord), RootRecord(RegionState(), 0.0, 0, 0))
    return root, Snapshot(root.shape, root.clock, tuple(_records(machine, _HOLD, Hold)))


class Disk:
    """The root's log."""

    def __init__(
        self, machine: Machine, state: NodeState, lease: RegionLease, version: int
    ) -> None:
        self._machine, self._state, self._lease = machine, state, lease
        self.version = version

    def changed(self, spaces: Iterable[int]) -> None:
        self.version += 1
        ledger = self._state.ledger
        for space in spaces:
            hold = ledger.holds.get(space)
            self._machine.save(f"{_HOLD}{space}", pack(hold) if hold else None)
        root = RootRecord(self._state.shape, ledger.clock, self._lease.tick, self.version)
        self._machine.save(_ROOT, pack(root))

    def when_committed(self, then: Callable[[], object]) -> None:
        then()


def keep_copies_on_disk(machine: Machine, copies: ReplicaStore) -> None:
    for record in _records(machine, _COPY, CopyRecord):
        copies.fences[record.path] = record.fence
        if record.kept:
            copies.keep(record.path, *record.kept)

    def save(path: str) -> None:
        copy = copies.held.get(path)
        kept = (copy.manager, copy.epoch, copy.snapshot()) if copy else None
        machine.save(_COPY + path, pack(CopyRecord(path, copies.fences[path], kept)))

    copies.changed = save
