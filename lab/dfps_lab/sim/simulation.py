"""One simulated run of the protocol: the cast, the loop, and how it ends."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from dfps_common.city.model import City
from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.wire.schema import Address
from dfps_dispatcher.dispatcher import Dispatcher
from dfps_lab.faults.schedule import Step
from dfps_lab.history.record import Line
from dfps_lab.roles import Phone, RoleFactory, server_names
from dfps_lab.scenario import Plan
from dfps_lab.sim.baseline import has_twin, twin
from dfps_lab.sim.run import DISPATCHER_PID, MAX_RUN_S, Run, Setup
from dfps_lab.sim.world import Process, rare_collections
from dfps_lab.traffic.vehicle import Vehicle
from dfps_peer.agent import Agent

__all__ = ["DISPATCHER_PID", "Setup", "Simulation"]

RESTART_S = 1.0
MAX_CRASHES = 3
"""A process that has crashed this often stays down."""


class Simulation(Run):
    def __init__(
        self, city: City, setup: Setup, sink: Callable[[Line], None] | None = None
    ) -> None:
        super().__init__(city, setup, sink)
        world = self.world
        servers = {name: world.new_address() for name in server_names(setup.extras)}
        self.network = Network(*self.environment.told(setup.settings), world.new_address(), servers)
        self.roles = RoleFactory(
            self.network, world.new_address(), self.environment, self.curb, setup.extras, setup.seed
        )
        self.servers: dict[int, str] = {-1 - n: name for n, name in enumerate(servers)}
        self.phones: dict[int, Phone] = {}
        self.agents: dict[int, Agent] = {}
        """Of the phones and the volunteers, by pid."""
        self.dispatcher: Dispatcher | None = None
        self.quiet_from = 0.0
        """The run does not end before this, and is given a fixed time to end after it."""
        self.linger_s = 0.0
        """Once settled, it goes on this long, so that stray reservations have to lapse."""
        self.missed: list[Step] = []
        """The steps of the setup's schedule that found no victim."""
        self._cars: dict[int, Vehicle] = {}
        self._crashes: Counter[int] = Counter()
        self._to_depart = 0

    @property
    def _volunteer_pids(self) -> range:
        first = self.plans[-1].number + 2 if self.plans else 1
        return range(first, first + self.setup.volunteers)

    def everyone(self) -> list[Process]:
        """All processes, whether or not they have started."""
        return [
            self.world.process(pid) for pid in (*self.servers, *range(self._volunteer_pids.stop))
        ]

    def allow_recovery(self, healed_in_s: float) -> None:
        """Go on until late copies have had their time, after a fault that heals so much later."""
        until = self.world.now + healed_in_s + self.setup.recovery_s - self.linger_s
        self.quiet_from = max(self.quiet_from, until)

    def restart(self, process: Process, *, intact: bool = True) -> None:
        """A phone that has stored nothing has no trip to go on with, and stays off."""
        if process.machine:
            return
        if process.pid <= DISPATCHER_PID:
            self.start_server(process.pid, intact=intact)
        elif process.pid in self._volunteer_pids:
            self._start_volunteer(process)
        elif process.disk:
            self.start_phone(process, self.phones[process.pid].plan, resumed=True)

    def _boot(
        self, process: Process, build: Callable[[Machine], None], address: Address | None = None
    ) -> None:
        process.crashed = partial(self._on_crash, process)
        self.world.boot(process, build, address)

    def _on_crash(self, process: Process) -> None:
        self.world.kill(process)
        self._crashes[process.pid] += 1
        if self._crashes[process.pid] < MAX_CRASHES:
            self.allow_recovery(RESTART_S)
            self.world.at(self.world.now + RESTART_S, self.restart, process)

    def _start_volunteer(self, process: Process) -> None:
        def build(machine: Machine) -> None:
            self.agents[process.pid] = self.roles.volunteer(machine)

        self._boot(process, build)

    def start_server(self, pid: int, *, intact: bool = True) -> None:
        def build(machine: Machine) -> None:
            if pid == DISPATCHER_PID:
                self.dispatcher = self.roles.dispatcher(machine, intact=intact)
            else:
                self.roles.server(self.servers[pid], machine)

        network = self.network
        address = network.servers[self.servers[pid]] if pid else network.dispatcher
        self._boot(self.world.process(pid), build, address)

    def start_phone(self, process: Process, plan: Plan, *, resumed: bool = False) -> None:
        if not resumed:
            self._cars[process.pid] = self.traffic.motion(plan.number, plan.origin)
        car = self._cars[process.pid]

        def build(machine: Machine) -> None:
            car.deliver = partial(self.tell, process, machine)
            self.phones[process.pid] = self.roles.phone(machine, plan, car)
            self.agents[process.pid] = self.phones[process.pid].agent

        process.finished = partial(self._go_on, process)
        self._boot(process, build)

    def tell(
        self, process: Process, machine: Machine, call: Callable[..., None], *args: object
    ) -> None:
        """Make a call as one step of this machine, if it still runs."""
        if process.machine is machine:
            self.world.act(process, partial(call, *args))

    def _go_on(self, process: Process) -> None:
        if following := self.phones[process.pid].following:
            process.disk.clear()
            self.start_phone(process, following)

    def _depart(self, plan: Plan) -> None:
        self._to_depart -= 1
        self.start_phone(self.world.process(plan.number + 1), plan)

    def start(self) -> None:
        self._log_setup()
        if self.setup.for_replay:
            self._log_baseline()
        for pid in (DISPATCHER_PID, *self.servers):
            self.start_server(pid)
        for pid in self._volunteer_pids:
            self._start_volunteer(self.world.process(pid))
        self._to_depart = len(self.plans)
        for plan in self.plans:
            self.traffic.at(plan.depart_s, self._depart, plan)

    def _log_baseline(self) -> None:
        """The twin runs first, since a process can have only one SUMO at a time."""
        if self.setup.occupancy and has_twin(self.setup):
            log = partial(self.log, self.world.now, DISPATCHER_PID)
            twin(self.city, replace(self.setup, for_replay=False), log).run()

    def live_phones(self) -> list[Phone]:
        return [
            p for pid, p in self.phones.items() if self.world.processes[pid].machine is p.machine
        ]

    def _live_agents(self) -> dict[int, Agent]:
        processes = self.world.processes
        return {pid: a for pid, a in self.agents.items() if processes[pid].machine is a.machine}

    def _is_settled(self) -> bool:
        """Every car has parked for good or gone, and no region is changing hands."""
        if self._to_depart:
            return False
        phones = self.live_phones()
        if any(p.agent.driver.state != "parked" or p.following for p in phones):
            return False
        assert self.dispatcher
        members = [self.dispatcher.member, *(a.member for a in self._live_agents().values())]
        nodes = [
            node for member in members if member for node in member.nodes.values() if node.leased
        ]
        open_parts = [p for n in nodes for p in n.parts if not n.is_closed(p)]
        return sum(map(len, open_parts)) == len(self.city.spaces)

    def run(self, *, stop_at_violation: bool = True) -> None:
        """Call `start` first. A run that does not settle in time is left to the checker."""
        with self.traffic, rare_collections():
            self._run(stop_at_violation)

    def _run(self, stop_at_violation: bool) -> None:
        world, settings = self.world, self.network.settings
        patience_s = 6 * (settings.region_lease_s + settings.grant_lease_s)
        patience_s += 4 * settings.mean_stay_s / settings.speedup * bool(self.setup.extras)
        last_depart_s = self.plans[-1].depart_s if self.plans else 0.0
        unsettled_at, latest_at = 0.0, (last_depart_s + MAX_RUN_S) / settings.speedup
        while True:
            if world.now < self.quiet_from or not self._is_settled():
                unsettled_at = world.now
            elif world.now >= unsettled_at + self.linger_s:
                break
            if self.checker.violations and stop_at_violation:
                self.log(world.now, DISPATCHER_PID, "interrupted", {})
                return
            moved_at = min(self._moved_at, latest_at)
            if not self._to_depart and world.now > max(self.quiet_from, moved_at) + patience_s:
                break
            world.run_until(math.floor(world.now / settings.period_s + 1.5) * settings.period_s)
        assert self.dispatcher
        world.act(world.processes[DISPATCHER_PID], self.dispatcher.census)
        for pid, agent in self._live_agents().items():
            if agent.member and agent.member.nodes:
                world.act(world.processes[pid], agent.census)
        self._log_end()
