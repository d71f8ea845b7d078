"""The root of the tree. It needs no lease, and its ticks keep time for all epochs."""

import math
from dataclasses import dataclass

from dfps_common.overlay.member import Member
from dfps_common.overlay.messages import GOSSIP, Probe, ReplicaSet
from dfps_common.overlay.node import Node
from dfps_common.wire.schema import Address, Count, message
from dfps_dispatcher.disk import Disk, load_root


@message(43, members_only=True)
@dataclass(frozen=True, slots=True)
class Echo:
    """The dispatcher to itself, through the broker: if this arrives, others can reach it too."""

    tick: Count


class Root(Node):
    def __init__(self, member: Member) -> None:
        machine = member.machine
        record, start = load_root(machine)
        replica_set = ReplicaSet(0, 0, "root", machine.address, ())
        super().__init__(member, member.network.region_index.root, replica_set, start)
        self.lease.lease_until, self.lease.tick = math.inf, record.tick
        self.open(Disk(machine, self.state, self.lease, record.version))
        self.emit_serving("", 0)
        self._timer = machine.timer(self._beat)
        machine.on(Echo, self._on_echo)
        self._beat()
        self.supervisor.call_children()

    def _beat(self) -> None:
        heartbeat_s = self.network.settings.heartbeat_s
        self._timer.start(heartbeat_s)
        self.lease.renews_at = self._timer.due
        if self.state.shape.pivot is not None:
            self.machine.echo(Echo(self.lease.tick + 1))
        if self.state.ledger.holds:
            self.log.changed(())  # Stores the ledger's clock, so that holds age across a restart.
        self.review()

    def _on_echo(self, sender: Address, echo: Echo) -> None:
        if sender == self.machine.address:
            self.lease.hear_tick(echo.tick)
            self.log.changed(())

    def review(self) -> None:
        super().review()
        # The dispatcher stays thin: any member will do for a half, wherever it has parked.
        if self.network.settings.split == "median" and self.state.parts:
            self._find_heir()

    def _find_heir(self) -> None:
        """A half given to a phone that has left goes unserved, so old contacts are asked first."""
        contacts = self.member.contacts
        if heirs := [c for c in contacts.best(self.network.settings.retry_s) if c.budget]:
            self.supervisor.split(heirs[0], None)
            return
        for contact in [c for c in contacts.best() if c.budget][:GOSSIP]:
            contacts.give_up_on(contact.address)  # Its answer undoes this.
            self.machine.send(contact.address, Probe("", 0))
