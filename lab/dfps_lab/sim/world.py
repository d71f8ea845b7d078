"""The simulated runtime: it drives machines in virtual time, over a network that it makes up."""

import gc
import hashlib
import heapq
import math
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from random import Random
from typing import Any

from dfps_common.errors import PolicyError
from dfps_common.machine.inbox import Inbox
from dfps_common.machine.machine import Gone, Machine, Output, Signal
from dfps_common.wire.schema import MEMBERS_ONLY, Address

LATENCY_S = (0.01, 0.04)
"""From one phone through the broker to another."""
HANDLING_S = 0.0005
"""How long a message keeps a process busy, unless a fault slows it."""


@contextmanager
def rare_collections() -> Iterator[None]:
    """Thousands of machines live for a whole run, and the collector would keep walking them."""
    usual = gc.get_threshold()
    gc.set_threshold(50_000, 20, 100)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def alias_of(address: Address) -> Address:
    """A machine's second key."""
    return hashlib.sha256(address).digest()


@dataclass(eq=False)
class Process:
    """A phone or a server. It has a disk and a clock, and runs one machine at a time."""

    pid: int
    machine: Machine | None = None
    disk: dict[str, bytes] = field(default_factory=dict)
    offset_s: float = 0.0
    rate: float = 1.0
    frozen: list[partial[None]] | None = None
    """While frozen: what it will handle on waking."""
    wake_at: float = math.inf
    sent: int = 0
    received: int = 0
    inbox: Inbox = field(default_factory=Inbox)
    busy_until: float = 0.0
    working: bool = False
    """Whether its next turn at the inbox is on the agenda."""
    finished: Callable[[], None] = lambda: None
    crashed: Callable[[], None] | None = None
    """Called after a step has raised. Without it, the exception ends the run."""


class NetworkModel:
    """Decides the fate of each message. This one loses none."""

    def __init__(self, rng: Random) -> None:
        self.rng = rng

    def delays_s(self, sender: Process, recipient: Process) -> tuple[float, ...]:
        """One delay for each copy that arrives."""
        return (LATENCY_S[0] + self.rng.random() * (LATENCY_S[1] - LATENCY_S[0]),)


class World:
    def __init__(self, seed: int, log: Callable[[float, int, str, dict[str, Any]], None]) -> None:
        self.now = 0.0
        self.log = log
        self._seed = seed
        self.network_model = NetworkModel(self.rng("weather"))
        self.handling_s = HANDLING_S
        self.processes: dict[int, Process] = {}
        self.marks: Counter[str] = Counter()
        self.kinds: Counter[str] = Counter()
        """Messages sent, by kind."""
        self.taps: list[Callable[[Process, Process | None, object], None]] = []
        """Each sees every message as it is sent."""
        self.sending_key = b""
        """For taps: which of the sender's two keys the message is from."""
        self._by_address: dict[Address, Process] = {}
        self._keys = self.rng("keys")
        self._agenda: list[tuple[float, int, Callable[..., object], tuple[Any, ...]]] = []
        self._count = 0

    def rng(self, purpose: str) -> Random:
        return Random(f"{purpose} {self._seed}")

    def at(self, time: float, call: Callable[..., object], *args: Any) -> None:
        self._count += 1
        heapq.heappush(self._agenda, (time, self._count, call, args))

    def run_until(self, time: float) -> None:
        agenda = self._agenda
        while agenda and agenda[0][0] <= time:
            self.now, _, call, args = heapq.heappop(agenda)
            call(*args)
        self.now = time

    def process(self, pid: int) -> Process:
        if pid not in self.processes:
            self.processes[pid] = Process(pid)
        return self.processes[pid]

    def new_address(self) -> Address:
        return self._keys.randbytes(32)

    def clock(self, process: Process) -> float:
        return process.offset_s + self.now * process.rate

    def boot(
        self, process: Process, build: Callable[[Machine], object], address: Address | None = None
    ) -> None:
        """Start a machine, under a fresh key unless one is given."""
        address, rng = address or self.new_address(), Random(self._keys.getrandbits(64))
        machine = Machine(
            address, rng, self.clock(process), unix_s=self.now, stored=dict(process.disk)
        )
        machine.marks = self.marks
        process.machine, process.frozen, process.wake_at = machine, None, math.inf
        process.inbox, process.working = Inbox(), False
        self._by_address[address] = self._by_address[alias_of(address)] = process
        self._apply(process, machine.act(machine.now, lambda: build(machine)))

    def halt(self, process: Process) -> None:
        if process.machine:
            address = process.machine.address
            del self._by_address[address], self._by_address[alias_of(address)]
        process.machine = process.frozen = None

    def kill(self, process: Process, *, will: bool = True) -> None:
        if will:
            self.publish_will(process.machine)
        self.halt(process)
        self.log(self.now, process.pid, "died", {})

    def publish_will(self, machine: Machine | None) -> None:
        """It comes from the broker, so it does not depend on the machine's own link."""
        for other in self.processes.values():
            if machine and other.machine and machine.address in other.machine.watched():
                for delay_s in self.network_model.delays_s(other, other):
                    self.at(self.now + delay_s, self.notify, other, Gone(machine.address))

    def act(self, process: Process, action: Callable[[], object]) -> None:
        self._step(process, process.machine, Machine.act, action)

    def notify(self, process: Process, signal: Signal) -> None:
        self._step(process, process.machine, Machine.notify, signal)

    def drop_unread(self, process: Process) -> None:
        """A frozen process's connection has died, with what was waiting in it."""
        if process.frozen:
            process.frozen = [step for step in process.frozen if step.func != self._deliver]

    def thaw(self, process: Process) -> None:
        backlog, process.frozen = process.frozen or [], None
        for step in backlog:
            step()

    def _step(
        self, process: Process, machine: Machine | None, feed: Callable[..., Output], *args: Any
    ) -> None:
        if machine is None or process.machine is not machine:
            return
        if process.frozen is not None:
            process.frozen.append(partial(self._step, process, machine, feed, *args))
            return
        try:
            output = feed(machine, process.offset_s + self.now * process.rate, *args)
        except Exception as error:
            # A user's policy that fails is her mistake to hear of, and no fault to recover from.
            if process.crashed is None or isinstance(error, PolicyError):
                raise
            # Whatever the step had stored, logged or sent so far goes with the machine.
            where = traceback.extract_tb(error.__traceback__)[-1]
            reason = f"{error!r} in {where.name}, line {where.lineno}"
            self.log(self.now, process.pid, "crashed", {"reason": reason})
            process.crashed()
        else:
            self._apply(process, output)

    def _deliver(
        self, process: Process, machine: Machine, sender: Address, message: object
    ) -> None:
        if process.machine is not machine:
            return
        if process.frozen is not None:
            process.frozen.append(partial(self._deliver, process, machine, sender, message))
            return
        process.received += 1
        if not process.working and process.busy_until <= self.now:
            process.busy_until, machine.backlog_s = self.now + self.handling_s, 0.0
            self._step(process, machine, Machine.receive, sender, message)
        elif shed := process.inbox.put(self.clock(process), sender, message):
            self.notify(process, shed)
        elif not process.working:
            process.working = True
            self.at(process.busy_until, self._work, process, machine)

    def _work(self, process: Process, machine: Machine) -> None:
        if process.machine is not machine:
            return
        if process.frozen is not None:
            process.frozen.append(partial(self._work, process, machine))
            return
        process.busy_until = self.now + self.handling_s
        process.working = len(process.inbox) > 1
        if process.working:
            self.at(process.busy_until, self._work, process, machine)
        self._step(process, machine, process.inbox.feed)

    def _wake(self, process: Process, machine: Machine) -> None:
        if process.machine is machine and process.wake_at <= self.now:
            process.wake_at = math.inf
            self._step(process, machine, Machine.wake)

    def _apply(self, process: Process, output: Output) -> None:
        machine = process.machine
        assert machine
        for key, record in output.records.items():
            if record is None:
                process.disk.pop(key, None)
            else:
                process.disk[key] = record
        for event in output.events:
            fields = event.fields
            if "until" in fields:
                fields = {**fields, "until": (fields["until"] - process.offset_s) / process.rate}
            self.log(self.now, process.pid, event.name, fields)
        for to, message in output.sends:
            self._send(process, machine, machine.address, to, message)
        for to, message in output.alias_sends:
            self._send(process, machine, alias_of(machine.address), to, message)
        if machine.finished:
            self.halt(process)
            self.log(self.now, process.pid, "stopped", {})
            process.finished()
            return
        # The small addition keeps rounding from waking the machine just before its deadline.
        due = max((output.deadline - process.offset_s) / process.rate + 1e-7, self.now)
        if due < process.wake_at:
            process.wake_at = due
            self.at(due, self._wake, process, machine)

    def _send(
        self, process: Process, machine: Machine, key: Address, to: Address, message: object
    ) -> None:
        kind, self.sending_key = type(message), key
        assert machine.member_secret or kind not in MEMBERS_ONLY, "the wire would refuse this"
        process.sent += 1
        self.kinds[kind.__name__] += 1
        recipient = self._by_address.get(to)
        for tap in self.taps:
            tap(process, recipient, message)
        if recipient:
            for delay_s in self.network_model.delays_s(process, recipient):
                arguments = (recipient, recipient.machine, key, message)
                self.at(self.now + delay_s, self._deliver, *arguments)
