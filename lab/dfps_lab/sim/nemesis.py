"""Seeded faults. Each seed has its own mix and rates, and then a quiet period."""

from collections.abc import Callable, Collection
from dataclasses import replace
from random import Random
from typing import Any

from dfps_common.errors import InputError, JobError
from dfps_common.machine.machine import Gone, Link
from dfps_common.overlay.messages import Propose, ReplicaSetUpdate, Surrender, Sync
from dfps_common.overlay.node import Node
from dfps_common.parking.messages import Borrow
from dfps_common.settings import DRIFT, Settings
from dfps_common.wire.schema import Address
from dfps_lab.sim.faulty_network import FaultyNetwork, Partition
from dfps_lab.sim.simulation import DISPATCHER_PID, Setup, Simulation
from dfps_lab.sim.world import Process

KINDS = (
    "kill",
    "restart",
    "freeze",
    "cut",
    "partition",
    "loss",
    "delay",
    "duplicate",
    "reorder",
    "clock",
    "broker",
    "dispatcher",
    "server",
)
_MEAN_COUNTS = {"kill": 8, "restart": 8, "freeze": 10, "cut": 6, "partition": 3, "server": 3}
"""Roughly how many strike in a run of 100 drivers. The other kinds come a few times."""
_AMBUSHES = {
    ReplicaSetUpdate: "split",
    Propose: "hand-over",
    Surrender: "merge",
    Borrow: "loan",
    Sync: "sync",
}
MAX_MESSAGES_PER_DRIVER = 5_000
"""Over ten times the usual. Beyond it, messages are feeding on one another and would never end."""
AMBUSH_PATHS = [f"crash during a {step}" for step in _AMBUSHES.values()]


def parse_kinds(text: str) -> tuple[str, ...]:
    kinds = tuple(kind.strip() for kind in text.split(","))
    for kind in kinds:
        if kind not in (*KINDS, "all"):
            raise InputError(f"--faults {kind!r}: no such kind; there are all, {', '.join(KINDS)}")
    return kinds


def _storm_s(settings: Settings) -> float:
    return 2.5 * (settings.region_lease_s + settings.grant_lease_s)


def under_faults(setup: Setup) -> Setup:
    """Traffic that gives faults something to hit: it lasts through them, and cars come and go."""
    rng, settings = Random(f"traffic {setup.seed}"), setup.settings
    return replace(
        setup,
        rate_per_s=setup.drivers / (_storm_s(settings) * settings.speedup) * rng.uniform(1, 2),
        leave_share=rng.choice((0.0, 0.3, 0.7)),
        stay_s=_storm_s(settings) * settings.speedup / 3,
        hidden=setup.hidden or rng.choice((0, setup.drivers // 8)),
    )


class Nemesis:
    def __init__(self, simulation: Simulation, kinds: Collection[str]) -> None:
        self._sim, self._world = simulation, simulation.world
        self._settings, self._rng = simulation.network.settings, simulation.world.rng("faults")
        rng, world = self._rng, self._world
        if "all" in kinds:
            kinds = [kind for kind in KINDS if rng.random() < 0.6] or KINDS
        self._storm = world.network_model = FaultyNetwork(world.rng("weather"))
        self._storm.longest_delay_s = self._settings.region_lease_s * rng.choice((0.1, 1.5))
        self._storm.jitter_s = self._settings.retry_s * rng.uniform(0.1, 1.5)
        self._ends_at = _storm_s(self._settings)
        simulation.quiet_from = self._ends_at + self._storm.longest_delay_s
        simulation.linger_s = self._settings.grant_lease_s * 1.5
        scale = max(simulation.setup.drivers / 100, 0.3)
        for kind in (kind for kind in KINDS if kind in kinds and kind != "clock"):
            count = 1 + int(rng.random() * 2 * (_MEAN_COUNTS.get(kind, 0) * scale or 1.5))
            for _ in range(count):
                world.at(rng.uniform(0.1, 0.95) * self._ends_at, self._strike, kind)
        if "clock" in kinds:
            self._skew_clocks()
        self._fatal = [kind for kind in ("kill", "restart") if kind in kinds]
        self._ambushes = int(rng.random() * 8 * scale) * bool(self._fatal)
        self._messages_left = MAX_MESSAGES_PER_DRIVER * max(simulation.setup.drivers, 100)
        world.taps += [self._ambush, self._count]

    def _count(self, sender: Process, recipient: Process | None, message: object) -> None:
        self._messages_left -= 1
        if self._messages_left < 0:
            kind, count = self._world.kinds.most_common(1)[0]
            raise JobError(f"a storm of messages at {self._world.now:.0f} s: {count:,} {kind}")

    def _log(self, kind: str, **fields: Any) -> None:
        self._sim.log(self._world.now, DISPATCHER_PID, "fault", {"kind": kind, **fields})

    def _duration_s(self) -> float:
        """From less than a heartbeat to more than a lease, but never into the quiet period."""
        settings = self._settings
        longest_s = self._rng.choice(
            (settings.heartbeat_s, 2 * settings.suspect_s, self._ends_at * 0.6)
        )
        return min(self._rng.uniform(0.1, 1) * longest_s, self._ends_at - self._world.now)

    def _later(self, delay_s: float, call: Callable[..., None], *args: Any) -> None:
        self._world.at(self._world.now + max(delay_s, 0.0), call, *args)

    def _skew_clocks(self) -> None:
        self._log("clock")
        for pid in (*self._sim.servers, *range(self._sim.setup.drivers + 1)):
            process = self._world.process(pid)
            process.offset_s = self._rng.uniform(-1e6, 1e6)
            process.rate = 1 + DRIFT * self._rng.choice((-1, 1, self._rng.uniform(-1, 1)))

    def _strike(self, kind: str) -> None:
        duration_s, rng = self._duration_s(), self._rng
        if kind in self._storm.chances:
            self._log(kind, duration_s=duration_s)
            self._storm.chances[kind] = rng.choice((0.02, 0.1, 0.3))
            self._later(duration_s, self._storm.chances.__setitem__, kind, 0.0)
        elif kind == "broker":
            self._log(kind, duration_s=duration_s + self._settings.retry_s)
            for pid in (*self._sim.servers, *range(self._sim.setup.drivers + 1)):
                late_s = rng.random() * self._settings.retry_s
                self._disconnect(self._world.process(pid), duration_s + late_s, knows=True)
        elif kind in ("dispatcher", "server"):
            pids = [DISPATCHER_PID] if kind == "dispatcher" else list(self._sim.servers)
            if pids and (process := self._world.process(rng.choice(pids))).machine:
                self._log(kind, target=process.pid, duration_s=duration_s)
                self._die(process)
                self._later(duration_s, self._sim.start_server, process.pid)
        elif kind == "partition":
            self._partition(duration_s)
        else:
            for process in self._victims():
                self._hit(kind, process, duration_s)

    def _victims(self) -> list[Process]:
        """Any phone; or a manager, alone, with its parent, or with some or all of its replicas."""
        rng, phones, nodes = self._rng, self._sim.live_phones(), self._nodes()
        aim = rng.choice(("any", "any", "manager", "manager", "replica", "parent", "all copies"))
        if aim == "any" or not nodes:
            addresses = [rng.choice(phones).machine.address] if phones else []
        else:
            node = max(rng.choices(nodes, k=3), key=self._busyness)
            parents = [n.machine.address for n in nodes if n.path == node.path[:-1]]
            addresses = {
                "manager": [node.machine.address],
                "replica": list(node.replica_set.replicas[:1]),
                "parent": [node.machine.address, *parents],
                "all copies": [node.machine.address, *node.replica_set.replicas],
            }[aim]
        return [self._world.processes[pid] for pid in self._pids(addresses)]

    def _nodes(self) -> list[Node]:
        members = (phone.agent.member for phone in self._sim.live_phones())
        return [node for member in members if member for node in member.nodes.values()]

    def _pids(self, addresses: Collection[Address]) -> list[int]:
        phones = self._sim.live_phones()
        return [phone.plan.number + 1 for phone in phones if phone.machine.address in addresses]

    @staticmethod
    def _busyness(node: Node) -> int:
        holds = node.state.ledger.holds.values()
        return sum(3 if hold.state == "reserved" else 1 for hold in holds)

    def _hit(self, kind: str, process: Process, duration_s: float) -> None:
        if not process.machine or (kind == "freeze" and process.frozen is not None):
            return
        lasting = {} if kind == "kill" else {"duration_s": duration_s}
        self._log(kind, target=process.pid, **lasting)
        if kind == "freeze":
            process.frozen = []
            self._later(duration_s, self._world.thaw, process)
        elif kind == "cut":
            self._publish_will(process)
            self._disconnect(process, duration_s, knows=self._rng.random() < 0.5)
        else:
            self._die(process)
            if kind == "restart" and process.disk:
                self._later(duration_s, self._restart, process)

    def _die(self, process: Process) -> None:
        self._publish_will(process)
        self._world.halt(process)
        self._sim.log(self._world.now, process.pid, "died", {})

    def _restart(self, process: Process) -> None:
        self._sim.start_phone(process, self._sim.phones[process.pid].plan, resumed=True)

    def _publish_will(self, process: Process) -> None:
        """Brokers lose some."""
        if not process.machine or self._rng.random() < 0.3:
            return
        address = process.machine.address
        for other in self._world.processes.values():
            if other.machine and address in other.machine.watched():
                for delay_s in self._storm.delays_s(process, other):
                    self._later(delay_s, self._world.notify, other, Gone(address))

    def _disconnect(self, process: Process, duration_s: float, *, knows: bool) -> None:
        offline = self._storm.offline

        def change(by: int) -> None:
            offline[process.pid] = offline.get(process.pid, 0) + by
            if knows and offline[process.pid] == max(by, 0):
                self._world.notify(process, Link(up=by < 0))

        change(1)
        self._later(duration_s, change, -1)

    def _partition(self, duration_s: float) -> None:
        partition = (self._rng.random() < 0.5 and self._split_brain()) or self._any_partition()
        one_way = partition.outward != partition.inward
        self._log("partition", side=sorted(partition.side), one_way=one_way, duration_s=duration_s)
        self._storm.partitions.append(partition)
        self._later(duration_s, self._storm.partitions.remove, partition)

    def _any_partition(self) -> Partition:
        rng, share = self._rng, self._rng.choice((0.0, 0.1, 0.5))
        side = {process.pid for process in self._victims()}
        side |= {pid for pid in range(self._sim.setup.drivers + 1) if rng.random() < share}
        outward, inward = rng.choice(((True, True), (True, True), (True, False), (False, True)))
        return Partition(frozenset(side), outward, inward)

    def _split_brain(self) -> Partition | None:
        """A manager loses only its parent, so it is replaced while drivers still reach it."""
        nodes = self._nodes()
        serving = [node for node in nodes if node.own_free]
        if not serving:
            return None
        node = max(self._rng.choices(serving, k=8), key=self._busyness)
        parents = self._pids([n.machine.address for n in nodes if n.path == node.path[:-1]])
        side = self._pids([node.machine.address])
        return Partition(frozenset(side), only=frozenset(parents or [DISPATCHER_PID]))

    def _ambush(self, sender: Process, recipient: Process | None, message: object) -> None:
        """Crash one end of a step that is half done."""
        step = _AMBUSHES.get(type(message))
        if not step or not self._ambushes or self._world.now > self._ends_at * 0.95:
            return
        if isinstance(message, ReplicaSetUpdate) and message.state is None:
            return
        if (
            isinstance(message, Propose)
            and sender.machine
            and message.manager == sender.machine.address
        ):
            return
        if self._rng.random() > {"sync": 0.0005, "merge": 0.2, "hand-over": 0.05}.get(step, 0.02):
            return
        victim = self._rng.choice((sender, recipient))
        if victim and victim.pid > DISPATCHER_PID:
            self._ambushes -= 1
            self._world.marks[f"crash during a {step}"] += 1
            kind, delay_s = self._rng.choice(self._fatal), self._rng.uniform(0.0, 0.06)
            self._later(delay_s, self._hit, kind, victim, self._duration_s())
