"""One process's place in the tree: the nodes that it manages and the copies that it keeps."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol, TypeVar

from dfps_common.machine.machine import Gone, Link, Machine
from dfps_common.network import Network
from dfps_common.overlay.contacts import Contacts
from dfps_common.overlay.messages import (
    Contact,
    Dissolved,
    Inquire,
    Join,
    Ping,
    Pong,
    Probed,
    Propose,
    ReplicaSetUpdate,
    Salvage,
    Surrender,
    Sync,
    Synced,
)
from dfps_common.overlay.node import Branch, Node, short
from dfps_common.overlay.region import MAX_DEPTH, Region, Spaces
from dfps_common.overlay.replica_store import ReplicaStore
from dfps_common.wire.schema import Address

UNLIMITED = 2**30
MAX_MOVED = 32
SPARE_HOPS = 10
"""For following regions that have moved. After a crash these can form a loop, so there are few."""


class _Routed(Protocol):
    @property
    def hops(self) -> int: ...


class _Named(Protocol):
    @property
    def path(self) -> str: ...


N = TypeVar("N", bound=_Named)


class Member:
    def __init__(
        self, machine: Machine, network: Network, *, own_space: int | None, limited: bool
    ) -> None:
        self.machine, self.network, self.own_space = machine, network, own_space
        settings = network.settings
        self.budget = settings.max_served if limited and settings.max_served else UNLIMITED
        """How many more requests this member will serve."""
        self.willing = True
        self.nodes: dict[str, Node] = {}
        self.contacts = Contacts(machine, network.dispatcher, 2.5 * settings.checkin_s)
        self.copies = ReplicaStore(machine, network, self.contact)
        self.on_regions_changed: list[Callable[[], None]] = []
        self.countable: Callable[[Spaces], Spaces] = lambda spaces: spaces
        """Which of these spaces without a record count as free in reports up the tree."""
        balanced_hops = len(network.city.spaces).bit_length() + SPARE_HOPS
        self.max_hops = 2 * MAX_DEPTH if settings.split == "published" else balanced_hops
        self._moved: dict[str, tuple[Region, Address]] = {}
        """Who took each region that was once here, in the order in which they left."""
        self._listen()

    def _listen(self) -> None:
        machine = self.machine
        machine.on(Ping, self._on_ping)
        self._to_parent(Propose, lambda node, sender, m: node.supervisor.on_propose(sender, m))
        self._to_parent(Surrender, lambda node, sender, m: node.supervisor.on_surrender(sender, m))
        self._to_parent(Probed, lambda node, sender, m: node.supervisor.on_probed(sender, m))
        self._to_parent(Ping, lambda node, sender, m: node.supervisor.on_ping(sender, m))
        machine.on(Pong, self._on_pong)
        machine.on(Probed, self._on_probed)
        machine.on(ReplicaSetUpdate, self._on_replica_set_update)
        machine.on(Dissolved, self._on_dissolved)
        machine.on(Sync, self._on_sync)
        machine.on(Synced, self._on_synced)
        machine.on(Inquire, self._on_inquire)
        machine.on(Salvage, self._on_salvage)
        machine.on(Join, self._on_join)
        machine.on_signal(Gone, self._on_gone)
        machine.on_signal(Link, self._on_link)
        machine.watch(lambda: (a for node in self.nodes.values() for a in node.watched()))

    def contact(self) -> Contact:
        nodes, copies = len(self.nodes), len(self.copies.held)
        return Contact(self.machine.address, self.willing, self.budget, nodes, copies)

    def gossip(self) -> tuple[Contact, ...]:
        return (self.contact(), *self.contacts.gossip())

    def set_willing(self, willing: bool) -> None:
        """An unwilling member passes on its regions and copies, and takes no more."""
        self.willing = willing
        if not willing:
            self.copies.ask_to_be_replaced()
        self.review()

    def note_served(self) -> None:
        """Count a request against the budget."""
        if 0 < self.budget < UNLIMITED:
            self.budget -= 1
            if not self.budget:
                self.machine.mark("tired manager shed its region")
                self.review()

    def review(self) -> None:
        for node in list(self.nodes.values()):
            node.review()

    def regions_changed(self) -> None:
        for call in (*self.on_regions_changed, self.review):
            self.machine.soon(call)

    # Routing.

    def nearest(self, matches: Callable[[Region], bool]) -> Node | Address:
        """The deepest node here whose region matches, or else whom to ask next."""
        nodes = [node for node in self.nodes.values() if matches(node.region)]
        if nodes:
            # A node without a lease may have been replaced without knowing it.
            return max(nodes, key=lambda node: (node.leased, len(node.path)))
        # The latest, so that each step leads on in time. The deepest may lead back here.
        moved = (to for region, to in reversed(self._moved.values()) if matches(region))
        return next(moved, self.network.dispatcher)

    def locate(self, matches: Callable[[Region], bool]) -> Node | Address:
        """The node here that gives out the matching spaces itself, or else whom to ask next."""
        found = self.nearest(matches)
        while isinstance(found, Node):
            below = next((entry for entry in found.delegated() if matches(entry[0])), None)
            if below is None:
                break
            here = below[1] == self.machine.address and self.nodes.get(below[0].path)
            found = here or below[1]
        return found

    def redirect(self, matches: Callable[[Region], bool], driver: Address, message: object) -> None:
        """A driver is sent on to a new child only once that child has been told itself."""
        parent = self.nearest(matches)
        send = parent.answer if isinstance(parent, Node) and parent.leased else self.machine.send
        send(driver, message)

    def forward(self, to: Address, message: _Routed, **changes: Any) -> None:
        if message.hops < self.max_hops:
            self.machine.send(to, replace(message, hops=message.hops + 1, **changes))  # type: ignore[type-var]

    def _to_parent(self, kind: type[N], handle: Callable[[Node, Address, N], None]) -> None:
        def deliver(sender: Address, message: N) -> None:
            node = self.nodes.get(message.path[:-1])
            if node and message.path and not node.halted:
                handle(node, sender, message)
            elif isinstance(message, Surrender):
                # The parent has merged or moved since, and the child waits to be let go.
                self._on_inquire(sender, Inquire(message.path, sender))

        self.machine.on(kind, deliver)

    def _branch(self, path: str) -> Branch | None:
        node = self.nodes.get(path)
        return node if isinstance(node, Branch) else None

    # Taking and giving up nodes.

    def _on_replica_set_update(self, sender: Address, news: ReplicaSetUpdate) -> None:
        path, replica_set, machine = news.region.path, news.replica_set, self.machine
        if not path:
            return
        self.contacts.hear(news.contacts)
        node = self._branch(path)
        if node and replica_set.term > node.replica_set.term:
            if replica_set.cause == "takeover":
                machine.mark("replaced manager stood down")
            node.replication.dismiss_all_but((replica_set.manager, *replica_set.replicas))
            self._resign(node, replica_set.manager)
            node = None
        if node is None and replica_set.manager == machine.address:
            state = self.copies.succeed(path, replica_set, news.state)
            if state:
                node = Branch(
                    self, self.network.region_index.region(news.region), replica_set, state
                )
                self.nodes[path] = node
                self.regions_changed()
        if node is None:
            self.copies.on_replica_set(path, replica_set)
        elif (
            replica_set.term == node.replica_set.term
            and replica_set.epoch >= node.replica_set.epoch
        ):
            if replica_set.epoch > node.replica_set.epoch:
                node.reconfigure(replica_set)
            node.uplink.follow(sender, news.parent_term)
            node.reconfiguration.hurry()

    def _on_dissolved(self, sender: Address, news: Dissolved) -> None:
        node = self._branch(news.path)
        if node and news.epoch > node.replica_set.epoch:
            if news.rebuilding:
                self.machine.mark("orphaned manager stood down")
                self.copies.keep(node.path, sender, node.replica_set.epoch, node.state.snapshot())
            else:
                node.replication.dismiss_all_but(())
            self._resign(node, sender)
        self.copies.on_dissolved(sender, news)

    def _on_sync(self, sender: Address, sync: Sync) -> None:
        node = self._branch(sync.path)
        if node and sync.term > node.replica_set.term:
            self._resign(node, sender)
        self.copies.on_sync(sender, sync)

    def _on_synced(self, sender: Address, synced: Synced) -> None:
        self.contacts.hear([synced.contact])
        node = self._branch(synced.path)
        if node and synced.term > node.replica_set.term:
            self._resign(node, sender)
        elif node and not node.halted:
            node.replication.on_synced(sender, synced)

    def _resign(self, node: Branch, successor: Address) -> None:
        node.stop()
        del self.nodes[node.path]
        self._moved.pop(node.path, None)
        if successor != self.machine.address:
            self._moved[node.path] = (node.region, successor)
        if len(self._moved) > MAX_MOVED:
            del self._moved[next(iter(self._moved))]
        self.machine.emit(
            "resign", region=node.path, epoch=node.replica_set.term, to=short(successor)
        )
        self.regions_changed()

    # Everything else that arrives.

    def _on_ping(self, sender: Address, ping: Ping) -> None:
        self.contacts.hear(ping.contacts)

    def _on_probed(self, sender: Address, probed: Probed) -> None:
        if not probed.path:
            self.contacts.hear([probed.contact])
            self.review()

    def _on_pong(self, sender: Address, pong: Pong) -> None:
        self.contacts.hear(pong.contacts)
        node = self._branch(pong.path)
        if node and pong.term == node.replica_set.term:
            node.on_pong(pong)

    def _on_join(self, sender: Address, join: Join) -> None:
        found = self.locate(lambda region: join.space in region)
        if not isinstance(found, Node):
            self.forward(found, join)
            return
        contact = join.contact
        self.contacts.hear([contact])
        fresh = contact.willing and contact.budget and contact.address != self.machine.address
        staying = self.willing and self.budget and found.leased
        if not (
            fresh and staying and not contact.nodes and found.supervisor.split(contact, join.space)
        ):
            self.review()

    def _on_inquire(self, sender: Address, inquiry: Inquire) -> None:
        path = inquiry.path
        found = self.locate(lambda region: path[:-1].startswith(region.path))
        if not isinstance(found, Node):
            self.forward(found, inquiry)
        elif path and found.leased:
            found.supervisor.tell(inquiry.asker, path)

    def _on_salvage(self, sender: Address, salvage: Salvage) -> None:
        found = self.locate(lambda region: salvage.path.startswith(region.path))
        if isinstance(found, Node) and found.leased:
            found.rebuild.on_salvage(sender, salvage)

    def _on_gone(self, gone: Gone) -> None:
        self.contacts.give_up_on(gone.address)
        for node in list(self.nodes.values()):
            node.on_gone(gone.address)

    def _on_link(self, link: Link) -> None:
        for node in self.nodes.values():
            node.forgive_silence()
