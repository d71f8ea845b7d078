"""The replica's side of replication: keep copies, refuse old terms, and salvage orphans."""

from collections.abc import Callable
from dataclasses import dataclass

from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.overlay.ledger import Ledger
from dfps_common.overlay.messages import (
    Contact,
    Dismiss,
    Dissolved,
    Inquire,
    Probe,
    Probed,
    RegionState,
    ReplicaSet,
    Salvage,
    Salvaged,
    Snapshot,
    Sync,
    Synced,
)
from dfps_common.wire.schema import Address

MAX_COPIES = 256


@dataclass(slots=True)
class Copy:
    manager: Address
    epoch: int
    shape: RegionState
    ledger: Ledger
    heard_at: float

    def snapshot(self) -> Snapshot:
        return Snapshot(self.shape, self.ledger.clock, tuple(self.ledger.holds.values()))


class ReplicaStore:
    def __init__(self, machine: Machine, network: Network, contact: Callable[[], Contact]) -> None:
        self._machine, self._network, self._contact = machine, network, contact
        self.held: dict[str, Copy] = {}
        self.fences: dict[str, tuple[int, int]] = {}
        """The newest term and version seen for each path. It outlives the copy, so that a late
        message cannot bring back an old one. A phone that restarts takes a new key instead."""
        self.changed: Callable[[str], None] = lambda path: None
        self._timer = machine.timer(self._inquire)
        machine.on(Dismiss, self._on_dismiss)
        machine.on(Probe, self._on_probe)
        machine.on(Salvaged, self._on_salvaged)

    def is_fenced(self, path: str, term: int) -> bool:
        return term < self.fences.get(path, (0, 0))[0]

    def on_sync(self, sender: Address, sync: Sync) -> None:
        path, copy = sync.path, self.held.get(sync.path)
        term, version = self.fences.get(path, (0, 0))
        if self.is_fenced(path, sync.term):
            self._machine.mark("replica refused an old term")
            self._machine.send(sender, Synced(path, term, None, self._contact()))
            return
        if copy is None and len(self.held) >= MAX_COPIES:
            return
        if term != sync.term:
            copy, version = None, -1
        if sync.base is None and sync.version >= version:
            state = sync.state
            copy = self.keep(path, sender, sync.epoch, state)
            self.fences[path] = (sync.term, sync.version)
            self.changed(path)
        elif copy and sync.base is not None and sync.base <= version < sync.version:
            copy.shape = sync.state.shape
            copy.ledger.set_clock(sync.state.clock)
            for hold in sync.state.holds:
                copy.ledger.put(hold)
            for space in sync.freed:
                copy.ledger.holds.pop(space, None)
            self.fences[path] = (sync.term, sync.version)
            self.changed(path)
        elif copy and sync.version > version:
            copy = None
        if copy:
            copy.epoch, copy.heard_at = max(copy.epoch, sync.epoch), self._machine.now
        reached = self.fences[path][1] if copy else None
        self._machine.send(sender, Synced(path, sync.term, reached, self._contact()))

    def keep(self, path: str, manager: Address, epoch: int, state: Snapshot) -> Copy:
        ledger = Ledger(self._machine, state.clock, state.holds)
        copy = self.held[path] = Copy(manager, epoch, state.shape, ledger, self._machine.now)
        self._timer.within(self._orphaned_s)
        return copy

    def succeed(
        self, path: str, replica_set: ReplicaSet, given: Snapshot | None
    ) -> Snapshot | None:
        """Fence off earlier managers, and give the state to go on from, once for each term."""
        copy = self.held.get(path)
        state = given or (copy.snapshot() if copy else None)
        if state is None or replica_set.term <= self.fences.get(path, (0, 0))[0]:
            return None
        self.fences[path] = (replica_set.term, 0)
        self._drop(path)
        return state

    def on_replica_set(self, path: str, replica_set: ReplicaSet) -> None:
        copy = self.held.get(path)
        if copy is None or self._machine.address in (replica_set.manager, *replica_set.replicas):
            return
        if replica_set.epoch > copy.epoch or (
            replica_set.epoch == copy.epoch and self._is_orphaned(copy)
        ):
            self._machine.mark("forgotten copy dropped")
            self._drop(path)

    def on_dissolved(self, sender: Address, news: Dissolved) -> None:
        copy = self.held.get(news.path)
        if copy is None or news.epoch <= copy.epoch:
            return
        if news.rebuilding:
            holds = tuple(h for h in copy.ledger.holds.values() if h.state != "reserved")
            self._machine.send(sender, Salvage(news.path, copy.ledger.clock, holds))
            copy.heard_at = self._machine.now - self._orphaned_s
            self._timer.within(self._network.settings.retry_s)
        else:
            self._drop(news.path)

    def ask_to_be_replaced(self) -> None:
        for path, copy in self.held.items():
            self._machine.send(copy.manager, Synced(path, *self.fences[path], self._contact()))

    @property
    def _orphaned_s(self) -> float:
        return 2 * self._network.settings.suspect_s

    def _is_orphaned(self, copy: Copy) -> bool:
        return self._machine.now >= copy.heard_at + self._orphaned_s

    def _inquire(self) -> None:
        heartbeat_s = self._network.settings.heartbeat_s
        for path, copy in self.held.items():
            if self._is_orphaned(copy):
                self._machine.send(self._network.dispatcher, Inquire(path, self._machine.address))
            self._timer.within(
                max(copy.heard_at + self._orphaned_s - self._machine.now, heartbeat_s)
            )

    def _on_dismiss(self, sender: Address, dismiss: Dismiss) -> None:
        copy = self.held.get(dismiss.path)
        newest = (dismiss.term, dismiss.version)
        if copy and copy.manager == sender and self.fences[dismiss.path] <= newest:
            self._drop(dismiss.path)

    def _on_probe(self, sender: Address, probe: Probe) -> None:
        if probe.path in self.held or not probe.path:
            self._machine.send(sender, Probed(probe.path, probe.epoch, self._contact()))

    def _on_salvaged(self, sender: Address, done: Salvaged) -> None:
        copy = self.held.get(done.path)
        if copy and self._is_orphaned(copy):
            self._drop(done.path)

    def _drop(self, path: str) -> None:
        self.held.pop(path, None)
        self.changed(path)
