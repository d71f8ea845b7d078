"""The life of one forked process: it runs the role that it is told to, and reports what happens.

Its keys, random source, Store and connection are all made here, after the fork.
"""

import asyncio
import contextlib
import functools
import logging
import os
import pickle
import random
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from dfps_common.machine.machine import Machine
from dfps_common.transport.mqtt import MqttRuntime
from dfps_common.transport.store import Store
from dfps_common.wire.keys import Identity
from dfps_common.wire.schema import KINDS, Address
from dfps_lab.faults.kinds import BACKUP, SWITCH_OFF_S
from dfps_lab.history.record import Line, to_line
from dfps_lab.roles import Phone
from dfps_lab.roster import DISPATCHER
from dfps_lab.scenario import Plan
from dfps_lab.swarm.curb import phone_car
from dfps_lab.swarm.orders import (
    PIDS_PER_HOST,
    Census,
    Control,
    Drive,
    Impair,
    Job,
    OrderReader,
    Resume,
    Serve,
    Volunteer,
    report,
)
from dfps_lab.swarm.proxy import Proxy
from dfps_lab.swarm.world import World
from dfps_peer.agent import Agent

COUNTS_S = 4.0
"""How often a peer reports its message counts. A killed one takes the last few with it."""
SERVER_COUNTS_S = 0.2


def live(world: World, name: str, channel: int) -> None:
    """Never returns, but by an exception. The process stays alive between and after its trips."""
    logging.basicConfig(format=f"%(asctime)s {name}: %(message)s", force=True)
    # On Linux, ps and top then tell the forks apart.
    with contextlib.suppress(OSError):
        Path("/proc/self/comm").write_text(f"dfps:{name}")
    asyncio.run(_Process(world, name, channel).run())


class _Process:
    def __init__(self, world: World, name: str, channel: int) -> None:
        self._world, self._setup, self._name = world, world.setup, name
        self._pid = world.setup.host * PIDS_PER_HOST + os.getpid()
        self._orders = OrderReader(channel)
        self._report = functools.partial(report, channel, name=name)
        self._jobs: asyncio.Queue[Job] = asyncio.Queue()
        self._proxy = Proxy()
        self._runtime: MqttRuntime | None = None
        self._phone: Phone | None = None
        self._agent: Agent | None = None
        self._store: Store | None = None
        self._switched_off = False
        self._handling_s = 0.0
        self._census: Callable[[], None] | None = None
        self._census_lines: list[Line] = []
        self._earlier_counts: Counter[str] = Counter()

    async def run(self) -> None:
        asyncio.get_running_loop().add_reader(self._orders.fd, self._obey)
        urls = list(self._setup.brokers)
        # Each starts with a different node of a cluster.
        random.shuffle(urls)
        if self._setup.breakable:
            urls = [await self._proxy.listen(url) for url in urls]
        self._urls = urls
        while True:
            match await self._jobs.get():
                case Serve() as order:
                    await self._serve(order)
                case Volunteer(secret):
                    await self._volunteer(secret)
                case Drive(plan):
                    await self._travel(plan, resume=False)
                case Resume(plan):
                    await self._travel(plan, resume=True)
            self._report("idle", counts=self._counts())

    def _obey(self) -> None:
        try:
            orders = self._orders.read()
        except EOFError:
            os._exit(0)
        for order in orders:
            if isinstance(order, Impair):
                self._proxy.impair(order)
            elif isinstance(order, Control):
                self._control(order)
            elif isinstance(order, Census):
                self._take_census(order.round)
            else:
                self._jobs.put_nowait(order)

    def _control(self, order: Control) -> None:
        agent, runtime = self._agent, self._runtime
        if order.name == "overload":
            self._handling_s = order.value
        elif order.name == BACKUP and self._store:
            self._backup_path.write_bytes(pickle.dumps(self._store.load()))
        elif order.name == "battery" and agent and runtime:
            runtime.act(lambda: agent.set_helping(not order.value))
        elif order.name == "off" and agent and runtime:
            self._switched_off = True
            runtime.act(lambda: agent.stop(patience_s=SWITCH_OFF_S / self._setup.settings.speedup))

    async def _volunteer(self, member_secret: bytes) -> None:
        roles = replace(self._world.roles, member_secret=member_secret)
        runtime = self._new_runtime(Identity.generate(), None)
        self._agent = roles.volunteer(self._new_machine(runtime))
        self._census = self._agent.census
        await self._run(runtime, COUNTS_S)

    async def _serve(self, order: Serve) -> None:
        roles = replace(self._world.roles, member_secret=order.member_secret)
        identity = Identity.from_secret(order.identity_secret)
        identity.unused = not order.restarted
        with Store(self._store_path) as store:
            self._store = store
            if order.restored:
                backup = self._backup_path
                kept = pickle.loads(backup.read_bytes()) if backup.exists() else {}
                store.write(dict.fromkeys(store.load()) | kept)
            runtime = self._new_runtime(identity, store)
            machine = self._new_machine(runtime)
            if self._name == DISPATCHER:
                self._census = roles.dispatcher(machine, intact=not order.restored).census
            else:
                roles.server(self._name, machine)
            await self._run(runtime, SERVER_COUNTS_S)

    async def _travel(self, plan: Plan | None, *, resume: bool) -> None:
        self._switched_off = False
        while plan and not self._switched_off:
            with contextlib.ExitStack() as stack:
                store = None
                if self._setup.restartable:
                    stack.push(self._forget_trip)
                    store = stack.enter_context(Store(self._store_path))
                runtime = self._new_runtime(Identity.generate(), store)
                machine = self._new_machine(runtime)
                if resume and not machine.stored:
                    return  # The trip died with the phone, for the car had not parked.
                roles = self._world.roles
                car = phone_car(machine, roles.network, roles.curb, plan)
                phone = self._phone = roles.phone(machine, plan, car)
                if resume and (held := phone.agent.driver.held_space):
                    car.space = held.ticket.space
                self._agent, self._census = phone.agent, phone.agent.census
                await self._run(runtime, COUNTS_S)
            plan, resume = phone.following, False

    def _forget_trip(self, crash: type[BaseException] | None, *_: object) -> None:
        """The store stays for a phone that will start again."""
        if not (self._switched_off or crash):
            self._store_path.unlink()

    @property
    def _store_path(self) -> Path:
        return self._world.stores / f"{self._name}.sqlite"

    @property
    def _backup_path(self) -> Path:
        return self._store_path.with_suffix(".backup")

    def _new_runtime(self, identity: Identity, store: Store | None) -> MqttRuntime:
        keys, keepalive_s = self._setup.keys, self._setup.keepalive_s
        return MqttRuntime(
            self._urls, keys, identity, store=store, on_event=self._log, keepalive_s=keepalive_s
        )

    def _new_machine(self, runtime: MqttRuntime) -> Machine:
        """Under `overload`, each message from outside stops the whole process for a while."""
        machine = runtime.new_machine()

        def toil(sender: Address, _: object) -> None:
            if self._handling_s and sender != machine.address:
                time.sleep(self._handling_s)

        for kind in KINDS.values() if self._setup.breakable else ():
            machine.on(kind, toil)
        return machine

    async def _run(self, runtime: MqttRuntime, counts_s: float) -> None:
        self._runtime = runtime
        counting = asyncio.create_task(self._keep_counting(counts_s))
        await runtime.run()
        counting.cancel()
        self._earlier_counts = self._counts()
        self._log("stopped", time.time(), {})
        self._runtime = self._phone = self._agent = self._census = None

    async def _keep_counting(self, period_s: float) -> None:
        reported = None
        while True:
            await asyncio.sleep(period_s)
            if (counts := self._counts()) != reported:
                self._report("counts", counts=counts)
                reported = counts

    def _counts(self) -> Counter[str]:
        return self._earlier_counts + (self._runtime.counts if self._runtime else Counter())

    def _log(self, name: str, unix_t: float, fields: dict[str, Any]) -> None:
        line = to_line(self._world.roles.network.city, unix_t, self._pid, name, fields)
        if name == "census":
            self._census_lines.append(line)
            return
        phone = self._phone
        parked = bool(phone and phone.agent.driver.state == "parked" and not phone.following)
        self._report("lines", lines=[line], parked=parked)

    def _take_census(self, number: int) -> None:
        """The launcher records only the round that it accepts."""
        self._census_lines = []
        if self._runtime and self._census:
            self._runtime.act(self._census)
        if not self._census_lines:
            self._log("census", time.time(), {"regions": [], "spaces": [], "holds": []})
        self._report("census", round=number, lines=self._census_lines, counts=self._counts())
