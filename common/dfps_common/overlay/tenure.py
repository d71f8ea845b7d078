"""How a member comes to manage a node, and how it stands down."""

from dfps_common.overlay import recovery, replica, replication, supervisor, uplink
from dfps_common.overlay.actions import Actions, Emit, Mark, short
from dfps_common.overlay.host import Host
from dfps_common.overlay.links import Uplink
from dfps_common.overlay.messages import (
    Appointment,
    Disowned,
    Half,
    ReplicaSet,
    Shape,
    Sync,
    Synced,
)
from dfps_common.overlay.node import TRANSITIONS, Node
from dfps_common.overlay.records import Ledger
from dfps_common.overlay.region import RegionId
from dfps_common.wire.schema import Address

MAX_MOVED = 32


def begin(host: Host, name: RegionId, keepers: ReplicaSet, shape: Shape, ledger: Ledger) -> Actions:
    """Manage a node from this state, and refuse its earlier managers from now on."""
    assert name.path not in host.nodes, "a member has one node for each path"
    network = host.network
    link, region = (
        Uplink(network.dispatcher, host.retry(), host.retry()),
        network.region_index.region(name),
    )
    node = Node(host.machine, network, region, keepers, shape, ledger, link, host.changed)
    host.nodes[node.path] = node
    host.fence(keepers.incarnation, keepers.term)
    for bit in node.strays:
        supervisor.watch(host, node, bit, host.settings.suspect_s / 2)
        node.children[bit].wants_lease = True
    for orphan in host.nodes.values():
        if len(orphan.uplink.unanswered) >= uplink.PINGS_BEFORE_INQUIRY:
            # This may be the parent that it has been asking for.
            orphan.uplink.ping.restart()
            orphan.uplink.inquire_from = host.now
    yield _managing(host, node)
    yield from replication.set_keepers(host, node, keepers)


def _managing(host: Host, node: Node) -> Emit:
    keepers, box = node.keepers, host.network.region_index.frame(node.region)
    fields = {"region": node.path, "epoch": keepers.epoch, "cause": keepers.cause}
    return Emit("manage", fields | {"peer": short(host.address), "box": box})


def resign(host: Host, node: Node, successor: Address) -> Actions:
    """Stop managing a node. Its state stays as a copy until that is known not to be needed."""
    node.go("resign")
    del host.nodes[node.path]
    replica.keep(host, node.region.id, node.keepers, node.shape, node.ledger).usable = True
    host.moved.pop(node.path, None)
    if successor != host.address:
        host.moved[node.path] = (node.region, successor)
    if len(host.moved) > MAX_MOVED:
        del host.moved[next(iter(host.moved))]
    yield Emit("resign", {"region": node.path, "epoch": node.keepers.term, "to": short(successor)})


def on_appointment(host: Host, sender: Address, appointment: Appointment) -> Actions:
    keepers, path = appointment.keepers, appointment.region.path
    node = host.node(keepers.incarnation)
    if node and keepers.term > node.keepers.term:
        if keepers.cause == "takeover":
            yield Mark("replaced manager stood down")
        if keepers.replicas:
            yield from replication.dismiss_all_but(node, (keepers.manager, *keepers.replicas))
        yield from resign(host, node, keepers.manager)
    if keepers.manager != host.address:
        yield from replica.on_appointment(host, sender, keepers)
        return
    if path not in host.nodes:
        yield from _accept(host, appointment)
    node = host.nodes.get(path)
    if node is None:
        return
    adopts = (keepers.adopted, keepers.epoch - 1) == (node.keepers.incarnation, node.keepers.epoch)
    if adopts and "adopted" in TRANSITIONS[node.status]:
        host.fence(node.keepers.incarnation, replica.EVERY_TERM)
        host.fence(keepers.incarnation, keepers.term)
        yield from recovery.on_adopted(host, node, appointment)
        yield _managing(host, node)
    if keepers.incarnation == node.keepers.incarnation and keepers.epoch >= node.keepers.epoch:
        if keepers.epoch > node.keepers.epoch:
            yield from replication.set_keepers(host, node, keepers)
        uplink.follow(host, node, sender, appointment.parent_term)


def _accept(host: Host, appointment: Appointment) -> Actions:
    """Begin, once for each term: empty after a split, and otherwise only from a usable copy."""
    keepers, copy = appointment.keepers, host.copies.get(appointment.keepers.incarnation)
    if keepers.term <= host.fences.get(keepers.incarnation, 0):
        return
    if not keepers.settled:
        half = Half(closed_until=appointment.closed_s)
        shape, ledger = Shape(halves=(half, half), load=appointment.load), Ledger(host.machine)
        yield from begin(host, appointment.region, keepers, shape, ledger)
    elif copy and copy.usable:
        del host.copies[keepers.incarnation]
        yield from begin(host, appointment.region, keepers, copy.shape, copy.ledger)


def on_sync(host: Host, sender: Address, sync: Sync) -> Actions:
    node = host.node(sync.keepers.incarnation)
    if node and sync.keepers.term > node.keepers.term:
        yield from resign(host, node, sender)
    yield from replica.on_sync(host, sender, sync)


def on_synced(host: Host, node: Node, sender: Address, synced: Synced) -> Actions:
    if synced.term > node.keepers.term:
        # The replica does not say who the new manager is, so drivers are sent to the root.
        yield from resign(host, node, host.network.dispatcher)
        host.copies[synced.incarnation].inquiry.restart()
    elif not node.halted:
        yield from replication.on_synced(host, node, sender, synced)


def on_disowned(host: Host, sender: Address, disowned: Disowned) -> Actions:
    node = host.node(disowned.incarnation)
    if node and node.path and disowned.epoch == node.keepers.epoch:
        if disowned.heir is None:
            yield from replication.dismiss_all_but(node, ())
        else:
            yield Mark("orphaned manager stood down")
        yield from resign(host, node, sender)
    copy = host.copies.get(disowned.incarnation)
    if copy and disowned.epoch == copy.keepers.epoch:
        recovery.on_disowned(host, copy, sender, disowned)
