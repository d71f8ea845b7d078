"""One node of the tree: its replicated state, and the table of what it goes through.

A node manages whichever of its two halves it has not given to a child. It changes its state at
once, and holds back what it has to say about the change until every replica has it.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.overlay.actions import Action, Send
from dfps_common.overlay.links import Child, Follower, Uplink
from dfps_common.overlay.messages import Half, Neighbour, ReplicaSet, Shape
from dfps_common.overlay.records import Key, Ledger, Record
from dfps_common.overlay.region import Region, Spaces
from dfps_common.wire.schema import Address

Status = Literal["starting", "serving", "lapsed", "unverified", "surrendering", "resigned"]

_WAYS_OUT: dict[str, Status] = {
    "adopted": "unverified",
    "surrender": "surrendering",
    "resign": "resigned",
}
TRANSITIONS: dict[Status, dict[str, Status]] = {
    # Appointed by a split, a hand-over or a takeover, and waiting for a first lease.
    "starting": {"leased": "serving", **_WAYS_OUT},
    # The only status in which records are written for others.
    "serving": {"lapse": "lapsed", **_WAYS_OUT},
    "lapsed": {"leased": "serving", **_WAYS_OUT},
    # Adopted by a new parent, and finding out whether anyone replaced it meanwhile.
    "unverified": {"verified": "serving", "refuted": "starting", "resign": "resigned"},
    # Its state is on its way to its parent, and must not change any more.
    "surrendering": {"resign": "resigned"},
    "resigned": {},
}

MAX_WAITING = 4096
"""Answers held back for a commit. Beyond this the oldest go: their askers ask again."""
LOAD_HEARTBEATS = 3
"""Load is a count of work that fades over this many heartbeats."""


class Node:
    """Every change to the replicated state goes through a method here, and calls `changed`."""

    def __init__(
        self,
        machine: Machine,
        network: Network,
        region: Region,
        keepers: ReplicaSet,
        shape: Shape,
        ledger: Ledger,
        uplink: Uplink,
        changed: Callable[[], None],
    ) -> None:
        self._machine, self._changed = machine, changed
        self._load_s = LOAD_HEARTBEATS * network.settings.heartbeat_s
        self.region, self.path = region, region.path
        self.keepers, self.shape, self.ledger, self.uplink = keepers, shape, ledger, uplink
        self.status: Status = "starting"
        self.began_at = machine.now
        self.children: dict[int, Child] = {}
        self.busy_space: int | None = None
        """Where the latest work was."""

        self.version, self.committed = 0, -1
        self.followers: dict[Address, Follower] = {}
        self.required: list[Address] = []
        """The followers that a commit waits for: the replicas, and any that were proposed."""
        self.waiting: deque[tuple[int, Action]] = deque(maxlen=MAX_WAITING)
        self.unlogged: dict[Key, int] = {}
        """Live records that no `copies` event has listed yet, each with its version."""
        self.verify_at = 0
        """While unverified, the version whose commit fences the old incarnation."""

        self._taken = np.zeros(len(network.region_index.xy), dtype=bool)
        self._taken[[record.space for record in ledger if record.live]] = True
        self._divide()

    def go(self, step: str) -> None:
        assert step in TRANSITIONS[self.status], f"a {self.status} node cannot {step}"
        self.status = TRANSITIONS[self.status][step]
        self._changed()

    # What it manages.

    @property
    def leased(self) -> bool:
        return self.status == "serving" and self._machine.now < self.uplink.lease_until

    @property
    def halted(self) -> bool:
        return self.status in ("surrendering", "resigned")

    @property
    def neighbours(self) -> tuple[Neighbour, ...]:
        return self.uplink.neighbours

    def part_with(self, space: int) -> Region | None:
        return next((part for part in self.parts if space in part), None)

    def is_closed(self, part: Region) -> bool:
        halves = self.shape.halves
        covered = halves if part is self.region else (halves[int(part.path[-1])],)
        return any(half.closed_until is not None for half in covered)

    def free(self, part: Region) -> Spaces:
        """The spaces of a part that have no live record."""
        return part.spaces[~self._taken[part.spaces]]

    def child_keepers(self, bit: int) -> ReplicaSet:
        keepers = self.shape.halves[bit].keepers
        assert keepers is not None
        return keepers

    def delegated(self) -> Iterator[tuple[Region, Address, int]]:
        """Each half that a child keeps, its manager, and its last count of free spaces."""
        for bit, child in self.children.items():
            yield self.halves[bit], self.child_keepers(bit).manager, child.cells.total()

    def delegated_cells(self) -> Counter[int]:
        return sum((child.cells for child in self.children.values()), Counter())

    @property
    def load(self) -> float:
        faded = max(self.ledger.clock - self.shape.load_at, 0.0) / self._load_s
        return self.shape.load * math.exp(-faded)

    # Changes.

    def answer(self, to: Address, message: object) -> None:
        """Send a message once the state that it speaks of is safe."""
        self.after_commit(Send(to, message))

    def after_commit(self, action: Action) -> None:
        self.waiting.append((self.version, action))
        self._changed()

    def advance(self) -> None:
        """Begin a new version."""
        assert not self.halted, "a halted node's state is final"
        self.version += 1
        self._changed()

    def put(self, record: Record) -> None:
        assert record.space in self.region, "a node has records of its own region only"
        old = self.ledger.get(record.key)
        self.ledger.put(record)
        self._replicate(record.key)
        if record.live and (old is None or old.rank != record.rank):
            self.unlogged[record.key] = self.version

    def merge(self, records: Iterable[Record], their_clock: float) -> None:
        self.expire()
        for record in self.ledger.news_in(records, their_clock):
            self.put(record)

    def drop(self, key: Key) -> None:
        """Forget a record that a child has acknowledged."""
        self.ledger.remove(key)
        self._replicate(key)

    def expire(self) -> list[Record]:
        """Replicas are not told: each expires the same records by the same clock."""
        expired = self.ledger.expire()
        for record in expired:
            self._index(record.key)
        return expired

    def add_load(self, amount: float, space: int | None = None) -> None:
        self.busy_space = self.busy_space if space is None else space
        self.reshape(load=max(self.load + amount, 0.0), load_at=self.ledger.clock)

    def reshape(self, **changes: Any) -> None:
        self.shape = replace(self.shape, **changes)
        self.advance()
        if changes.keys() & {"pivot", "halves"}:
            self._divide()

    def set_half(self, bit: int, **changes: Any) -> None:
        low, high = self.shape.halves
        half: Half = replace((low, high)[bit], **changes)
        if half != (low, high)[bit]:
            self.reshape(halves=(low, half) if bit else (half, high))

    def _replicate(self, key: Key) -> None:
        self.advance()
        for follower in self.followers.values():
            follower.pending[key] = self.version
        self._index(key)

    def _index(self, key: Key) -> None:
        self._taken[key[0]] = any(record.live for record in self.ledger.at(key[0]))
        for bit, strays in self.strays.items():
            if self.ledger.get(key) is None:
                strays.pop(key, None)
            elif key[0] in self.halves[bit]:
                strays[key] = None

    def _divide(self) -> None:
        pivot = self.shape.pivot
        self.halves: list[Region] = (
            [] if pivot is None else [self.region.half(bit, pivot) for bit in (0, 1)]
        )
        given = [bit for bit, half in enumerate(self.shape.halves) if half.keepers]
        kept = [half for bit, half in enumerate(self.halves) if bit not in given]
        self.parts: list[Region] = kept if self.halves else [self.region]
        """The regions whose spaces this node gives out itself."""
        self.strays: dict[int, dict[Key, None]] = {
            bit: dict.fromkeys(r.key for r in self.ledger if r.space in self.halves[bit])
            for bit in given
        }
        """For each child, the records of its half that it has yet to acknowledge."""
