"""One connection to a broker: MQTT 3.1.1 at QoS 0, with paho driven by asyncio's event loop.

aiomqtt does the same, but spends several tasks on each message and wakes the process each second.
"""

import asyncio
import contextlib
import os
import select
import socket
from collections import deque
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from dfps_common.transport.broker_url import BrokerUrl

KEEPALIVE_S = 60
TIMEOUT_S = 10.0
QUIET_TIMEOUTS = 3
"""A broker is probed once it has said nothing for this many timeouts after a publish."""
SLOWEST_BYTES_PER_S = 10_000
"""A probe is given time to follow the unanswered publishes over a link this slow."""
MAX_BACKLOG_BYTES = 8_000_000
"""Beyond this much unwritten, further messages are dropped."""
MAX_DRAINED_PACKETS = 1000
MAX_TOPICS_PER_PACKET = 8
"""AWS IoT hangs up on more."""
_CONNECT = 0
"""Stands for CONNECT among the packet identifiers, which start at 1."""


class BrokerError(Exception):
    """The broker cannot be reached, refuses, or has gone."""


class Connection:
    """Opened once. `on_message(topic, payload)` may publish. Failures are `BrokerError`."""

    def __init__(
        self,
        url: BrokerUrl,
        client_id: str,
        on_message: Callable[[str, bytes], object],
        *,
        will: tuple[str, bytes] | None = None,
        keepalive_s: int = KEEPALIVE_S,
        timeout_s: float = TIMEOUT_S,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self.lost: asyncio.Future[str] = self._loop.create_future()
        """Gives the cause, once the connection has ended."""
        self._url, self._deliver = url, on_message
        self._keepalive_s, self._timeout_s = keepalive_s, timeout_s
        self._arrived: deque[MQTTMessage] = deque()
        self._answers: dict[int, asyncio.Future[Any]] = {}
        self._backlog_bytes = self._unanswered_bytes = 0
        self._poll = select.poll()
        self._fd: int | None = None
        """Set while the event loop watches the socket."""
        self._dialling: asyncio.Future[Any] | None = None
        self._keeping_alive: asyncio.TimerHandle | None = None
        self._silence: asyncio.TimerHandle | None = None
        paho = self._paho = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            transport="websockets" if url.websocket else "tcp",
            reconnect_on_failure=False,
        )
        paho.connect_timeout = min(timeout_s, paho.connect_timeout)
        paho.username_pw_set(url.username, url.password)
        paho.ws_set_options(url.path)
        if url.tls:
            paho.tls_set_context(url.tls)
        if will:
            paho.will_set(*will)
        # paho holds a lock during callbacks, so these only note what came.
        paho.on_message = lambda _c, _u, message: self._arrived.append(message)
        paho.on_connect = lambda _c, _u, _flags, code, _p: self._answered(_CONNECT, code)
        paho.on_subscribe = lambda _c, _u, packet, codes, _p: self._answered(packet, codes)
        paho.on_unsubscribe = lambda _c, _u, packet, codes, _p: self._answered(packet, codes)

    async def open(self) -> None:
        """Call `abort` afterwards, whether or not this succeeds."""
        address = (self._url.host, self._url.port, self._keepalive_s)
        self._dialling = self._loop.run_in_executor(None, self._paho.connect, *address)
        try:
            await asyncio.shield(self._dialling)
            self._attach()
        except Exception as error:  # A server that is not a broker makes paho raise all sorts.
            raise BrokerError(str(error) or type(error).__name__) from None
        [code] = await self._await_answers([_CONNECT])
        if code.is_failure:
            raise BrokerError(f"the broker refuses: {code}")

    async def listen(self, topics: list[str]) -> bool:
        """Subscribe. False if the broker refuses any of them."""
        packets = [self._paho.subscribe([(t, 0) for t in some])[1] for some in _batches(topics)]
        answers = await self._await_answers(packets)
        return not any(code.is_failure for codes in answers for code in codes)

    async def ignore(self, topics: list[str]) -> None:
        """Once this returns, the broker has also taken everything that was sent before."""
        await self._await_answers([self._paho.unsubscribe(some)[1] for some in _batches(topics)])

    def send(self, topic: str, payload: bytes) -> bool:
        """Publish without waiting. False if the message was dropped."""
        if self._fd is None or self._backlog_bytes > MAX_BACKLOG_BYTES:
            return False
        if self._paho.publish(topic, payload).rc:
            return False
        if self._write_later():
            self._backlog_bytes += len(payload)
        self._unanswered_bytes += len(payload)
        if not self._silence:
            self._silence = self._loop.call_later(QUIET_TIMEOUTS * self._timeout_s, self._probe)
        return True

    def drain(self, most_packets: int = MAX_DRAINED_PACKETS) -> None:
        """Deliver what has already reached this host."""
        for _ in range(most_packets):
            if self._fd is None or not self._poll.poll(0):
                return
            self._read()

    async def close(self) -> None:
        """Say goodbye, so that the broker discards the will."""
        self._paho.disconnect()
        self._write_later()
        await asyncio.wait([self.lost], timeout=self._timeout_s)

    def abort(self, cause: str = "the connection was given up") -> None:
        """Hang up, if still connected. The broker publishes the will."""
        if self._dialling and not self._dialling.done():  # A thread cannot be stopped.
            self._dialling.add_done_callback(lambda _: self.abort())
            return
        if self._dialling and not self._dialling.cancelled():
            self._dialling.exception()  # Else asyncio logs that nobody has seen it.
        self._detach(cause)
        if sock := self._paho.socket():
            with contextlib.suppress(OSError), self._tcp_socket() as tcp:
                tcp.shutdown(socket.SHUT_RDWR)
            sock.close()

    # The socket and the event loop.

    def _attach(self) -> None:
        closed = "the broker closed the connection"
        if (sock := self._paho.socket()) is None:
            raise BrokerError(closed)
        with self._tcp_socket() as tcp:
            tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._paho.on_socket_close = lambda *_: self._detach(closed)
        self._fd = sock.fileno()
        self._poll.register(self._fd, select.POLLIN)
        self._loop.add_reader(self._fd, self._read)
        self._keep_alive()

    def _detach(self, cause: str) -> None:
        if self.lost.done() or self._loop.is_closed():
            return
        self.lost.set_result(cause)
        if self._fd is not None:
            self._loop.remove_reader(self._fd)
            self._loop.remove_writer(self._fd)
            self._fd = None
        for timer in (self._keeping_alive, self._silence):
            if timer:
                timer.cancel()

    def _tcp_socket(self) -> socket.socket:
        """A second handle on the socket beneath TLS and WebSockets."""
        sock = self._paho.socket()
        assert sock is not None
        return socket.socket(fileno=os.dup(sock.fileno()))

    def _read(self) -> None:
        if self._silence:
            self._silence.cancel()
            self._silence, self._unanswered_bytes = None, 0
        while self._fd is not None:
            try:
                self._paho.loop_read()
            except Exception:  # paho's parser raises all sorts.
                self.abort("the server does not speak MQTT")
            while self._arrived:
                message = self._arrived.popleft()
                self._deliver(message.topic, bytes(message.payload))
            # TLS may hold decrypted bytes that the socket no longer signals.
            pending = getattr(self._paho.socket(), "pending", None)
            if self._fd is None or not (pending and pending()):
                return

    def _write_later(self) -> bool:
        """paho writes at once what the socket takes. True if there is more."""
        if self._fd is None or not self._paho.want_write():
            return False
        self._loop.add_writer(self._fd, self._write)
        return True

    def _write(self) -> None:
        self._paho.loop_write()
        if self._fd is not None and not self._paho.want_write():
            self._loop.remove_writer(self._fd)
            self._backlog_bytes = 0

    # Noticing a dead connection.

    def _keep_alive(self) -> None:
        # Brokers allow a ping half a period's delay.
        self._keeping_alive = self._loop.call_later(self._keepalive_s / 4, self._keep_alive)
        self._paho.loop_misc()
        self._write_later()

    def _probe(self) -> None:
        """Keepalives take over two minutes to fail, which is longer than a grant lasts."""
        if self._fd is None:
            return
        patience_s = self._timeout_s + self._unanswered_bytes / SLOWEST_BYTES_PER_S
        self._silence = self._loop.call_later(patience_s, self.abort, "the broker has gone silent")
        # paho cannot be told to ping, but a broker must answer this too.
        self._paho.unsubscribe("dfps/probe")
        self._write_later()

    # Requests and their answers.

    def _answered(self, packet: int, answer: object) -> None:
        if waiting := self._answers.pop(packet, None):
            waiting.set_result(answer)

    async def _await_answers(self, packets: list[int | None]) -> list[Any]:
        """paho gives no identifier for a packet that it could not send."""
        self._write_later()
        answers = [self._loop.create_future() for _ in packets]
        self._answers |= {p: a for p, a in zip(packets, answers, strict=True) if p is not None}
        for answer in answers:
            either = [answer, self.lost]
            await asyncio.wait(either, timeout=self._timeout_s, return_when=asyncio.FIRST_COMPLETED)
            if not answer.done():
                raise BrokerError(
                    self.lost.result() if self.lost.done() else "the broker timed out"
                )
        return [answer.result() for answer in answers]


def _batches(topics: list[str]) -> list[list[str]]:
    starts = range(0, len(topics), MAX_TOPICS_PER_PACKET)
    return [topics[start : start + MAX_TOPICS_PER_PACKET] for start in starts]
