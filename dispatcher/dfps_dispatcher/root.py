"""The root of the tree. It has a disk for replicas, and needs no lease."""

import math
from dataclasses import dataclass

from dfps_common.overlay import recovery, replica, tenure, uplink
from dfps_common.overlay.member import Member
from dfps_common.overlay.messages import Inquire, Ping, ReplicaSet, Shape
from dfps_common.overlay.records import Ledger
from dfps_common.wire.schema import Address, message
from dfps_dispatcher.disk import Disk


@message(216, members_only=True)
@dataclass(frozen=True, slots=True)
class Echo:
    """The dispatcher to itself, through the broker: if this arrives, others can reach it too."""


class Root:
    """Starts the root from the disk. Unless that is `intact`, it may be a backup, or empty."""

    def __init__(self, member: Member, *, intact: bool) -> None:
        self._member, self._host, self._machine = member, member.host, member.machine
        host, machine = member.host, member.machine
        self._disk = Disk(host)
        shape, ledger = Shape(), Ledger(machine)
        for stored, its_ledger in self._disk.load(aged=not intact):
            if stored.region.path:
                # A node that it managed is only a copy now: its parent will name a successor.
                copy = replica.keep(host, stored.region, stored.keepers, stored.shape, its_ledger)
                copy.version, copy.whole, copy.usable = stored.version, stored.whole, stored.usable
            else:
                shape, ledger = stored.shape, its_ledger
        keepers = ReplicaSet(0, 0, 0, "root", machine.address, ())
        member.run(tenure.begin(host, host.network.region_index.root.id, keepers, shape, ledger))
        self.node = member.nodes[""]
        self.node.uplink.lease_until = math.inf
        self.node.go("leased")
        uplink.announce(self.node, "", 0)
        self._trusted_from = machine.now + host.settings.region_lease_s
        """Until then, managers that still have leases could show the disk to be old."""
        self._timer = machine.timer(self._beat)
        member.on_reconciled.append(self._disk.save)
        machine.on(Echo, self._on_echo)
        machine.on(Ping, self._on_ping, first=True)
        machine.on(Inquire, self._on_inquire, first=True)
        self._beat()
        if not intact:
            self._distrust()

    def _distrust(self) -> None:
        """Recover as from the loss of both children. No stored copy is known to be current."""
        host = self._host
        self._machine.mark("dispatcher recovered from an old state")
        self._trusted_from = -math.inf
        # It may have forgotten a fence, so it must not vouch for a manager that still has a lease.
        host.replica_from = host.now + 1.1 * host.settings.region_lease_s
        for copy in host.copies.values():
            copy.version, copy.usable = None, False
            copy.inquiry.restart()
        self._member.run(recovery.distrust(host, self.node))

    def _beat(self) -> None:
        self._timer.start(self._host.settings.heartbeat_s)
        self.node.uplink.ping.due = self._timer.due
        halves = self.node.shape.halves
        if any(half.closed_until is not None or half.silent_since is not None for half in halves):
            self._machine.echo(Echo())
        self._disk.save(clocks=any(self.node.ledger) or bool(self._host.copies))
        self._member.changed()

    def _on_echo(self, sender: Address, echo: Echo) -> None:
        if sender == self._machine.address:
            uplink.touch(self._host, self.node)
            self._member.changed()

    # A disk that was rolled back unnoticed, as by a snapshot, is given away by what it lacks.

    def _on_ping(self, sender: Address, ping: Ping) -> None:
        found = self._host.parent_of(ping.incarnation)
        if found and found[0] is self.node and ping.epoch > self.node.child_keepers(found[1]).epoch:
            self._distrust()

    def _on_inquire(self, sender: Address, inquiry: Inquire) -> None:
        path, asked = inquiry.region.path, inquiry.keepers
        if inquiry.leased and len(path) == 1 and self._machine.now < self._trusted_from:
            half = self.node.shape.halves[path == "1"]
            known = half.keepers and half.keepers.incarnation == asked.incarnation
            if not known and half.closed_until is None:
                self._distrust()
