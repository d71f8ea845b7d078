"""The manager's side of replication: nothing is said until every replica has it.

Because *every* replica must answer, any one of them can take over with all that was ever
acknowledged, and by refusing the old term it alone stops the old manager. The price is that a
dead replica holds the region up until the parent has agreed to its removal.
"""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from dfps_common.machine.machine import Machine
from dfps_common.overlay.messages import Contact, Dismiss, ReplicaSet, Snapshot, Sync, Synced
from dfps_common.overlay.state import NodeState
from dfps_common.settings import Settings
from dfps_common.wire.schema import Address

MAX_WAITING = 1024
"""Answers held back for a commit. Beyond this the oldest go: their askers ask again."""


class Log(Protocol):
    """Where a node's changes are made safe: replicas, or for the root, the disk."""

    version: int

    def changed(self, spaces: Iterable[int]) -> None: ...

    def when_committed(self, then: Callable[[], object]) -> None: ...


@dataclass(slots=True)
class Follower:
    """A replica, or a recruit that is being given a copy in order to become one."""

    acked: int = -1
    sent: int = -1
    sent_at: float = 0.0
    silent_since: float | None = None
    """When it was first sent something that it has not answered."""
    contact: Contact | None = None
    gone: bool = False


class Replication:
    def __init__(
        self,
        machine: Machine,
        settings: Settings,
        state: NodeState,
        replica_set: ReplicaSet,
        review: Callable[[], None],
    ) -> None:
        self._machine, self._settings, self._state = machine, settings, state
        self._review = review
        self.version = 0
        self.committed = -1
        self.followers: dict[Address, Follower] = {}
        self._changed_at: dict[int, int] = {}
        self._forgotten = 0
        self._waiting: deque[tuple[int, Callable[[], object]]] = deque(maxlen=MAX_WAITING)
        self._flush_due = self._stopped = False
        self._timer = machine.timer(self._resend)
        self.reconfigure(replica_set)

    def reconfigure(self, replica_set: ReplicaSet) -> None:
        self._replica_set = replica_set
        self._required = list(replica_set.replicas)
        self.dismiss_all_but(replica_set.replicas)
        for address in replica_set.replicas:
            self.followers.setdefault(address, Follower())
        self._flush_soon()
        self._machine.soon(self._commit)

    def recruit(self, address: Address) -> None:
        self.followers[address] = Follower()
        self.changed(())  # A new version, so that a late dismissal cannot match the new copy.

    def require(self, addresses: Iterable[Address]) -> None:
        """Wait for these too. The parent may make them replicas at any moment from now on."""
        self._required += addresses

    def dismiss_all_but(self, kept: Iterable[Address]) -> None:
        staying = set(kept)
        for address in [address for address in self.followers if address not in staying]:
            del self.followers[address]
            self._machine.send(
                address, Dismiss(self._state.region.path, self._replica_set.term, self.version)
            )

    def stop(self) -> None:
        self._stopped = True
        self._waiting.clear()
        self._timer.cancel()

    def changed(self, spaces: Iterable[int]) -> None:
        self.version += 1
        for space in spaces:
            self._changed_at[space] = self.version
        self._flush_soon()

    def when_committed(self, then: Callable[[], object]) -> None:
        """Call `then` once every replica has the state as it is now."""
        if self.committed >= self.version:
            then()
        else:
            self._waiting.append((self.version, then))

    def is_failing(self, address: Address) -> bool:
        follower = self.followers[address]
        if follower.gone or (follower.contact and not follower.contact.willing):
            return True
        patience_s = self._settings.probe_s * (2 if address in self._required else 1)
        since = follower.silent_since
        return since is not None and self._machine.now - since >= patience_s

    def is_ready(self, address: Address) -> bool:
        """Whether it has all that was ever acknowledged."""
        return self.followers[address].acked >= max(self.committed, 0)

    def forgive_silence(self) -> None:
        for follower in self.followers.values():
            follower.silent_since = None

    def on_synced(self, sender: Address, synced: Synced) -> None:
        follower = self.followers.get(sender)
        if follower is None or synced.term != self._replica_set.term:
            return
        was_ready = self.is_ready(sender)
        follower.contact, follower.gone, follower.silent_since = synced.contact, False, None
        if synced.version is None:
            self._machine.mark("replica needed everything again")
            follower.acked = follower.sent = -1
        else:
            follower.acked = max(follower.acked, synced.version)
        if follower.acked < self.version:
            follower.silent_since = self._machine.now
            self._timer.within(self._settings.retry_s)
        self._commit()
        if not was_ready or not synced.contact.willing:
            self._review()

    def _commit(self) -> None:
        # Without a replica that the parent knows of, nothing would survive this process.
        if self._stopped or not self._replica_set.replicas:
            return
        acked = min(self.followers[address].acked for address in self._required)
        self.committed = max(self.committed, acked)
        if all(follower.acked == self.version for follower in self.followers.values()):
            self._changed_at.clear()
            self._forgotten = self.version
        while self._waiting and self._waiting[0][0] <= self.committed:
            self._waiting.popleft()[1]()

    def _flush_soon(self) -> None:
        if not self._flush_due:
            self._flush_due = True
            self._machine.soon(self._flush)

    def _flush(self) -> None:
        self._flush_due = False
        if not self._stopped:
            for address, follower in self.followers.items():
                if follower.sent < self.version:
                    self._sync(address, follower)

    def _resend(self) -> None:
        """Repeat what was not answered, and now and then show idle replicas a sign of life."""
        settings, now = self._settings, self._machine.now
        idle_s = 2 * settings.heartbeat_s
        for address, follower in self.followers.items():
            if follower.silent_since is not None:
                wait_s = min(max(settings.retry_s, (now - follower.silent_since) / 4), idle_s)
            else:
                wait_s = settings.retry_s if follower.acked < self.version else idle_s
            if now >= follower.sent_at + wait_s * 0.9:
                self._sync(address, follower)
            else:
                self._timer.within(follower.sent_at + wait_s - now)
        if any(map(self.is_failing, self.followers)):
            self._review()

    def _sync(self, address: Address, follower: Follower) -> None:
        state, replica_set, now = self._state, self._replica_set, self._machine.now
        base = follower.acked if follower.acked >= self._forgotten else None
        freed: tuple[int, ...] = ()
        if base is None:
            snapshot = state.snapshot()
        else:
            holds = state.ledger.holds
            spaces = [space for space, at in self._changed_at.items() if at > base]
            freed = tuple(space for space in spaces if space not in holds)
            changes = tuple(holds[space] for space in spaces if space in holds)
            snapshot = Snapshot(state.shape, state.ledger.clock, changes)
        sync = Sync(
            state.region.path,
            replica_set.term,
            replica_set.epoch,
            self.version,
            base,
            snapshot,
            freed,
        )
        self._machine.send(address, sync)
        follower.sent, follower.sent_at = self.version, now
        if follower.silent_since is None:
            follower.silent_since = now
        self._timer.within(self._settings.retry_s)
