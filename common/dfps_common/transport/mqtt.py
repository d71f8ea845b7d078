"""The real runtime: one machine, driven by a broker, the system's clock and a store."""

import asyncio
import logging
import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from random import SystemRandom
from typing import Any

from dfps_common.errors import InputError
from dfps_common.machine.inbox import Inbox
from dfps_common.machine.machine import Event, Gone, Link, Machine, Output, Signal
from dfps_common.transport import clock
from dfps_common.transport.broker_url import BrokerUrl, parse_broker_url
from dfps_common.transport.connection import KEEPALIVE_S, Connection
from dfps_common.transport.generation import RECORD, save_generation, start_generation
from dfps_common.transport.link import BrokerLink
from dfps_common.transport.restarts import StepError
from dfps_common.transport.store import Store
from dfps_common.wire.codec import WireError
from dfps_common.wire.endpoint import Endpoint
from dfps_common.wire.keys import Identity, NetworkKeys
from dfps_common.wire.schema import Address
from dfps_common.wire.seal import CACHED_KEYS
from dfps_common.wire.senders import RATE_PER_S

log = logging.getLogger(__name__)

MAX_WAITING = 256
"""Messages kept while there is no connection. The oldest go first."""
MAX_WATCHED = 1024
WATCH_PERIOD_S = 0.2
LONGEST_SLEEP_S = 15.0
"""asyncio's clock stands still while a phone is suspended, so look at the real one this often."""
FAREWELL_S = 5.0
"""How long a finished machine's last messages may wait for a broker."""
FED_PER_TURN, READ_PER_TURN = 16, 128
"""Reading outpaces handling, so a backlog waits in the inbox, by priority, not in the socket."""
BURST_S = 0.25
"""A backlog younger than this is a burst, which is worked off. An older one is shed."""

EventSink = Callable[[str, float, dict[str, Any]], object]

_known_generations: dict[Address, int] = {}
"""Shared by the runtimes of a process, so that only a phone's first trip has to learn them."""


class MqttRuntime:
    """Call `new_machine()`, build a role on it, and `await run()`. Use it from one thread."""

    def __init__(
        self,
        broker_urls: str | Sequence[str],
        keys: NetworkKeys,
        identity: Identity,
        *,
        store: Store | None = None,
        on_event: EventSink | None = None,
        max_backoff_s: float = 2.0,
        keepalive_s: int = KEEPALIVE_S,
        rate_per_s: float = RATE_PER_S,
        counts: Counter[str] | None = None,
    ) -> None:
        texts = [broker_urls] if isinstance(broker_urls, str) else broker_urls
        urls = [parse_broker_url(text) for text in texts]
        if not urls:
            raise InputError("no broker URL was given")
        self.counts: Counter[str] = Counter() if counts is None else counts
        self._keys, self._identity, self._store, self._on_event = keys, identity, store, on_event
        self._keepalive_s = keepalive_s
        self._topic_of = lru_cache(CACHED_KEYS)(keys.inbox_topic)
        self._endpoint = Endpoint(
            keys,
            identity,
            clock.now(),
            generation=start_generation(identity, store),
            on_generation=partial(save_generation, identity, store),
            known=_known_generations,
            rate_per_s=rate_per_s,
        )
        self._alias = Endpoint(keys, Identity.generate(), clock.now(), known=_known_generations)
        self._endpoints = {keys.inbox_topic(e.address): e for e in (self._endpoint, self._alias)}
        linked = partial(self._guard, self._linked)
        self._link = BrokerLink(urls, [*self._endpoints], self._connection, linked, max_backoff_s)
        self._waiting: deque[tuple[Endpoint, Address, object, bytes | None]] = deque()
        self._watched: set[Address] = set()
        self._wills: dict[tuple[str, bytes], Address] = {}
        self._watched_at = self._deadline = -math.inf
        self._alarm: asyncio.TimerHandle | None = None
        self._watch_alarm: asyncio.TimerHandle | None = None
        self._inbox = Inbox()
        self._busy_since: float | None = None
        """Set while a call of `_work` is due."""
        self._time_of_day = clock.TimeOfDay()
        self._ended: asyncio.Future[None] | None = None
        self._failure: Exception | None = None

    @property
    def connected(self) -> bool:
        return self._link.connection is not None

    def new_machine(self) -> Machine:
        """The one machine that this runtime drives."""
        stored = self._store.load() if self._store else {}
        stored.pop(RECORD, None)
        now = clock.now()
        unix_s = now + self._time_of_day.offset_s
        self._machine = Machine(
            self._identity.address, SystemRandom(), now, unix_s=unix_s, stored=stored
        )
        return self._machine

    def act(self, action: Callable[[], object]) -> None:
        """Run a command from outside the protocol.

        It may refuse, by raising `InputError` before it has done anything. Anything else that it
        raises is a `StepError`, both here and from `run`.
        """
        refusals: list[InputError] = []

        def attempt() -> None:
            try:
                action()
            except InputError as refusal:
                refusals.append(refusal)

        def step(now: float) -> Output:
            output = self._machine.act(now, attempt)
            if refusals and (output.records or output.events or output.sends or output.alias_sends):
                raise refusals[0]
            return output

        self._guard(self._step, "a command", step)
        if self._failure:
            raise self._failure
        if refusals:
            raise refusals[0]

    async def run(self) -> None:
        """Until the machine has finished. Raises `StepError`, or what the store or sink raised.

        Failure or cancellation hangs up without a goodbye, so watchers get the last will.
        """
        if self._failure:
            raise self._failure
        self._ended = asyncio.get_running_loop().create_future()
        self._deadline = -math.inf
        self._guard(self._wake)
        link = asyncio.create_task(self._link.run())
        try:
            await asyncio.wait([link, self._ended], return_when=asyncio.FIRST_COMPLETED)
            (link if link.done() else self._ended).result()
            if self.connected or self._waiting:
                self._link.close()
                await asyncio.wait([link], timeout=FAREWELL_S)
        finally:
            self._ended.cancel()
            link.cancel()
            for alarm in (self._alarm, self._watch_alarm):
                if alarm:
                    alarm.cancel()
            await asyncio.wait([link])

    # Inputs.

    def _connection(self, url: BrokerUrl) -> Connection:
        return Connection(
            url,
            self._identity.client_id,
            partial(self._guard, self._arrived),
            will=self._keys.will(self._identity.address),
            keepalive_s=self._keepalive_s,
        )

    def _linked(self, up: bool) -> None:
        self.counts["connects" if up else "disconnects"] += 1
        if up:
            for _ in range(len(self._waiting)):
                self._send(*self._waiting.popleft())
        self._notify(Link(up))

    def _arrived(self, topic: str, payload: bytes) -> None:
        self.counts["received_bytes"] += len(payload)
        endpoint = self._endpoints.get(topic)
        if endpoint is None:
            if (topic, payload) in self._wills:
                self._notify(Gone(self._wills[topic, payload]))
            else:
                self.counts["dropped_stray_will"] += 1
            return
        try:
            sender, message, reply, stale = endpoint.open(clock.now(), payload)
        except WireError as error:
            self._drop(error.cause, f"dropped a frame: {error}")
            return
        if message is not None:
            self.counts["received"] += 1
            self._queue(sender, message)
        else:
            self.counts["dropped_stale" if stale else "stale_notices"] += 1
            if reply:
                self._publish(sender, reply)

    def _queue(self, sender: Address, message: object) -> None:
        now = clock.now()
        if self._busy_since is None:
            self._busy_since = now
            asyncio.get_running_loop().call_soon(self._guard, self._work)
        while shed := self._inbox.put(now, sender, message):
            if self._stopped or now - self._busy_since > BURST_S:
                self._drop("overloaded", "shed a message")
                return self._notify(shed)
            self._feed(1)

    def _work(self) -> None:
        self._feed(FED_PER_TURN)
        if self._inbox and self._link.connection:
            self._link.connection.drain(READ_PER_TURN)
        if self._inbox and not self._stopped:
            asyncio.get_running_loop().call_soon(self._guard, self._work)
        else:
            self._busy_since = None

    def _feed(self, most: int) -> None:
        for _ in range(min(most, len(self._inbox))):
            if not self._stopped:
                self._step("a message", partial(self._inbox.feed, self._machine))

    def _notify(self, signal: Signal) -> None:
        if not self._stopped:
            self._step(type(signal).__name__, partial(self._machine.notify, signal=signal))

    def _wake(self) -> None:
        # After a stall, a heartbeat that is waiting in the socket must beat its own timeout.
        if self._link.connection:
            self._link.connection.drain()
        self._feed(len(self._inbox))
        if not self._stopped:
            self._deadline = -math.inf
            self._step("a timer", self._machine.wake)

    def _step(self, doing: str, step: Callable[[float], Output]) -> None:
        if self._failure:
            return
        now = clock.now()
        self._machine.unix_offset_s += self._time_of_day.stepped_s(now)
        try:
            output = step(now)
        except Exception as error:
            self.counts["handler_errors"] += 1
            raise StepError(doing, error) from None
        self._apply(output)

    # Outputs.

    def _apply(self, output: Output) -> None:
        if output.records and self._store:
            self._store.write(output.records)
        running = self._ended is not None and not self._ended.done()
        if running and output.deadline != self._deadline:
            self._set_alarm(output.deadline)
        if output.events and self._on_event:
            self._log(output.events, self._on_event)
        for to, message in output.sends:
            self._send(self._endpoint, to, message, self._machine.member_secret)
        for to, message in output.alias_sends:
            self._send(self._alias, to, message, None)
        if running and self._machine.finished:
            self._end(None)
        elif running and not self._watch_alarm:
            self._watch_soon()

    def _log(self, events: list[Event], sink: EventSink) -> None:
        offset_s = clock.unix_offset_s()
        unix_s = self._machine.now + offset_s
        for event in events:
            fields = event.fields
            if fields.get("until") is not None:
                fields = fields | {"until": fields["until"] + offset_s}
            sink(event.name, unix_s, fields)

    def _send(
        self, endpoint: Endpoint, to: Address, message: object, member_secret: bytes | None
    ) -> None:
        connection = self._link.connection
        if connection is None or connection.lost.done():
            self._waiting.append((endpoint, to, message, member_secret))
            if len(self._waiting) > MAX_WAITING:
                self._waiting.popleft()
                self.counts["dropped_offline"] += 1
            return
        try:
            self._publish(to, endpoint.seal(clock.now(), to, message, member_secret))
        except WireError as error:
            self._drop(f"unsent_{error.cause}", f"cannot send: {error}")

    def _publish(self, to: Address, frame: bytes) -> None:
        if self._link.connection and self._link.connection.send(self._topic_of(to), frame):
            self.counts["sent"] += 1
            self.counts["sent_bytes"] += len(frame)
        else:
            self.counts["dropped_offline"] += 1

    def _set_alarm(self, deadline: float) -> None:
        self._deadline = deadline
        if self._alarm:
            self._alarm.cancel()
        if deadline < math.inf:
            delay_s = min(deadline - clock.now(), LONGEST_SLEEP_S)
            self._alarm = asyncio.get_running_loop().call_later(delay_s, self._guard, self._wake)

    def _watch_soon(self) -> None:
        delay_s = self._watched_at + WATCH_PERIOD_S - self._machine.now
        if delay_s <= 0:
            self._watch()
        else:
            loop = asyncio.get_running_loop()
            self._watch_alarm = loop.call_later(delay_s, self._guard, self._watch)

    def _watch(self) -> None:
        self._watch_alarm, self._watched_at = None, clock.now()
        watched = self._machine.watched()
        if watched != self._watched:
            self._watched = watched
            self._wills = {self._keys.will(key): key for key in sorted(watched)[:MAX_WATCHED]}
            self._link.follow({topic for topic, _ in self._wills})

    # Failures.

    @property
    def _stopped(self) -> bool:
        return self._failure is not None or (self._ended is not None and self._ended.done())

    def _guard(self, call: Callable[..., object], *args: object) -> None:
        """Stop on a failure in a callback, which asyncio would merely log."""
        try:
            call(*args)
        except Exception as error:
            self._end(error)

    def _end(self, error: Exception | None) -> None:
        self._failure = self._failure or error
        if self._ended is None or self._ended.done():
            return
        if error:
            self._ended.set_exception(error)
        else:
            self._ended.set_result(None)

    def _drop(self, cause: str, text: str) -> None:
        name = f"dropped_{cause}"
        self.counts[name] += 1
        # Only the 1st, 2nd, 4th, 8th and so on, so that a flood cannot fill a disk.
        if self.counts[name].bit_count() == 1:
            log.warning("%s (%d so far)", text, self.counts[name])
