"""The I/O-free core that every role is built on, and that both runtimes drive.

A runtime feeds a machine one input with `now` (`receive`, `notify`, `act` or `wake`) and gets an
`Output`: records to store, events to log, messages to send, in that order, and the next deadline.

A role is a few small parts that share one machine. They register handlers with `on`, and answer
through `send`, `emit`, `save` and `after`. They read no clock but `now`, and no randomness
but `rng`.
"""

import heapq
import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from random import Random
from typing import Any, TypeVar

from dfps_common.wire.schema import Address

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Event:
    """Something worth recording. A field named `until` is a time on the machine's own clock."""

    name: str
    fields: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Gone:
    """The broker published a watched machine's last will. A hint, never proof."""

    address: Address


@dataclass(frozen=True, slots=True)
class Link:
    """The connection to the broker came up or went down."""

    up: bool


@dataclass(frozen=True, slots=True)
class Shed:
    """A message found the inbox full. The role may tell its sender when to try again."""

    sender: Address
    message: object
    retry_s: float
    """How long the oldest message of the same priority has waited."""


Signal = Gone | Link | Shed


@dataclass(slots=True)
class Output:
    """What one input caused. A record of None is a deletion."""

    records: dict[str, bytes | None] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    sends: list[tuple[Address, object]] = field(default_factory=list)
    alias_sends: list[tuple[Address, object]] = field(default_factory=list)
    """To be sent from the machine's second key."""
    deadline: float = math.inf


class Timer:
    """A call that is due at some time, and can be moved or cancelled."""

    __slots__ = ("_machine", "call", "due")

    def __init__(self, machine: "Machine", call: Callable[[], object]) -> None:
        self._machine = machine
        self.call = call
        self.due = math.inf

    def start(self, delay_s: float) -> None:
        """Be due after `delay_s`, in place of any earlier setting."""
        self.due = self._machine.now + max(delay_s, 0.0)
        self._machine.schedule(self)

    def within(self, delay_s: float) -> None:
        """Be due after `delay_s` at the latest."""
        if self._machine.now + delay_s < self.due:
            self.start(delay_s)

    def cancel(self) -> None:
        self.due = math.inf


class Machine:
    """One participant: an address, its handlers and its timers."""

    def __init__(
        self,
        address: Address,
        rng: Random,
        now: float,
        *,
        unix_s: float = 0.0,
        stored: Mapping[str, bytes] | None = None,
    ) -> None:
        self.address = address
        self.rng = rng
        self.now = now
        self.stored: Mapping[str, bytes] = stored or {}
        """The records that an earlier life of this process saved."""
        self.member_secret: bytes | None = None
        """Set on admission. The wire needs it to send a members-only message."""
        self.marks: Counter[str] = Counter()
        """How often each rare path was taken."""
        self.finished = False
        """Set by the role. The runtime sends what is left, disconnects and returns."""
        self.backlog_s = 0.0
        """Set by the runtime: how long the latest message waited in the inbox."""
        self.unix_offset_s = unix_s - now
        self._handlers: dict[type, list[Callable[..., object]]] = {}
        self._listeners: list[Callable[[Event], object]] = []
        self._watches: list[Callable[[], Iterable[Address]]] = []
        self._timers: list[tuple[float, int, Timer]] = []
        self._scheduled = 0
        self._soon: deque[Callable[[], object]] = deque()
        self._last: deque[Callable[[], object]] = deque()
        self._output = Output()

    # For the role.

    @property
    def unix_s(self) -> float:
        """The time of day, for parking rules and traffic. No promise rests on it."""
        return self.now + self.unix_offset_s

    def on(
        self, kind: type[T], handler: Callable[[Address, T], object], *, first: bool = False
    ) -> None:
        """Call `handler(sender, message)` for each message of this kind, last or `first`."""
        handlers = self._handlers.setdefault(kind, [])
        handlers.insert(0 if first else len(handlers), handler)

    def on_signal(self, kind: type[T], handler: Callable[[T], object]) -> None:
        """Call `handler` for each `Signal` of this kind."""
        self.on(kind, lambda _, signal: handler(signal))

    def on_event(self, listener: Callable[[Event], object]) -> None:
        """Call `listener` for each event, once the part that emitted it has returned."""
        self._listeners.append(listener)

    def watch(self, addresses: Callable[[], Iterable[Address]]) -> None:
        """Ask for the last wills of whichever addresses the function currently gives."""
        self._watches.append(addresses)

    def send(self, to: Address, message: object, *, alias: bool = False) -> None:
        """With `alias`, from a second key that the recipient cannot connect with `address`.

        Answers to either key arrive alike.
        """
        if alias:
            self._output.alias_sends.append((to, message))
        elif to == self.address:
            self.soon(lambda: self._dispatch(to, message))
        else:
            self._output.sends.append((to, message))

    def echo(self, message: object) -> None:
        """Send a message to this machine by way of the broker."""
        self._output.sends.append((self.address, message))

    def emit(self, name: str, /, **fields: Any) -> None:
        event = Event(name, fields)
        self._output.events.append(event)
        if self._listeners:
            self.soon(lambda: [listener(event) for listener in self._listeners])

    def save(self, key: str, record: bytes | None) -> None:
        """Store a record durably before anything from this step is logged or sent."""
        self._output.records[key] = record

    def mark(self, path: str) -> None:
        self.marks[path] += 1

    def soon(self, call: Callable[[], object]) -> None:
        """Call later in this same step."""
        self._soon.append(call)

    def last(self, call: Callable[[], object]) -> None:
        """Call later in this same step, when nothing else is left to do."""
        self._last.append(call)

    def timer(self, call: Callable[[], object]) -> Timer:
        """A timer that is not yet running."""
        return Timer(self, call)

    def after(self, delay_s: float, call: Callable[[], object]) -> Timer:
        timer = Timer(self, call)
        timer.start(delay_s)
        return timer

    def schedule(self, timer: Timer) -> None:
        self._scheduled += 1
        heapq.heappush(self._timers, (timer.due, self._scheduled, timer))

    # For the runtime.

    def receive(self, now: float, sender: Address, message: object) -> Output:
        self.now = now
        self._dispatch(sender, message)
        return self._finish()

    def notify(self, now: float, signal: Signal) -> Output:
        return self.receive(now, self.address, signal)

    def act(self, now: float, action: Callable[[], object]) -> Output:
        """Run a command from outside the protocol, such as the driver's "parked"."""
        self.now = now
        action()
        return self._finish()

    def wake(self, now: float) -> Output:
        """Run the timers that are due. Also collects what the role's constructor did."""
        self.now = now
        timers = self._timers
        while timers and timers[0][0] <= now:
            due, _, timer = heapq.heappop(timers)
            if timer.due == due:
                timer.due = math.inf
                timer.call()
        return self._finish()

    def watched(self) -> set[Address]:
        """Whose last wills this machine wants to hear of."""
        return {address for watch in self._watches for address in watch()} - {self.address}

    def _dispatch(self, sender: Address, message: object) -> None:
        for handler in self._handlers.get(type(message), ()):
            handler(sender, message)

    def _finish(self) -> Output:
        while calls := self._soon or self._last:
            calls.popleft()()
        timers = self._timers
        while timers and timers[0][2].due != timers[0][0]:
            heapq.heappop(timers)
        output, self._output = self._output, Output()
        if timers:
            output.deadline = timers[0][0]
        return output
