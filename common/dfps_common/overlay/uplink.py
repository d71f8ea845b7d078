"""A node's heartbeats to its parent, and the lease without which it grants nothing.

Leases flow down from the root, and a node never gives more than it has left. So once a parent
has given none for one lease's length, the whole subtree below has stopped.
"""

from dfps_common.overlay.actions import Actions, Emit, Mark, Send, Wake
from dfps_common.overlay.host import Host
from dfps_common.overlay.messages import Inquire, Ping, Pong
from dfps_common.overlay.node import Node
from dfps_common.settings import DRIFT
from dfps_common.wire.schema import Address

MAX_UNANSWERED = 8
PINGS_BEFORE_INQUIRY = 3
IN_TOUCH_HEARTBEATS = 3
"""Word from the root shows for this long that others can reach a node."""


def lease_left_s(host: Host, node: Node) -> float:
    """Real seconds until the lease ends at the root's reckoning, at the least."""
    return (node.uplink.lease_until - host.now) / (1 - DRIFT) if node.leased else 0.0


def touch(host: Host, node: Node) -> None:
    """Note fresh word from the root."""
    uplink = node.uplink
    if host.now > uplink.in_touch_until:
        uplink.in_touch_since = host.now
    uplink.in_touch_until = host.now + IN_TOUCH_HEARTBEATS * host.settings.heartbeat_s


def follow(host: Host, node: Node, parent: Address, parent_term: int) -> None:
    """A parent has called. It may be a new one, which has not heard the proposal."""
    uplink = node.uplink
    if parent_term >= uplink.parent_term:
        uplink.parent, uplink.parent_term = parent, parent_term
    uplink.ping.restart()
    uplink.repeat.due = min(uplink.repeat.due, host.now + host.settings.retry_s / 4)


def heartbeat(host: Host, node: Node) -> Actions:
    uplink, keepers, now = node.uplink, node.keepers, host.now
    if node.status == "serving" and not node.leased:
        node.go("lapse")
    # A parent that believes this subtree full sends no search here, so it is told at once.
    news = uplink.reported_free == 0 and host.free_by_cell(node)
    if now >= uplink.ping.due or news:
        if len(uplink.unanswered) >= PINGS_BEFORE_INQUIRY and now >= uplink.inquire_from:
            uplink.inquire_from = now + host.settings.probe_s / 2
            adoptable = keepers.settled and not node.halted and node.status != "unverified"
            inquiry = Inquire(node.region.id, keepers, host.address, adoptable, node.leased)
            yield Send(host.network.dispatcher, inquiry)
        if len(uplink.unanswered) >= MAX_UNANSWERED:
            del uplink.unanswered[next(iter(uplink.unanswered))]
        number, cells = host.draw(), host.free_by_cell(node)
        uplink.unanswered[number], uplink.reported_free = now, cells.total()
        uplink.ping.sent(now)
        ping = Ping(keepers.incarnation, keepers.epoch, number, tuple(cells.items()), host.gossip())
        yield Send(uplink.parent, ping)
    yield Wake(uplink.ping.due)
    if uplink.proposal:
        if now >= uplink.repeat.due:
            yield Send(uplink.parent, uplink.proposal)
            if uplink.repeat.backoff.tries and not uplink.unanswered:
                uplink.ping.restart(now + host.settings.retry_s)  # The parent may have moved.
            uplink.repeat.sent(now)
        yield Wake(uplink.repeat.due)


def on_pong(host: Host, node: Node, sender: Address, pong: Pong) -> Actions:
    uplink, heartbeat_s = node.uplink, host.settings.heartbeat_s
    sent_at = uplink.unanswered.get(pong.number)
    if sent_at is None:
        return
    uplink.unanswered = {number: at for number, at in uplink.unanswered.items() if at > sent_at}
    uplink.neighbours = pong.neighbours
    uplink.parent_grade = pong.contacts[0].grade if pong.contacts else 0
    if not uplink.unanswered and uplink.ping.due > host.now:
        uplink.ping.restart(host.now + min(pong.next_s, 1.5 * heartbeat_s))
    until = sent_at + pong.lease_s * (1 - DRIFT)
    if until <= host.now or node.status == "unverified":
        return
    # A lease grows by much only when the root has renewed it.
    if until > uplink.lease_until + heartbeat_s / 2:
        touch(host, node)
    if node.status == "serving" and not node.leased:
        node.go("lapse")
    uplink.lease_until = max(uplink.lease_until, until)
    if node.status == "starting":
        announce(node, node.path, node.keepers.term)
    elif node.status == "lapsed":
        yield Mark("lapsed lease regained")
    if node.status in ("starting", "lapsed"):
        node.go("leased")


def announce(node: Node, path: str, epoch: int) -> None:
    """Log that a region is served again, once an answer from it could be sent."""
    node.after_commit(Emit("serving", {"region": path, "epoch": epoch}))
