"""One process's place in the tree. This is the only part of the overlay that acts.

A message goes through the dispatch table to a part, which changes the `Host` and returns actions.
Whatever else the change calls for is found by one pass of reconciliation at the end of the step.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

from dfps_common.machine.machine import Gone, Link, Machine
from dfps_common.network import Network
from dfps_common.overlay import recovery, replica, replication, supervisor, tenure, uplink
from dfps_common.overlay.actions import Actions, Emit, Mark, Send, Wake
from dfps_common.overlay.host import UNLIMITED, Host
from dfps_common.overlay.messages import (
    STEADY,
    Appointment,
    Canvass,
    Dismiss,
    Disowned,
    Inquire,
    Join,
    Ping,
    Pong,
    Probed,
    Propose,
    Salvage,
    Salvaged,
    Surrender,
    Sync,
    Synced,
)
from dfps_common.overlay.node import Node
from dfps_common.overlay.placement import placement_for
from dfps_common.overlay.reconfiguration import reconfigure
from dfps_common.overlay.region import Region, Spaces
from dfps_common.wire.schema import Address

SPARE_CONTACTS = 8
"""A manager asks for offers of help until it knows this many idle members."""
LATE_S = 1e-6
"""The timer is set this much late, so that rounding cannot wake it before anything is due."""

Handler = Callable[..., Actions]


class _Routed(Protocol):
    @property
    def hops(self) -> int: ...


class Member:
    """What a role that is built on the overlay sees of it."""

    def __init__(self, machine: Machine, network: Network, *, grade: int, limited: bool) -> None:
        self.machine, self.network, self.placement = machine, network, placement_for(network)
        self.host = host = Host(machine, network, self.placement, self.changed)
        host.grade, host.budget = grade, (limited and network.settings.max_served) or UNLIMITED
        self.nodes = host.nodes
        self.on_regions_changed: list[Callable[[], None]] = []
        self.on_reconciled: list[Callable[[], None]] = []
        self._regions: list[object] = []
        self._reconciling = False
        self._wake_at = math.inf
        self._timer = machine.timer(self.changed)
        dispatch: dict[type, Handler] = {
            Join: self._on_join,
            Canvass: lambda host, sender, _: iter([Send(sender, Join(host.contact()))]),
            Ping: partial(_at_parent, supervisor.on_ping),
            Propose: partial(_at_parent, supervisor.on_propose),
            Surrender: partial(_at_parent, supervisor.on_surrender),
            Probed: supervisor.on_probed,
            Pong: partial(_at_node, uplink.on_pong),
            Appointment: tenure.on_appointment,
            Disowned: tenure.on_disowned,
            Sync: tenure.on_sync,
            Synced: partial(_at_node, tenure.on_synced),
            Dismiss: replica.on_dismiss,
            Inquire: recovery.on_inquire,
            Salvage: partial(_at_node, recovery.on_salvage),
            Salvaged: recovery.on_salvaged,
        }
        for kind, handler in dispatch.items():
            machine.on(kind, partial(self._handle, handler))
        machine.on_signal(Gone, self._on_gone)
        machine.on_signal(Link, self._on_link)
        machine.watch(self._watched)

    # Fitness for work.

    @property
    def budget(self) -> int:
        return self.host.budget

    @property
    def countable(self) -> Callable[[Spaces], Spaces]:
        return self.host.countable

    @countable.setter
    def countable(self, countable: Callable[[Spaces], Spaces]) -> None:
        self.host.countable = countable

    def note_served(self) -> None:
        """Count a request against the budget."""
        if 0 < self.host.budget < UNLIMITED:
            self.host.budget -= 1
            if not self.host.budget:
                self.machine.mark("tired manager shed its region")
                self.changed()

    def set_fitness(self, willing: bool, grade: int) -> None:
        """An unwilling member passes on its regions and copies, and takes no more."""
        host, withdrawn = self.host, self.host.willing and not willing
        host.willing, host.grade = willing, grade
        if withdrawn:
            self.run(replica.ask_to_be_replaced(host))
        self.changed()

    def wants_help(self, node: Node) -> bool:
        """Whether idle members that speak to this node should be asked to `Join`."""
        grade = min(self.placement.least_grade(node), STEADY)
        known = self.host.contacts.best(grade, self.network.settings.checkin_s)
        idle = sum(contact.budget > 0 and not contact.nodes for contact in known)
        return self.placement.splits_on_join or idle < SPARE_CONTACTS

    def free_by_cell(self, node: Node) -> Counter[int]:
        return self.host.free_by_cell(node)

    # Routing.

    def nearest(self, matches: Callable[[Region], bool]) -> Node | Address:
        """The deepest node here whose region matches, or else whom to ask next."""
        nodes = [node for node in self.nodes.values() if matches(node.region)]
        if nodes:
            # A node without a lease may have been replaced without knowing it.
            return max(nodes, key=lambda node: (node.leased, len(node.path)))
        # Follow the most recent hand-over: an older one could lead back here and loop.
        moved = (to for region, to in reversed(self.host.moved.values()) if matches(region))
        return next(moved, self.network.dispatcher)

    def locate(self, matches: Callable[[Region], bool]) -> Node | Address:
        """The node here that gives out the matching spaces itself, or else whom to ask next."""
        found = self.nearest(matches)
        while isinstance(found, Node):
            bit = next((bit for bit in found.children if matches(found.halves[bit])), None)
            if bit is None:
                break
            keepers = found.child_keepers(bit)
            here = keepers.manager == self.machine.address and self.host.node(keepers.incarnation)
            found = here or keepers.manager
        return found

    def redirect(self, matches: Callable[[Region], bool], driver: Address, message: object) -> None:
        """A driver is sent on to a new child only once that child has been told itself."""
        parent = self.nearest(matches)
        send = parent.answer if isinstance(parent, Node) and parent.leased else self.machine.send
        send(driver, message)

    def forward(self, to: Address, message: _Routed, **changes: Any) -> None:
        if message.hops < self.placement.max_hops:
            self.machine.send(to, replace(message, hops=message.hops + 1, **changes))  # type: ignore[type-var]

    # Steps.

    def run(self, actions: Actions) -> None:
        """Carry out what a part returned."""
        for action in actions:
            if isinstance(action, Wake):
                self._wake_at = min(self._wake_at, action.at)
            elif isinstance(action, Send):
                self.machine.send(*action)
            elif isinstance(action, Emit):
                self.machine.emit(action.name, **action.fields)
            elif isinstance(action, Mark):
                self.machine.mark(action.path)

    def changed(self) -> None:
        """Reconcile at the end of this step."""
        if not self._reconciling:
            self._reconciling = True
            self.machine.last(self._reconcile)

    def _handle(self, handler: Handler, sender: Address, message: object) -> None:
        contact = getattr(message, "contact", None)
        self.host.contacts.hear([contact] if contact else getattr(message, "contacts", ()))
        self.run(handler(self.host, sender, message))
        self.changed()

    def _reconcile(self) -> None:
        host, stalled_s = self.host, self.machine.now - self._wake_at
        if stalled_s > host.settings.probe_s / supervisor.PROBES_PER_ROUND:
            self.machine.mark("stalled member forgave silence")
            self._forgive_silence()
        self._wake_at = math.inf
        for node in list(self.nodes.values()):
            self.run(_reconcile_node(host, node))
        for copy in list(host.copies.values()):
            self.run(recovery.recover_copy(host, copy))
        self._reconciling = False
        if self._wake_at == math.inf:
            self._timer.cancel()
        elif not self._wake_at <= self._timer.due <= self._wake_at + 2 * LATE_S:
            self._timer.start(self._wake_at - host.now + LATE_S)
        regions: list[object] = [
            (node, node.status, [(part, node.is_closed(part)) for part in node.parts])
            for node in self.nodes.values()
        ]
        if regions != self._regions:
            self._regions = regions
            for call in self.on_regions_changed:
                self.machine.soon(call)
        for call in self.on_reconciled:
            call()

    def _forgive_silence(self) -> None:
        """This process was stalled or offline itself, so others' silence has meant nothing."""
        for node in self.nodes.values():
            for child in node.children.values():
                child.probes = 0
            for follower in node.followers.values():
                if follower.silent_since is not None:
                    follower.silent_since = self.machine.now

    # Messages that are routed, and signals.

    def _on_join(self, host: Host, sender: Address, join: Join) -> Actions:
        contact, space = join.contact, join.space
        if space is None or not self.placement.splits_on_join:
            return
        found = self.locate(lambda region: space in region)
        if not isinstance(found, Node):
            self.forward(found, join)
        elif contact.budget and contact.address != host.address:
            supervisor.give_half(host, found, contact, space)
        yield from ()

    def _watched(self) -> list[Address]:
        nodes = self.nodes.values()
        managers = [node.child_keepers(bit).manager for node in nodes for bit in node.children]
        return managers + [address for node in nodes for address in node.keepers.replicas]

    def _on_gone(self, gone: Gone) -> None:
        self.host.contacts.give_up_on(gone.address)
        for node in self.nodes.values():
            for bit, child in node.children.items():
                if node.child_keepers(bit).manager == gone.address:
                    child.gone = True
                    child.probe_at = child.probe_at if child.probes else self.machine.now
            if gone.address in node.followers:
                node.followers[gone.address].unfit = True
        self.changed()

    def _on_link(self, link: Link) -> None:
        self._forgive_silence()
        for node in self.nodes.values():
            node.uplink.in_touch_until = -math.inf
            if node.path:
                node.uplink.ping.restart()
        self.changed()


def _reconcile_node(host: Host, node: Node) -> Actions:
    """Decisions come first, then what they released, then what must be sent about them."""
    if not node.halted:
        if any(record.live for record in node.expire()):
            yield Mark("hold expired")
        yield from replication.commit(host, node)
        yield from recovery.recover(host, node)
        yield from supervisor.delegate(host, node)
        yield from supervisor.supervise(host, node)
        if node.path:
            yield from reconfigure(host, node)
    if not node.halted:
        yield from replication.commit(host, node)
        yield from replication.replicate(host, node)
    if node.path:
        yield from uplink.heartbeat(host, node)


def _at_node(handler: Handler, host: Host, sender: Address, message: Pong | Synced) -> Actions:
    if node := host.node(message.incarnation):
        yield from handler(host, node, sender, message)


def _at_parent(
    handler: Handler, host: Host, sender: Address, message: Ping | Propose | Surrender
) -> Actions:
    """A sender that is out of date is put right. One that is unknown will inquire by itself."""
    if found := host.parent_of(message.incarnation):
        node, bit = found
        keepers = node.child_keepers(bit)
        if (keepers.manager, keepers.epoch) == (sender, message.epoch):
            yield from handler(host, node, bit, sender, message)
        else:
            supervisor.tell(host, node, bit, sender)
