"""The one way to recover, whether a node's keepers were all lost or the root's disk was.

1. The parent takes the half back, *closed*: it grants nothing there until every lease and grant
   that it cannot know of has run out.
2. Whoever has lost touch inquires, down from the root. A living manager within a closed half is
   *adopted*, with its replicas and its subtree.
3. Everything else is *disowned*, and sends its records to be merged, however late that is.
4. Records of a half that a child keeps are passed down to it in the same way.

`docs/failures.md` argues why this is safe.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from dfps_common.overlay.actions import Actions, Emit, Mark, Send, Wake
from dfps_common.overlay.host import Copy, Host
from dfps_common.overlay.links import Transfer
from dfps_common.overlay.messages import (
    PAGE,
    Appointment,
    Disowned,
    Inquire,
    ReplicaSet,
    Salvage,
    Salvaged,
)
from dfps_common.overlay.node import Node
from dfps_common.overlay.records import Ledger, Record
from dfps_common.overlay.replication import is_failing, set_keepers
from dfps_common.overlay.supervisor import appoint, split, take_back, tell
from dfps_common.overlay.uplink import announce
from dfps_common.settings import Settings
from dfps_common.wire.schema import Address

SALVAGE_TRIES = 4
"""After this many, a disowned copy asks again where its records should go."""


# Closing and opening.


def closure_s(settings: Settings) -> float:
    """How long a half stays closed after the last lease in it has ended.

    Its grants must lapse. And a parent that is itself cut off must run out of lease before it can
    open a half whose living manager was adopted by another.
    """
    return max(settings.grant_lease_s, settings.region_lease_s)


def _listening_s(host: Host) -> float:
    """Long enough for anyone who is retrying to get through several times."""
    return 2 * host.settings.suspect_s


def close(host: Host, node: Node, bit: int, until: float) -> Actions:
    """Take a half back from any child, and keep it closed at least until then."""
    half = node.halves[bit] if node.halves else node.region
    if node.halves or not bit:
        yield Emit("rebuild", {"region": half.path, "spaces": half.spaces.tolist()})
    if bit in node.children:
        yield from take_back(node, bit)
    node.set_half(bit, closed_until=max(until, node.shape.halves[bit].closed_until or 0.0))


def distrust(host: Host, node: Node, bits: Iterable[int] = (0, 1)) -> Actions:
    """Close halves in which anything may have happened up to now."""
    until = node.ledger.clock + host.settings.region_lease_s + closure_s(host.settings)
    for bit in bits:
        yield from close(host, node, bit, until)


def _give_up(host: Host, node: Node, bit: int, silent_since: float) -> Actions:
    yield Mark("region rebuilt")
    lapsed_at = max(silent_since + host.settings.region_lease_s, node.ledger.clock)
    yield from close(host, node, bit, lapsed_at + closure_s(host.settings))


def recover(host: Host, node: Node) -> Actions:
    """Do whatever has become due."""
    if node.shape.unverified_until is not None:
        yield from _verify(host, node, node.shape.unverified_until)
    clock, in_touch_s = node.ledger.clock, node.uplink.in_touch_s(host.now)
    for bit, half in enumerate(node.shape.halves):
        # While a node is out of touch itself, the silence of others means nothing.
        if half.silent_since is not None and in_touch_s >= host.settings.suspect_s:
            if clock - half.silent_since > host.settings.region_lease_s:
                yield from _give_up(host, node, bit, half.silent_since)
        elif half.closed_until is not None and clock < half.closed_until:
            yield Wake(host.now + half.closed_until - clock + host.settings.retry_s)
        elif half.closed_until is not None and node.leased and in_touch_s >= _listening_s(host):
            node.set_half(bit, closed_until=None)
            if not half.keepers and (node.halves or bit):
                opened = node.halves[bit] if node.halves else node.region
                announce(node, opened.path, node.keepers.epoch)
    for bit, strays in node.strays.items():
        if strays:
            keepers, transfer = node.child_keepers(bit), node.children[bit].transfer
            records = filter(None, map(node.ledger.get, strays))
            to = keepers.manager, keepers.incarnation
            yield from _send_page(host, transfer, *to, node.ledger, records)


# Adoption: the parent's side.


def _way_down(node: Node, inquiry: Inquire) -> int | None:
    """The bit of the half that holds the asker's region, or None if the two trees differ there."""
    depth = len(node.path)
    same_cut = node.shape.pivot in (None, inquiry.region.pivots[depth])
    return int(inquiry.region.path[depth]) if same_cut else None


def on_inquire(host: Host, sender: Address, inquiry: Inquire) -> Actions:
    node = host.node(inquiry.at)
    if node is None or node.halted or node.status == "unverified":
        return
    if len(inquiry.region.path) <= len(node.path):
        return
    asked, bit = inquiry.keepers, _way_down(node, inquiry)
    disowned = Disowned(asked.incarnation, asked.epoch, node.keepers.incarnation)
    if bit is None:
        node.answer(inquiry.asker, disowned)
        return
    half, direct = node.shape.halves[bit], len(inquiry.region.path) == len(node.path) + 1
    if half.keepers and half.keepers.incarnation == asked.incarnation:
        tell(host, node, bit, inquiry.asker)
        return
    if half.silent_since is not None and inquiry.adoptable:
        # Waiting a whole lease for the child would let the asker's lapse. But the silence may have
        # been this node's own, so one more round of probes must fail while inquiries get through.
        child = node.children[bit]
        child.inquired_at = min(child.inquired_at, host.now)
        if host.now - child.inquired_at > 3 * host.settings.probe_s:
            yield from _give_up(host, node, bit, half.silent_since)
            half = node.shape.halves[bit]
    if half.keepers and not direct:
        yield Send(half.keepers.manager, replace(inquiry, at=half.keepers.incarnation))
    elif half.keepers and half.keepers.adopted == asked.incarnation:
        tell(host, node, bit, inquiry.asker)
    elif half.keepers or half.closed_until is None or not inquiry.adoptable:
        node.answer(inquiry.asker, disowned)
    elif direct:
        yield Mark("orphan adopted")
        node.reshape(pivot=inquiry.region.pivots[-1])
        epoch, keeping = asked.epoch + 1, (asked.manager, asked.replicas)
        adopted = ReplicaSet(host.draw(), epoch, epoch, "adoption", *keeping, asked.incarnation)
        appoint(host, node, bit, adopted)
    else:
        # The asker's own parent is missing. It is made anew, closed, and is asked next time.
        split(host, node, bit, inquiry.region.pivots[len(node.path)], inquiry.asker)


# Adoption: the child's side.


def on_adopted(host: Host, node: Node, appointment: Appointment) -> Actions:
    """Go on under a new incarnation, without serving until it is verified."""
    clock, was_leased = node.ledger.clock, node.leased
    until = clock + max(appointment.closed_s or 0.0, _listening_s(host))
    node.go("adopted")
    node.keepers, node.uplink.proposal, node.uplink.parent_term = appointment.keepers, None, -1
    node.reshape(unverified_until=until)
    node.verify_at = node.version
    for bit, half in enumerate(node.shape.halves):
        # What it counted under its old parent says nothing of leases that others gave.
        closed_until = None if half.closed_until is None else max(until, half.closed_until)
        node.set_half(bit, closed_until=closed_until, silent_since=None)
    for child in node.children.values():
        child.heard_at = host.now
    if not (was_leased and node.keepers.replicas):
        yield from _refute(host, node, until)


def _verify(host: Host, node: Node, until: float) -> Actions:
    """A node whose lease never lapsed was not rebuilt. If all who could have succeeded it now
    refuse its old incarnation, it was not replaced either, and never will be."""
    if node.status != "unverified" or any(is_failing(host, node, a) for a in node.required):
        yield from _refute(host, node, until)
    elif node.committed >= node.verify_at:
        yield Mark("adopted region served on")
        node.go("verified")
        node.reshape(unverified_until=None)
        yield from set_keepers(host, node, node.keepers)
        announce(node, node.path, node.keepers.term)
        node.uplink.ping.restart()


def _refute(host: Host, node: Node, until: float) -> Actions:
    """The node may be out of date, so it closes, and its children must be adopted in turn."""
    yield Mark("adopted region closed")
    if node.status == "unverified":
        node.go("refuted")
        node.waiting.clear()
        yield from set_keepers(host, node, node.keepers)
    node.uplink.lease_until = -math.inf
    node.uplink.ping.restart()
    node.reshape(unverified_until=None)
    for bit in (0, 1):
        yield from close(host, node, bit, until)


# Salvage.


def on_disowned(host: Host, copy: Copy, sender: Address, disowned: Disowned) -> None:
    if disowned.heir is None:
        del host.copies[disowned.incarnation]
    elif not copy.heir:
        copy.version, copy.usable = None, False
        copy.heir = sender, disowned.heir, Transfer(host.retry())


def recover_copy(host: Host, copy: Copy) -> Actions:
    """Ask after a manager that has gone silent, or send in a copy that was disowned."""
    if copy.heir:
        manager, incarnation, transfer = copy.heir
        if not any(copy.ledger):
            del host.copies[copy.keepers.incarnation]
            return
        if transfer.retry.backoff.tries < SALVAGE_TRIES or host.now < transfer.retry.due:
            yield from _send_page(host, transfer, manager, incarnation, copy.ledger, copy.ledger)
            return
        copy.heir = None
        copy.inquiry.restart()
    if host.now >= copy.inquiry.due:
        copy.inquiry.sent(host.now)
        inquiry = Inquire(copy.region, copy.keepers, host.address, adoptable=False, leased=False)
        yield Send(host.network.dispatcher, inquiry)
    yield Wake(copy.inquiry.due)


def _send_page(
    host: Host,
    transfer: Transfer,
    manager: Address,
    incarnation: int,
    ledger: Ledger,
    records: Iterable[Record],
) -> Actions:
    if host.now >= transfer.retry.due:
        if transfer.number is None:
            transfer.number, transfer.page = host.draw(), tuple(islice(records, PAGE))
        transfer.retry.sent(host.now)
        yield Send(manager, Salvage(incarnation, transfer.number, ledger.clock, transfer.page))
    yield Wake(transfer.retry.due)


def on_salvage(host: Host, node: Node, sender: Address, salvage: Salvage) -> Actions:
    if not node.halted and all(record.space in node.region for record in salvage.records):
        yield Mark("records merged")
        node.merge(salvage.records, salvage.clock)
        node.answer(sender, Salvaged(salvage.number))


def on_salvaged(host: Host, sender: Address, done: Salvaged) -> Actions:
    """Only what was acknowledged is forgotten, and only if it has not changed since."""

    def arrived(transfer: Transfer, ledger: Ledger) -> list[Record]:
        if transfer.number != done.number:
            return []
        page, transfer.number, transfer.page = transfer.page, None, ()
        transfer.retry.restart()
        return [record for record in page if ledger.get(record.key) == record]

    for node in host.nodes.values():
        for child in node.children.values():
            for record in arrived(child.transfer, node.ledger):
                node.drop(record.key)
    for copy in host.copies.values():
        for record in arrived(copy.heir[2], copy.ledger) if copy.heir else ():
            copy.ledger.remove(record.key)
    yield from ()
