"""Does faults to the processes and the network of a simulation, and heals them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from dfps_common.errors import InputError
from dfps_common.machine.machine import Link
from dfps_common.settings import DRIFT
from dfps_lab import roster
from dfps_lab.faults.doze import CONNECTION_S
from dfps_lab.faults.kinds import AT_MESSAGES, BACKUP, SWITCH_OFF_S, Fault
from dfps_lab.sim.faulty_network import FaultyNetwork, Partition
from dfps_lab.sim.simulation import DISPATCHER_PID, Simulation
from dfps_lab.sim.watch import RosterWatch
from dfps_lab.sim.world import HANDLING_S, Process

LOST_WILLS = 0.3
_DIRECTIONS = ((True, True), (True, True), (True, False), (False, True))


class Injector:
    def __init__(self, simulation: Simulation) -> None:
        self._sim, self._world = simulation, simulation.world
        self._settings, self._rng = simulation.network.settings, simulation.world.rng("faults")
        self._watch = RosterWatch(simulation)
        self._network = self._world.network_model = FaultyNetwork(self._world.rng("weather"))
        self._network.longest_delay_s = self._settings.region_lease_s * self._rng.choice((0.1, 1.5))
        self._network.jitter_s = self._settings.retry_s * self._rng.uniform(0.1, 1.5)
        self._backup: dict[str, bytes] = {}
        self._killed: set[int] = set()
        self._overloads: list[float] = []

    def cast(self) -> tuple[Sequence[roster.Process], Mapping[str, Sequence[str]]]:
        known = self._watch.now()
        return list(known.by_pid.values()), known.replicas

    def most_received(self) -> int:
        return max(process.received for process in self._world.processes.values())

    def inject(self, fault: Fault) -> None:
        """Raises InputError, having done nothing, if the fault cannot be done now."""
        if fault.kind == BACKUP:
            self._backup = dict(self._world.process(DISPATCHER_PID).disk)
            return
        if fault.kind in ("dispatcher", "restore"):
            self._hit(fault, self._world.process(DISPATCHER_PID))
        elif fault.target is not None:
            self._hit(fault, self._world.process(fault.target))
        else:
            self._hit_everyone(fault)
        late_s = self._network.longest_delay_s * (fault.kind in ("delay", "duplicate"))
        self._sim.allow_recovery(fault.duration_s + late_s)

    def _hit_everyone(self, fault: Fault) -> None:
        kind, duration_s, rng = fault.kind, fault.duration_s, self._rng
        if kind in AT_MESSAGES:
            self._log(kind, duration_s=duration_s, share=fault.share)
            self._network.chances[kind] = fault.share
            self._later(duration_s, self._network.chances.__setitem__, kind, 0.0)
        elif kind == "broker":
            self._log(kind, duration_s=duration_s + self._settings.retry_s)
            for process in self._sim.everyone():
                late_s = rng.random() * self._settings.retry_s
                self._disconnect(process, duration_s + late_s, knows=True)
        elif kind == "overload":
            self._log(kind, duration_s=duration_s, delay_s=fault.delay_s)
            self._overload(self._overloads.append, fault.delay_s)
            self._later(duration_s, self._overload, self._overloads.remove, fault.delay_s)
        elif kind == "partition":
            self._partition(fault)
        else:
            self._log(kind)
            self._skew_clocks()

    def _hit(self, fault: Fault, process: Process) -> None:
        kind, duration_s, pid = fault.kind, fault.duration_s, process.pid
        is_server = pid <= DISPATCHER_PID
        if not process.machine or (kind in ("freeze", "doze") and process.frozen is not None):
            raise InputError(f"process {pid} is not running")
        if kind == "off" and self._watch.now().by_pid[pid].state == "driving":
            raise InputError("only a parked phone or a volunteer is switched off")
        if is_server and kind in ("kill", "restart"):
            kind = "server" if pid else "dispatcher"
        self._log(kind, target=pid, **({} if kind == "kill" else {"duration_s": duration_s}))
        if kind in ("freeze", "doze"):
            self._freeze(process, kind, duration_s)
        elif kind in ("cut", "reset"):
            self._cut(process, duration_s, knows=kind == "reset")
        elif kind == "slow":
            self._network.slow_s[pid] = fault.delay_s
            self._later(duration_s, self._network.slow_s.pop, pid, None)
        elif kind in ("battery", "off"):
            self._use_controls(process, kind, duration_s)
        else:
            self._world.kill(process, will=self._rng.random() > LOST_WILLS)
            if kind == "restore":
                process.disk = dict(self._backup)
            if kind == "kill":
                self._killed.add(pid)
            self._later(duration_s, self._revive, process, kind != "restore")

    def _use_controls(self, process: Process, kind: str, duration_s: float) -> None:
        world, agent = self._world, self._sim.agents[process.pid]
        if kind == "battery":
            world.act(process, lambda: agent.set_helping(False))
            self._later(duration_s, self._sim.tell, process, agent.machine, agent.set_helping, True)
        else:
            patience_s = SWITCH_OFF_S / self._settings.speedup
            world.act(process, lambda: agent.stop(patience_s=patience_s))
            self._watch.mark(process.pid, kind)
            self._later(duration_s, self._switch_on, process, agent.machine)

    def _switch_on(self, process: Process, stopping: object) -> None:
        if process.machine is stopping:
            self._sim.allow_recovery(self._settings.retry_s)
            self._later(self._settings.retry_s, self._switch_on, process, stopping)
        else:
            self._revive(process, True)

    def _revive(self, process: Process, intact: bool) -> None:
        if process.pid not in self._killed:
            self._sim.restart(process, intact=intact)

    def _freeze(self, process: Process, kind: str, duration_s: float) -> None:
        machine, process.frozen = process.machine, []
        self._watch.mark(process.pid, kind)

        def lose_connection(after_s: float) -> None:
            if process.machine is machine:
                self._world.drop_unread(process)
                self._cut(process, after_s + self._settings.retry_s / 2, knows=True)

        def thaw() -> None:
            if process.machine is machine:
                self._watch.mark(process.pid, None)
                self._world.thaw(process)

        connection_s = CONNECTION_S / self._settings.speedup
        if kind == "doze" and duration_s > connection_s:
            self._later(connection_s, lose_connection, duration_s - connection_s)
        self._later(duration_s, thaw)

    def _cut(self, process: Process, duration_s: float, *, knows: bool) -> None:
        """The broker publishes the last will at once, or when it gives up on a silent link."""
        if self._rng.random() > LOST_WILLS:
            after_s = 0.0 if knows else CONNECTION_S / self._settings.speedup
            if after_s < duration_s:
                self._later(after_s, self._world.publish_will, process.machine)
        self._disconnect(process, duration_s, knows=knows)

    def _disconnect(self, process: Process, duration_s: float, *, knows: bool) -> None:
        offline = self._network.offline

        def change(by: int) -> None:
            offline[process.pid] = offline.get(process.pid, 0) + by
            if knows:
                self._world.notify(process, Link(up=by < 0))

        change(1)
        self._later(duration_s, change, -1)

    def _overload(self, change: Callable[[float], None], handling_s: float) -> None:
        change(handling_s)
        self._world.handling_s = max([HANDLING_S, *self._overloads])

    def _partition(self, fault: Fault) -> None:
        rng = self._rng
        side = {*fault.side, *(p.pid for p in self._sim.everyone() if rng.random() < fault.share)}
        outward, inward = (True, True) if fault.only else rng.choice(_DIRECTIONS)
        partition = Partition(frozenset(side), outward, inward, frozenset(fault.only) or None)
        one_way = outward != inward
        self._log("partition", side=sorted(side), one_way=one_way, duration_s=fault.duration_s)
        self._network.partitions.append(partition)
        self._later(fault.duration_s, self._network.partitions.remove, partition)

    def _skew_clocks(self) -> None:
        """A running clock may change its rate, but never jumps."""
        for process in self._sim.everyone():
            rng, now = self._rng, self._world.clock(process)
            process.rate = 1 + DRIFT * rng.choice((-1, 1, rng.uniform(-1, 1)))
            reading = now if process.machine else rng.uniform(-1e6, 1e6)
            process.offset_s = reading - self._world.now * process.rate

    def _log(self, kind: str, **fields: Any) -> None:
        self._sim.log(self._world.now, DISPATCHER_PID, "fault", {"kind": kind, **fields})

    def _later(self, delay_s: float, call: Callable[..., object], *args: Any) -> None:
        self._world.at(self._world.now + delay_s, call, *args)
