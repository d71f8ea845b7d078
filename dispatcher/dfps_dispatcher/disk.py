"""What the dispatcher stores: the root, and every other node and copy that it has.

The runtime writes records before it sends anything, so a change to the root is committed at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

from dfps_common.errors import InputError
from dfps_common.machine.machine import Machine
from dfps_common.overlay.host import Host
from dfps_common.overlay.messages import ReplicaSet, Shape
from dfps_common.overlay.records import Key, Ledger, Record
from dfps_common.overlay.region import RegionId
from dfps_common.wire.codec import WireError, pack, unpack
from dfps_common.wire.schema import Count, Seconds

T = TypeVar("T")

# The digit is the version of the record's format.
_NODE, _RECORD, _FENCE, _CLOCKS = "node/2/", "record/2/", "fence/2/", "clocks/2"


@dataclass(frozen=True, slots=True)
class StoredNode:
    region: RegionId
    keepers: ReplicaSet
    shape: Shape
    version: Count | None
    whole: bool
    usable: bool


@dataclass(frozen=True, slots=True)
class _Clocks:
    unix_s: float
    ledgers: tuple[tuple[Count, Seconds], ...]


@dataclass(frozen=True, slots=True)
class _Fence:
    """The dispatcher's key outlives a restart, so what it has promised must too."""

    incarnation: Count
    term: Count


def stored_records(machine: Machine, prefix: str, kind: type[T]) -> Iterator[T]:
    for key, stored in machine.stored.items():
        if key.startswith(prefix):
            try:
                yield unpack(kind, stored)
            except WireError as error:
                raise InputError(f"the dispatcher's record {key} is damaged: {error}") from None


class Disk:
    """Keeps the stored state equal to a host's, by writing what differs after each step."""

    def __init__(self, host: Host) -> None:
        self._host, self._machine = host, host.machine
        self._saved: dict[int, tuple[StoredNode, Ledger]] = {}
        self._fences = {f.incarnation: f.term for f in stored_records(host.machine, _FENCE, _Fence)}
        host.fences.update(self._fences)

    def load(self, *, aged: bool) -> list[tuple[StoredNode, Ledger]]:
        """With `aged`, ledgers' clocks move on by the time of day that has passed on the disk."""
        machine = self._machine
        clocks = next(stored_records(machine, _CLOCKS, _Clocks), _Clocks(0.0, ()))
        age_s = max(machine.unix_s - clocks.unix_s, 0.0) * aged
        for node in stored_records(machine, _NODE, StoredNode):
            incarnation = node.keepers.incarnation
            ledger = Ledger(machine, dict(clocks.ledgers)[incarnation] + age_s)
            for record in stored_records(machine, f"{_RECORD}{incarnation}/", Record):
                ledger.put(record)
            ledger.unsaved = set()
            self._saved[incarnation] = node, ledger
        return list(self._saved.values())

    def save(self, *, clocks: bool = False) -> None:
        """With `clocks`, store them even if nothing changed, so that records age over a restart."""
        current, changed = dict(self._current()), clocks
        for incarnation in [i for i in self._saved if i not in current]:
            _, ledger = self._saved.pop(incarnation)
            self._machine.save(f"{_NODE}{incarnation}", None)
            for key in {*(record.key for record in ledger), *(ledger.unsaved or ())}:
                self._save_record(incarnation, key, None)
            ledger.unsaved = None
        for incarnation, (node, ledger) in current.items():
            keys = {r.key for r in ledger} if ledger.unsaved is None else ledger.unsaved
            ledger.unsaved = set()
            for key in keys:
                self._save_record(incarnation, key, ledger.get(key))
            if keys or self._saved.get(incarnation) != (node, ledger):
                self._machine.save(f"{_NODE}{incarnation}", pack(node))
                changed = True
        self._saved = current
        if changed:
            times = tuple((i, ledger.clock) for i, (_, ledger) in current.items())
            self._machine.save(_CLOCKS, pack(_Clocks(self._machine.unix_s, times)))
        if self._fences != self._host.fences:
            self._save_fences(self._host.fences)

    def _current(self) -> Iterator[tuple[int, tuple[StoredNode, Ledger]]]:
        for node in self._host.nodes.values():
            stored = StoredNode(node.region.id, node.keepers, node.shape, None, False, True)
            yield node.keepers.incarnation, (stored, node.ledger)
        for incarnation, copy in self._host.copies.items():
            progress = copy.version, copy.whole, copy.usable
            stored = StoredNode(copy.region, copy.keepers, copy.shape, *progress)
            yield incarnation, (stored, copy.ledger)

    def _save_record(self, incarnation: int, key: Key, record: Record | None) -> None:
        name = f"{_RECORD}{incarnation}/{key[0]}/{key[1].hex()}"
        self._machine.save(name, pack(record) if record else None)

    def _save_fences(self, fences: dict[int, int]) -> None:
        for incarnation, _ in self._fences.items() ^ fences.items():
            term = fences.get(incarnation)
            fence = None if term is None else pack(_Fence(incarnation, term))
            self._machine.save(f"{_FENCE}{incarnation}", fence)
        self._fences = dict(fences)
