"""A node of the tree, as the small parts that it is made of."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dfps_common.overlay.messages import Neighbour, Ping, Pong, ReplicaSet, Snapshot
from dfps_common.overlay.rebuild import Rebuild
from dfps_common.overlay.reconfiguration import Reconfiguration
from dfps_common.overlay.region import Region, Spaces
from dfps_common.overlay.replication import Log, Replication
from dfps_common.overlay.state import NodeState
from dfps_common.overlay.supervisor import ChildSupervisor
from dfps_common.overlay.uplink import RegionLease, Uplink
from dfps_common.wire.schema import Address

if TYPE_CHECKING:
    from dfps_common.overlay.member import Member


def short(address: Address) -> str:
    """How logs name a machine."""
    return address[:6].hex()


class Node:
    """What the root and the other nodes share. They differ in their log and their lease."""

    log: Log

    def __init__(
        self, member: "Member", region: Region, replica_set: ReplicaSet, start: Snapshot
    ) -> None:
        self.member, self.machine, self.network = member, member.machine, member.network
        self.region, self.path, self.replica_set = region, region.path, replica_set
        self.state = NodeState(self.machine, self.network.region_index, region, start)
        self.lease = RegionLease(self.machine, self.network.settings.heartbeat_s)
        self.halted = False

    def open(self, log: Log) -> None:
        self.log, self.state.changed = log, log.changed
        self.machine.emit(
            "manage",
            region=self.path,
            epoch=self.replica_set.epoch,
            cause=self.replica_set.cause,
            peer=short(self.machine.address),
            box=self.network.region_index.frame(self.region),
        )
        self.supervisor = ChildSupervisor(self)
        self.rebuild = Rebuild(self)

    @property
    def leased(self) -> bool:
        return not self.halted and self.machine.now < self.lease.lease_until

    def answer(self, to: Address, message: object) -> None:
        """Send a message once the state that it speaks of is safe."""
        self.log.when_committed(lambda: self.machine.send(to, message))

    @property
    def parts(self) -> list[Region]:
        """The regions whose spaces this node gives out itself."""
        return self.state.parts

    @property
    def neighbours(self) -> tuple[Neighbour, ...]:
        return self.lease.neighbours

    def part_with(self, space: int) -> Region | None:
        return self.state.part_with(space)

    def is_closed(self, part: Region) -> bool:
        return self.state.is_closed(part)

    def free(self, part: Region) -> Spaces:
        """The spaces of a part that have no record."""
        return self.state.free(part)

    def emit_serving(self, path: str, epoch: int) -> None:
        self.log.when_committed(lambda: self.machine.emit("serving", region=path, epoch=epoch))

    def next_serial(self) -> int:
        return (max(self.replica_set.epoch, self.state.shape.last_epoch) << 20) + self.log.version

    def delegated(self) -> Iterator[tuple[Region, Address, int]]:
        """Each half that a child keeps, its manager, and its last count of free spaces."""
        for bit, child in self.supervisor.children.items():
            yield self.state.halves[bit], self.supervisor.replica_set_of(bit).manager, child.free

    @property
    def own_free(self) -> int:
        return sum(len(self.state.free(part)) for part in self.state.parts)

    def free_by_cell(self) -> Counter[int]:
        cells = Counter[int]()
        for part in self.parts:
            free = self.member.countable(self.free(part))
            cells.update(self.network.region_index.cell_of[free].tolist())
        for child in self.supervisor.children.values():
            cells.update(child.cells)
        return cells

    def report_news(self) -> None:
        """Tell the parent at once if it believes this subtree full, and it is not."""

    def review(self) -> None:
        """Do whatever has become due."""
        if self.state.expire():
            self.machine.mark("hold expired")
        self.rebuild.review()
        self.report_news()

    def forgive_silence(self) -> None:
        """This process was out of touch itself, so others' silence has meant nothing."""
        for bit in self.supervisor.children:
            self.supervisor.heard(bit)
        self.rebuild.start_over()

    def watched(self) -> Iterator[Address]:
        return (manager for _, manager, _ in self.delegated())

    def on_gone(self, address: Address) -> None:
        for bit, child in self.supervisor.children.items():
            if self.supervisor.replica_set_of(bit).manager == address:
                child.detector.suspect()


class Branch(Node):
    """Any node but the root: it has a parent, a lease and replicas."""

    def __init__(
        self, member: "Member", region: Region, replica_set: ReplicaSet, start: Snapshot
    ) -> None:
        super().__init__(member, region, replica_set, start)
        machine, network = self.machine, self.network
        self.replication = Replication(
            machine, network.settings, self.state, replica_set, self.review
        )
        self.uplink = Uplink(machine, network, self.lease, self._make_ping)
        self.reconfiguration = Reconfiguration(self)
        self._served_yet = False
        self.open(self.replication)
        if replica_set.replicas:
            self._emit_replicas()

    def _make_ping(self, number: int) -> Ping:
        self.machine.soon(self.review)
        cells = self.free_by_cell()
        gossip = self.member.gossip()
        return Ping(
            self.path, self.replica_set.epoch, number, cells.total(), tuple(cells.items()), gossip
        )

    def on_pong(self, pong: Pong) -> None:
        was_leased = self.leased
        self.uplink.on_pong(pong)
        if self.leased and not was_leased:
            if self._served_yet:
                self.machine.mark("lapsed lease regained")
            else:
                self._served_yet = True
                self.emit_serving(self.path, self.replica_set.term)
            self.supervisor.call_children()
            self.member.regions_changed()
        elif not was_leased and not self._served_yet:
            self.supervisor.call_children()

    def reconfigure(self, replica_set: ReplicaSet) -> None:
        self.replica_set = replica_set
        self.reconfiguration.reset()
        self.replication.reconfigure(replica_set)
        self._emit_replicas()
        self.machine.soon(self.review)

    def _emit_replicas(self) -> None:
        peers = [short(address) for address in self.replica_set.replicas]
        self.machine.emit("replicas", region=self.path, epoch=self.replica_set.epoch, peers=peers)

    def report_news(self) -> None:
        if self.uplink.reported_free == 0 and self.free_by_cell().total():
            self.uplink.ping_now()

    def review(self) -> None:
        if not self.halted:
            super().review()
            self.reconfiguration.review()

    def forgive_silence(self) -> None:
        if not self.halted:
            super().forgive_silence()
            self.replication.forgive_silence()
        self.uplink.ping_now()

    def watched(self) -> Iterator[Address]:
        yield from super().watched()
        yield from self.replica_set.replicas

    def on_gone(self, address: Address) -> None:
        super().on_gone(address)
        if follower := self.replication.followers.get(address):
            follower.gone = True
            self.review()

    def halt(self) -> None:
        """Acknowledge nothing from now on."""
        self.halted = True
        self.replication.stop()
        self.supervisor.stop()

    def stop(self) -> None:
        self.halt()
        self.uplink.stop()
        self.reconfiguration.reset()
