"""A parent decides who keeps each of its halves, gives them leases, and detects their failure.

Every decision is a change to the parent's own replicated state, and is told to nobody until that
has committed. A parent that has itself been replaced therefore decides nothing.

Silence or a last will only starts a round of probes. The manager is replaced when a replica answers
and it does not, which also shows that it is not the parent who is cut off. Being wrong costs a
change of manager, never a promise. If nobody answers, `recovery.py` takes over.
"""

import math
from collections import Counter
from dataclasses import replace

from dfps_common.overlay.actions import Actions, Emit, Mark, Send, Wake
from dfps_common.overlay.host import Host
from dfps_common.overlay.links import Child, Transfer
from dfps_common.overlay.messages import (
    GOSSIP,
    Appointment,
    Canvass,
    Contact,
    Disowned,
    Neighbour,
    Ping,
    Pong,
    Probed,
    Propose,
    ReplicaSet,
    Shape,
    Surrender,
)
from dfps_common.overlay.node import Node
from dfps_common.overlay.uplink import lease_left_s
from dfps_common.settings import DRIFT
from dfps_common.wire.schema import Address

PROBES_PER_ROUND = 3


# What children say. Each handler is called only for the child's manager in the current epoch.


def on_ping(host: Host, node: Node, bit: int, sender: Address, ping: Ping) -> Actions:
    settings, child, other = host.settings, node.children[bit], 1 - bit
    # A ping that follows a last will may have been sent before it, so the child is probed again.
    patience_s = settings.probe_s / PROBES_PER_ROUND if child.gone else settings.suspect_s
    child.heard_at, child.probes, child.probe_at = host.now, 0, host.now + patience_s
    child.cells, child.inquired_at = Counter(dict(ping.cells)), math.inf
    child.gone, child.wants_lease = False, not _can_lease(node, bit)
    if child.transfer.retry.due == math.inf:
        child.transfer.retry.restart()
    # The pong waits for this to commit, so no successor goes on counting a silence that has ended.
    node.set_half(bit, silent_since=None)
    # The child renews just after this node does, so leases reach the leaves while fresh.
    next_s = node.uplink.ping.due - host.now
    next_s += settings.heartbeat_s * host.machine.rng.uniform(0.05, 0.15)
    half = node.halves[other]
    if other in node.children:
        manager, free = node.child_keepers(other).manager, node.children[other].cells.total()
    else:
        manager, free = host.address, len(node.free(half))
    pong = Pong(
        ping.incarnation,
        ping.number,
        0.0 if child.wants_lease else min(lease_left_s(host, node), settings.region_lease_s),
        next_s if next_s > settings.heartbeat_s / 3 else settings.heartbeat_s,
        (*node.neighbours, Neighbour(half.id, manager, free)),
        host.gossip(),
    )
    node.answer(sender, pong)
    yield from ()


def _can_lease(node: Node, bit: int) -> bool:
    """A child may not serve until it has every record that this node has of its half."""
    return node.leased and node.child_keepers(bit).settled and not node.strays[bit]


def on_propose(host: Host, node: Node, bit: int, sender: Address, proposal: Propose) -> Actions:
    old = node.child_keepers(bit)
    new = replace(old, epoch=old.epoch + 1, replicas=proposal.replicas, adopted=None)
    if proposal.manager == old.manager:
        node.set_half(bit, keepers=new)
    else:
        heir = replace(new, term=new.epoch, cause="handover", manager=proposal.manager)
        appoint(host, node, bit, heir)
    tell(host, node, bit, sender)
    yield from ()


def on_surrender(host: Host, node: Node, bit: int, sender: Address, given: Surrender) -> Actions:
    yield Mark("region merged into its parent")
    closed_s = closed_for_s(given.shape, given.clock)
    yield from take_back(node, bit)
    node.merge(given.records, given.clock)
    node.set_half(bit, closed_until=None if closed_s is None else node.ledger.clock + closed_s)
    node.answer(sender, Disowned(given.incarnation, given.epoch, None))


def on_probed(host: Host, sender: Address, probed: Probed) -> Actions:
    if found := host.parent_of(probed.incarnation):
        node, bit = found
        keepers = node.child_keepers(bit)
        if keepers.epoch == probed.epoch and sender in keepers.replicas:
            node.children[bit].answers[sender] = probed.contact
    yield from ()


def closed_for_s(shape: Shape, clock: float, bits: tuple[int, ...] = (0, 1)) -> float | None:
    """How much longer any of these halves is closed, or None if none is."""
    untils = [until for bit in bits if (until := shape.halves[bit].closed_until) is not None]
    return max(max(untils) - clock, 0.0) if untils else None


# Decisions.


def tell(host: Host, node: Node, bit: int, to: Address, load: float = 0.0) -> None:
    """Say who keeps a half, once that is committed."""
    keepers, closed_s = node.child_keepers(bit), closed_for_s(node.shape, node.ledger.clock, (bit,))
    # With contacts, a new manager can find replicas among phones, and need not use the dispatcher.
    contacts = host.gossip() if keepers.epoch == keepers.term else ()
    region = node.halves[bit].id
    node.answer(to, Appointment(region, keepers, node.keepers.term, closed_s, load, contacts))


def appoint(host: Host, node: Node, bit: int, keepers: ReplicaSet, load: float = 0.0) -> None:
    """Name a new manager for a half."""
    node.set_half(bit, keepers=keepers, silent_since=None)
    watch(host, node, bit, host.settings.probe_s)
    tell(host, node, bit, keepers.manager, load)


def watch(host: Host, node: Node, bit: int, patience_s: float) -> None:
    # Until a new child reports, all its spaces count as free, so that no search skips it.
    known, spaces = node.children.get(bit), node.halves[bit].spaces
    cells = known.cells if known else host.network.region_index.count_by_cell(spaces)
    transfer = Transfer(host.retry())
    transfer.retry.restart(math.inf)  # Records go down once the manager has shown that it began.
    node.children[bit] = Child(cells, transfer, host.now, host.now + patience_s)


def split(host: Host, node: Node, bit: int, pivot: int, manager: Address) -> None:
    """Give a half that this node keeps to a new child, which starts empty."""
    node.reshape(pivot=pivot)
    load = node.load / len(node.parts)
    node.add_load(-load)
    epoch = node.keepers.epoch + 1
    appoint(host, node, bit, ReplicaSet(host.draw(), epoch, epoch, "split", manager, ()), load)


def take_back(node: Node, bit: int) -> Actions:
    yield Emit("merge", {"region": node.halves[bit].path})
    del node.children[bit]
    node.set_half(bit, keepers=None, silent_since=None)


def give_half(host: Host, node: Node, heir: Contact, space: int | None) -> None:
    """Give a member the open half with this space, or any open half, if there is one."""
    for bit, pivot in _open_halves(host, node):
        if space is None or space in node.region.half(bit, pivot):
            split(host, node, bit, pivot, heir.address)
            host.contacts.hear([replace(heir, nodes=heir.nodes + 1, age_s=0.0)])
            return


def _open_halves(host: Host, node: Node) -> list[tuple[int, int]]:
    pivot = node.shape.pivot
    if pivot is None:
        pivot = host.placement.pivot(node.region, host.own_space)
    if pivot is None or not (node.leased and host.willing and host.budget):
        return []
    halves = enumerate(node.shape.halves)
    return [(bit, pivot) for bit, h in halves if not h.keepers and h.closed_until is None]


# What has become due.


def delegate(host: Host, node: Node) -> Actions:
    """Split if the placement asks for it."""
    if not (node.parts and host.placement.should_split(node) and _open_halves(host, node)):
        return

    def heirs(max_age_s: float | None) -> list[Contact]:
        known = host.contacts.best(host.placement.least_grade(node), max_age_s)
        return [c for c in known if c.budget and not (c.nodes and node.path)]

    if fresh := heirs(host.settings.retry_s):
        # The half with the latest work is likely to be the busier one.
        busy = node.busy_space
        give_half(host, node, fresh[0], busy if busy is not None and node.part_with(busy) else None)
        return
    # A half given to a phone that has left goes unserved, so old contacts are asked first.
    for contact in heirs(None)[:GOSSIP]:
        host.contacts.give_up_on(contact.address)  # Its answer undoes this.
        yield Send(contact.address, Canvass())


def supervise(host: Host, node: Node) -> Actions:
    for bit, child in list(node.children.items()):
        keepers = node.child_keepers(bit)
        if child.wants_lease and _can_lease(node, bit):
            child.wants_lease = False
            tell(host, node, bit, keepers.manager)
        # After a will one probe is enough: the sooner a successor recruits, the less can be lost.
        enough = 1 if child.gone and child.answers else PROBES_PER_ROUND
        if host.now >= child.probe_at and child.probes >= enough:
            child.probes, child.probe_at = 0, host.now + host.settings.probe_s
            yield from _decide(host, node, bit)
        elif host.now >= child.probe_at:
            if not child.probes:
                child.answers.clear()
            child.probes += 1
            child.probe_at = host.now + host.settings.probe_s / PROBES_PER_ROUND
            for keeper in (keepers.manager, *keepers.replicas):
                tell(host, node, bit, keeper)
    yield from (Wake(child.probe_at) for child in node.children.values())


def _stand_by(host: Host, incarnation: int, term: int) -> tuple[Address]:
    """Be a replica for a sole survivor, or for half the city, from the successor's first step on.

    Any older copy here must not be taken for that one.
    """
    host.fence(incarnation, term)
    if copy := host.copies.get(incarnation):
        copy.usable = False
    return (host.address,)


def _decide(host: Host, node: Node, bit: int) -> Actions:
    """The manager has not answered a round of probes."""
    old, child, dispatcher = node.child_keepers(bit), node.children[bit], host.network.dispatcher
    answers = [answer for answer in child.answers.values() if answer.address in old.replicas]
    host.contacts.give_up_on(old.manager)
    if not old.settled:
        yield Mark("unfinished split taken back")
        yield from take_back(node, bit)
        node.answer(old.manager, Disowned(old.incarnation, old.epoch, None))
    elif answers:
        yield Mark("replica took over")
        heir = min(
            answers,
            key=lambda c: (not c.willing, c.address == dispatcher, not c.budget, -c.grade, c.nodes),
        ).address
        others, epoch = tuple(r for r in old.replicas if r != heir), old.epoch + 1
        at_risk = len(answers) == 1 or not node.path
        if at_risk and host.willing and host.address not in (old.manager, *old.replicas):
            others += _stand_by(host, old.incarnation, epoch)
        new = ReplicaSet(old.incarnation, epoch, epoch, "takeover", heir, others)
        appoint(host, node, bit, new)
        tell(host, node, bit, old.manager)
    elif node.shape.halves[bit].silent_since is None:
        silent_s = (host.now - child.heard_at) / (1 + DRIFT)
        node.set_half(bit, silent_since=max(node.ledger.clock - silent_s, 0.0))
