"""A node's tie to its parent: heartbeats, and the lease without which it grants nothing.

Leases flow down from the root, and a node never gives more than it has left. So once a parent
has given none for one lease's length, the whole subtree below has stopped.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.overlay.messages import Inquire, Neighbour, Ping, Pong
from dfps_common.settings import DRIFT
from dfps_common.wire.schema import Address

MAX_UNANSWERED = 8


@dataclass
class RegionLease:
    """What a node has from above. The root makes its own."""

    machine: Machine
    heartbeat_s: float
    lease_until: float = -math.inf
    renews_at: float = 0.0
    neighbours: tuple[Neighbour, ...] = ()
    tick: int = 0
    _ticked_at: float = -math.inf
    _in_touch_since: float = 0.0

    @property
    def lease_s(self) -> float:
        """Real seconds that the lease surely has left."""
        return max(self.lease_until - self.machine.now, 0.0) / (1 - DRIFT)

    def hear_tick(self, tick: int) -> None:
        if tick > self.tick:
            if not self.in_touch_s:
                self._in_touch_since = self.machine.now - 1e-6
            self.tick, self._ticked_at = tick, self.machine.now

    @property
    def in_touch_s(self) -> float:
        """For how long the root's ticks have been arriving, so that others can reach this node."""
        if self.machine.now - self._ticked_at > 3 * self.heartbeat_s:
            return 0.0
        return self.machine.now - self._in_touch_since


class Uplink:
    def __init__(
        self,
        machine: Machine,
        network: Network,
        lease: RegionLease,
        make_ping: Callable[[int], Ping],
    ) -> None:
        self._machine, self._network, self._settings = machine, network, network.settings
        self._lease, self._make_ping = lease, make_ping
        self.parent = network.dispatcher
        self._parent_term = -1
        self._number = 0
        self._sent: dict[int, float] = {}
        self._heard_at = self._inquired_at = machine.now
        self.reported_free = -1
        self._timer = machine.timer(self._ping)

    def follow(self, parent: Address, parent_term: int) -> None:
        if parent_term >= self._parent_term:
            self.parent, self._parent_term = parent, parent_term
        self.ping_now()

    def ping_now(self) -> None:
        self._timer.within(0.0)

    def stop(self) -> None:
        self._timer.cancel()

    def _ping(self) -> None:
        machine, settings, now = self._machine, self._settings, self._machine.now
        self._number += 1
        self._sent[self._number] = now
        self._sent.pop(self._number - MAX_UNANSWERED, None)
        ping = self._make_ping(self._number)
        self.reported_free = ping.free
        machine.send(self.parent, ping)
        lapsed = -math.inf < self._lease.lease_until <= now
        lost = lapsed or now - self._heard_at > settings.suspect_s
        if lost and now - self._inquired_at >= settings.heartbeat_s / 2:
            self._inquired_at = now
            machine.send(self._network.dispatcher, Inquire(ping.path, machine.address))
        wait_s = min(settings.retry_s * 2 ** (len(self._sent) - 1), settings.heartbeat_s)
        self._lease.renews_at = now + wait_s
        self._timer.start(wait_s)

    def on_pong(self, pong: Pong) -> None:
        sent_at = self._sent.get(pong.number)
        if sent_at is None:
            return
        self._sent = {number: at for number, at in self._sent.items() if number > pong.number}
        lease, now = self._lease, self._machine.now
        self._heard_at = now
        if pong.lease_s > 0:
            until = sent_at + pong.lease_s * (1 - DRIFT)
            lease.lease_until = max(lease.lease_until, until)
        lease.neighbours = pong.neighbours
        lease.hear_tick(pong.tick)
        if not self._sent and self._timer.due > now:
            wait_s = min(pong.next_s, 1.5 * self._settings.heartbeat_s)
            lease.renews_at = now + wait_s
            self._timer.start(wait_s)
