"""The manager's side of replication: nothing is said until every replica has it.

Because *every* replica must answer, any one of them can take over with all that was ever
acknowledged, and by refusing the old term it alone stops the old manager. The price is that a
dead replica holds the region up until the parent has agreed to its removal.
"""

from collections.abc import Collection
from itertools import islice

from dfps_common.overlay.actions import Actions, Emit, Mark, Send, Wake, short
from dfps_common.overlay.host import Host
from dfps_common.overlay.links import Follower
from dfps_common.overlay.messages import PAGE, Dismiss, ReplicaSet, Sync, Synced
from dfps_common.overlay.node import Node
from dfps_common.wire.schema import Address


def idle_s(host: Host) -> float:
    """How long a replica of a node that does not change goes without a sign of life."""
    return host.settings.region_lease_s / 2


def set_keepers(host: Host, node: Node, keepers: ReplicaSet) -> Actions:
    """Go on under the parent's latest decision, which answers any proposal."""
    node.keepers, node.required, node.uplink.proposal = keepers, list(keepers.replicas), None
    yield from dismiss_all_but(node, keepers.replicas)
    for address in keepers.replicas:
        if address not in node.followers:
            recruit(host, node, address)
    # New replicas were ready when they were proposed, so they have all that was committed.
    safe = (record.key for record in node.ledger if record.live)
    node.unlogged = dict.fromkeys(safe, max(node.committed, 0)) | node.unlogged
    if keepers.replicas:
        peers = [short(address) for address in keepers.replicas]
        yield Emit("replicas", {"region": node.path, "epoch": keepers.epoch, "peers": peers})


def recruit(host: Host, node: Node, address: Address) -> None:
    node.advance()  # So that a late dismissal cannot match the new copy.
    node.followers[address] = Follower({record.key: 0 for record in node.ledger}, host.retry())


def dismiss_all_but(node: Node, kept: Collection[Address]) -> Actions:
    for address in [address for address in node.followers if address not in kept]:
        del node.followers[address]
        yield Send(address, Dismiss(node.keepers.incarnation, node.keepers.term, node.version))


def is_ready(node: Node, address: Address) -> bool:
    """Whether a follower has all that was ever acknowledged."""
    return node.followers[address].acked >= max(node.committed, 0)


def is_failing(host: Host, node: Node, address: Address) -> bool:
    follower = node.followers[address]
    return follower.unfit or host.now >= _fails_at(host, node, address)


def _fails_at(host: Host, node: Node, address: Address) -> float:
    since = node.followers[address].silent_since
    patience_s = host.settings.probe_s * (2 if address in node.required else 1)
    return float("inf") if since is None else since + patience_s


def on_synced(host: Host, node: Node, sender: Address, synced: Synced) -> Actions:
    follower = node.followers.get(sender)
    if follower is None or synced.term != node.keepers.term:
        return
    follower.unfit = not synced.contact.willing
    if synced.version is None:
        if follower.received is not None:
            yield Mark("replica needed everything again")
            recruit(host, node, sender)
        return
    version = synced.version
    if synced.whole:
        follower.acked, arrived = max(follower.acked, version), list(follower.pending)
    elif follower.page and follower.page[0] == version:
        arrived, follower.page, follower.sent = follower.page[1], None, -1
    else:
        return
    follower.received = max(follower.received or 0, version)
    for key in arrived:
        if follower.pending.get(key, 0) <= version:
            follower.pending.pop(key, None)
    caught_up = follower.acked >= follower.sent >= 0
    follower.silent_since = None if caught_up else host.now
    follower.retry.restart(host.now + (idle_s(host) if caught_up else host.settings.retry_s))


def commit(host: Host, node: Node) -> Actions:
    """Release what was held back for the versions that are now safe."""
    keepers = node.keepers
    # The dispatcher needs no replica: its runtime writes the disk before it sends anything.
    if keepers.replicas or (host.address == host.network.dispatcher and keepers.settled):
        acked = min((node.followers[a].acked for a in node.required), default=node.version)
        node.committed = max(node.committed, acked)
    assert node.committed <= node.version, "a replica is ahead of its manager"
    if safe := [key for key, version in node.unlogged.items() if version <= node.committed]:
        for key in safe:
            del node.unlogged[key]
        holds = [(space, owner.hex()) for space, owner in safe]
        peers = [short(address) for address in keepers.replicas]
        fields = {"region": node.path, "epoch": keepers.epoch, "holds": holds, "peers": peers}
        yield Emit("copies", fields | {"incarnation": f"{keepers.incarnation:x}"})
    while node.waiting and node.waiting[0][0] <= node.committed:
        yield node.waiting.popleft()[1]


def replicate(host: Host, node: Node) -> Actions:
    """Send each follower what it lacks, what it has not answered, or else a sign of life."""
    for address, follower in node.followers.items():
        overdue = host.now >= follower.retry.due
        if overdue or (follower.sent < node.version and not follower.page):
            yield Send(address, _sync(node, follower))
            if follower.silent_since is None:
                follower.silent_since = host.now
                follower.retry.restart()
            if host.now >= follower.retry.due:
                follower.retry.sent(host.now)
        yield Wake(follower.retry.due)
        if host.now < (fails_at := _fails_at(host, node, address)):
            yield Wake(fails_at)


def _sync(node: Node, follower: Follower) -> Sync:
    keys, last = list(islice(follower.pending, PAGE)), len(follower.pending) <= PAGE
    if not last and not follower.page:
        node.advance()  # A page is known by its version.
    follower.page = None if last else (node.version, keys)
    follower.sent = node.version
    records = [node.ledger.get(key) for key in keys]
    return Sync(
        node.region.id,
        node.keepers,
        node.version,
        follower.received,
        node.shape if last else None,
        node.ledger.clock,
        tuple(record for record in records if record),
        tuple(key for key, record in zip(keys, records, strict=True) if not record),
    )
