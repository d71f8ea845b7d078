"""The region manager's role: a parent decides who keeps each of its halves.

Every decision is a change to the parent's own replicated state, and is told to nobody until that
has committed. A parent that has itself been replaced therefore decides nothing.
"""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from dfps_common.overlay.detector import Detector
from dfps_common.overlay.ledger import MAX_HOLDS
from dfps_common.overlay.messages import (
    Cause,
    Contact,
    Dissolved,
    Neighbour,
    Ping,
    Pong,
    Probe,
    Probed,
    Propose,
    ReplicaSet,
    ReplicaSetUpdate,
    Surrender,
)
from dfps_common.overlay.region import MAX_DEPTH
from dfps_common.settings import DRIFT
from dfps_common.wire.schema import Address

if TYPE_CHECKING:
    from dfps_common.overlay.node import Node

EPOCHS_PER_TICK = 1000
"""Epochs keep up with the root's ticks, so they still rise after a region's records are lost."""


@dataclass
class Child:
    """What a parent knows of a child beyond its seat. None of it is replicated."""

    detector: Detector
    free: int
    cells: Counter[int] = field(default_factory=Counter)


class ChildSupervisor:
    def __init__(self, node: "Node") -> None:
        self._node, self._state = node, node.state
        self._machine, self._settings = node.machine, node.network.settings
        self.children: dict[int, Child] = {}
        for bit, replica_set in enumerate(self._state.shape.children):
            if replica_set:
                self._watch(bit)
                self.children[bit].detector.heard(self._settings.suspect_s / 2)

    def stop(self) -> None:
        for child in self.children.values():
            child.detector.stop()

    def replica_set_of(self, bit: int) -> ReplicaSet:
        replica_set = self._state.shape.children[bit]
        assert replica_set is not None
        return replica_set

    def heard(self, bit: int) -> None:
        """No lease goes out until this has committed, so no successor counts an ended silence."""
        self.children[bit].detector.heard()
        self._state.note_silence(bit, None)

    # What children say.

    def on_ping(self, sender: Address, ping: Ping) -> None:
        bit = self._current(sender, ping.path, ping.epoch)
        if bit is None:
            return
        node, child, heartbeat_s = self._node, self.children[bit], self._settings.heartbeat_s
        self.heard(bit)
        child.free, child.cells = ping.free, Counter(dict(ping.cells))
        node.report_news()
        # The child renews just after this node does, so leases reach the leaves while fresh.
        next_s = node.lease.renews_at - self._machine.now
        next_s += heartbeat_s * self._machine.rng.uniform(0.05, 0.15)
        other, lease = 1 - bit, node.lease
        sibling = self._state.shape.children[other]
        neighbour = Neighbour(
            self._state.halves[other].id,
            sibling.manager if sibling else self._machine.address,
            self.children[other].free if sibling else node.own_free,
        )
        pong = Pong(
            ping.path,
            self.replica_set_of(bit).term,
            ping.number,
            min(lease.lease_s, self._settings.region_lease_s),
            next_s if next_s > heartbeat_s / 3 else heartbeat_s,
            lease.tick,
            (*lease.neighbours, neighbour),
            node.member.gossip(),
        )
        node.answer(sender, pong)

    def on_propose(self, sender: Address, proposal: Propose) -> None:
        bit = self._current(sender, proposal.path, proposal.epoch)
        if bit is None:
            return
        old = self.replica_set_of(bit)
        if not old.settled:
            self._forget_holds(bit)
        if proposal.manager == old.manager:
            epoch = self._next_epoch()
            replica_set = ReplicaSet(epoch, old.term, old.cause, old.manager, proposal.replicas)
            self._state.set_child(bit, replica_set, epoch)
        else:
            self._appoint(bit, "handover", proposal.manager, proposal.replicas)
            self.tell(proposal.manager, proposal.path)
        self.tell(sender, proposal.path)

    def on_surrender(self, sender: Address, surrender: Surrender) -> None:
        bit = self._current(sender, surrender.path, surrender.epoch)
        state, given = self._state, surrender.state
        if bit is None or len(state.ledger.holds) + len(given.holds) > MAX_HOLDS:
            return
        self._machine.mark("region merged into its parent")
        self._forget_holds(bit)
        state.put(state.ledger.adopt(given.holds, given.clock))
        if any(given.shape.closed_until):
            self._node.rebuild.close(bit)
            self._node.rebuild.left(*given.shape.left)
        self._take_back(bit, given.shape.last_epoch)
        self.tell(sender, surrender.path)

    def on_probed(self, sender: Address, probed: Probed) -> None:
        replica_set = self._state.shape.children[bit := int(probed.path[-1])]
        if replica_set and replica_set.epoch == probed.epoch and sender in replica_set.replicas:
            self.children[bit].detector.answered(probed.contact)

    def _current(self, sender: Address, path: str, epoch: int) -> int | None:
        """The child's bit if the sender keeps it under this epoch. Otherwise, put it right."""
        replica_set = self._state.shape.children[bit := int(path[-1])]
        if replica_set and replica_set.manager == sender and replica_set.epoch == epoch:
            return bit
        self.tell(sender, path)
        return None

    # What they are told.

    def tell(self, to: Address, path: str) -> None:
        """Say who keeps `path`: a child, or anything within a half that this node keeps."""
        state, node = self._state, self._node
        replica_set = state.shape.children[bit := int(path[len(state.region.path)])]
        if replica_set is None:
            epoch = max(state.shape.last_epoch, node.replica_set.epoch)
            node.answer(to, Dissolved(path, epoch, state.shape.closed_until[bit] > 0))
        else:
            half = state.halves[bit]
            first = (
                state.snapshot(half)
                if to == replica_set.manager and not replica_set.settled
                else None
            )
            contacts = node.member.gossip() if replica_set.epoch == replica_set.term else ()
            node.answer(
                to, ReplicaSetUpdate(half.id, replica_set, node.replica_set.term, first, contacts)
            )

    def call_children(self) -> None:
        for bit in self.children:
            self.tell(self.replica_set_of(bit).manager, self._state.halves[bit].path)

    # Decisions.

    def split(self, heir: Contact, space: int | None) -> bool:
        """Give the half with this space, or any half, to a member. False if none can be given."""
        state, pivot = self._state, self._pivot()
        if pivot is None:
            return False
        for bit in (0, 1):
            half = state.region.half(bit, pivot)
            mine = state.shape.children[bit] is None and not state.shape.closed_until[bit]
            if mine and (space is None or space in half):
                state.reshape(pivot=pivot)
                self._appoint(bit, "split", heir.address, ())
                self.tell(heir.address, half.path)
                self._node.member.contacts.note_given_region(heir)
                self._node.log.when_committed(self._node.member.regions_changed)
                return True
        return False

    def _pivot(self) -> int | None:
        region, own = self._state.region, self._node.member.own_space
        if self._state.shape.pivot is not None:
            return self._state.shape.pivot
        if self._settings.split == "median":
            return region.median if len(region) >= 2 * self._settings.min_region_spaces else None
        if len(region) < 2 or len(region.path) >= MAX_DEPTH:
            return None
        return own if own is not None and region.can_cut_at(own) else region.median

    def _next_epoch(self, above: int = 0) -> int:
        known = max(above, self._state.shape.last_epoch, self._node.replica_set.epoch)
        return max(known + 1, self._node.lease.tick * EPOCHS_PER_TICK)

    def _appoint(
        self, bit: int, cause: Cause, manager: Address, replicas: tuple[Address, ...]
    ) -> None:
        epoch = self._next_epoch()
        self._state.set_child(bit, ReplicaSet(epoch, epoch, cause, manager, replicas), epoch)
        if bit not in self.children:
            self._watch(bit)
        self.children[bit].detector.heard(self._settings.probe_s)

    def _watch(self, bit: int) -> None:
        probe, decide = partial(self._probe, bit), partial(self._decide, bit)
        half = self._state.halves[bit]
        # Until the child reports, count all its spaces as free, so that no search skips it.
        cells = Counter(self._node.network.region_index.cell_of[half.spaces].tolist())
        detector = Detector(self._machine, self._settings, probe, decide)
        self.children[bit] = Child(detector, len(half), cells)

    def _probe(self, bit: int) -> None:
        replica_set, path = self.replica_set_of(bit), self._state.halves[bit].path
        self.tell(replica_set.manager, path)
        for replica in replica_set.replicas:
            self._machine.send(replica, Probe(path, replica_set.epoch))

    def _decide(self, bit: int, answers: list[Contact]) -> None:
        """The manager has not answered a round of probes."""
        node, replica_set, path = self._node, self.replica_set_of(bit), self._state.halves[bit].path
        answers = [answer for answer in answers if answer.address in replica_set.replicas]
        if not replica_set.settled:
            self._machine.mark("unfinished split taken back")
            self._take_back(bit)
        elif answers:
            self._machine.mark("replica took over")
            dispatcher = node.network.dispatcher
            heir = min(
                answers,
                key=lambda c: (not c.willing, c.address == dispatcher, not c.budget, c.nodes),
            ).address
            self._appoint(
                bit, "takeover", heir, tuple(r for r in replica_set.replicas if r != heir)
            )
            self.tell(heir, path)
        elif self._has_lapsed(bit) and node.lease.in_touch_s >= self._settings.suspect_s:
            self._machine.mark("region rebuilt")
            self._machine.emit(
                "rebuild", region=path, spaces=self._state.halves[bit].spaces.tolist()
            )
            node.rebuild.close(bit)
            self._take_back(bit)
        else:
            return
        node.member.contacts.give_up_on(replica_set.manager)
        self.tell(replica_set.manager, path)

    def _has_lapsed(self, bit: int) -> bool:
        """Whether every lease in the child's subtree has. The count passes to a successor."""
        clock, since = self._state.ledger.clock, self._state.shape.silent_since[bit]
        if since is None:
            silent_s = self._machine.now - self.children[bit].detector.heard_at
            since = max(clock - silent_s / (1 + DRIFT), 0.0)
            self._state.note_silence(bit, since)
        return clock - since > self._settings.region_lease_s

    def _take_back(self, bit: int, above_epoch: int = 0) -> None:
        self._machine.emit("merge", region=self._state.halves[bit].path)
        self.children.pop(bit).detector.stop()
        self._state.set_child(bit, None, self._next_epoch(above_epoch))
        self._node.member.regions_changed()

    def _forget_holds(self, bit: int) -> None:
        half = self._state.halves[bit]
        self._state.remove([space for space in self._state.ledger.holds if space in half])
