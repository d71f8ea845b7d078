"""One connection to a broker: MQTT 3.1.1 at QoS 0.

aiomqtt's `publish` and `messages` cost several tasks and turns of the event loop for each message,
so messages go straight through the paho client inside it. The socket joins the event loop only
once it is dialled: aiomqtt adds it from the dialling thread, and trips if it is closed at once.
This is the only file that touches the protected attributes of either library.
"""

import asyncio
import contextlib
import os
import select
import socket
from collections import deque
from collections.abc import Callable
from typing import Any

import aiomqtt

from dfps_common.transport.broker_url import BrokerUrl

KEEPALIVE_S = 60
TIMEOUT_S = 10.0
MAX_BACKLOG_BYTES = 8_000_000
"""Beyond this much unwritten, further messages are dropped."""
MAX_DRAINED_PACKETS = 1000
_CLOSED = "the broker closed the connection"


class Connection(aiomqtt.Client):
    """Opened once. `on_message(topic, payload)` may publish. Failures are `aiomqtt.MqttError`."""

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
        super().__init__(
            url.host,
            url.port,
            username=url.username,
            password=url.password,
            identifier=client_id,
            will=aiomqtt.Will(*will) if will else None,
            clean_session=True,
            transport="websockets" if url.websocket else "tcp",
            websocket_path=url.path if url.websocket else None,
            tls_context=url.tls,
            keepalive=keepalive_s,
            timeout=timeout_s,
        )
        self.lost: asyncio.Future[None] = self._loop.create_future()
        """Done once the socket has closed, for whatever reason."""
        self._deliver = on_message
        self._arrived: deque[Any] = deque()
        self._backlog_bytes = 0
        self._poll = select.poll()
        self._dialling: asyncio.Future[None] | None = None
        paho = self._client
        paho.connect_timeout = min(timeout_s, paho.connect_timeout)
        paho.disable_logger()
        paho.on_publish = None
        paho.on_socket_open = paho.on_socket_close = paho.on_socket_unregister_write = None
        paho.on_socket_register_write = None  # Without it, paho writes at once.
        # Handled only after paho returns, since it holds a lock during callbacks.
        paho.on_message = lambda _client, _userdata, message: self._arrived.append(message)

    async def open(self) -> None:
        """Call `abort` afterwards, whether or not this succeeds."""
        self._dialling = self._loop.run_in_executor(None, self._client_connect)
        try:
            await asyncio.shield(self._dialling)
            self._attach()
        except Exception as error:  # A server that is not a broker makes paho raise all sorts.
            raise aiomqtt.MqttError(str(error) or type(error).__name__) from None
        await self._unless_lost(self._wait_for(self._connected, None))

    async def listen(self, topics: list[str]) -> bool:
        """Subscribe. False if the broker refuses any of them."""
        codes = await self._unless_lost(self.subscribe([(topic, 0) for topic in topics]))
        return not any(code.is_failure for code in codes)

    async def ignore(self, topics: list[str]) -> None:
        """Once this returns, the broker has also taken everything that was sent before."""
        await self._unless_lost(self.unsubscribe(topics))

    def send(self, topic: str, payload: bytes) -> bool:
        """Publish without waiting. False if the message was dropped."""
        paho = self._client
        if not paho.want_write():
            self._backlog_bytes = 0
        if self._backlog_bytes > MAX_BACKLOG_BYTES or paho.publish(topic, payload).rc:
            return False
        if paho.want_write() and (sock := paho.socket()):
            self._backlog_bytes += len(payload)
            self._loop.add_writer(sock.fileno(), paho.loop_write)
        return True

    def drain(self) -> None:
        """Deliver what has already reached this host."""
        for _ in range(MAX_DRAINED_PACKETS):
            if self.lost.done() or not self._poll.poll(0):
                return
            self._read()

    async def close(self) -> None:
        """Say goodbye, so that the broker discards the will."""
        self._client.disconnect()
        await asyncio.wait([self.lost], timeout=self.timeout)

    def abort(self) -> None:
        """Hang up, if still connected. The broker publishes the will."""
        if self._dialling and not self._dialling.done():  # A thread cannot be stopped.
            self._dialling.add_done_callback(lambda _: self.abort())
            return
        if self._client.socket():
            with contextlib.suppress(OSError), self._tcp_socket() as tcp:
                tcp.shutdown(socket.SHUT_RDWR)
            self._client._sock_close()
        for future in (self._dialling, self._connected, self._disconnected):
            if future:
                _settle(future)

    def _attach(self) -> None:
        paho = self._client
        if (sock := paho.socket()) is None:
            raise aiomqtt.MqttError(_CLOSED)
        with self._tcp_socket() as tcp:
            tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        paho.on_socket_close = self._on_socket_close
        paho.on_socket_unregister_write = self._on_socket_unregister_write
        self._poll.register(sock.fileno(), select.POLLIN)
        self._loop.add_reader(sock.fileno(), self._read)
        self._misc_task = self._loop.create_task(self._misc_loop())

    def _read(self) -> None:
        paho = self._client
        while True:
            try:
                paho.loop_read()
            except Exception:  # paho's parser raises all sorts for a packet that is not MQTT.
                self.abort()
            while self._arrived:
                message = self._arrived.popleft()
                self._deliver(message.topic, message.payload)
            # TLS may hold decrypted bytes that the socket no longer signals.
            pending = getattr(paho.socket(), "pending", None)
            if not (pending and pending()):
                return

    def _tcp_socket(self) -> socket.socket:
        """A second handle on the socket beneath TLS and WebSockets."""
        sock = self._client.socket()
        assert sock is not None
        return socket.socket(fileno=os.dup(sock.fileno()))

    async def _unless_lost(self, call: Any) -> Any:
        task = asyncio.ensure_future(call)
        try:
            await asyncio.wait([task, self.lost], return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                return task.result()
            if self._connected.done() and not self._connected.cancelled():
                self._connected.result()  # A refusal says more than the hang-up after it.
            raise aiomqtt.MqttError(_CLOSED)
        finally:
            task.cancel()
            task.add_done_callback(_settle)

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        if not self._loop.is_closed():
            super()._on_socket_close(client, userdata, sock)
            self.lost.set_result(None)

    async def _misc_loop(self) -> None:
        # aiomqtt's own wakes the process each second. Brokers allow a ping half a period's delay.
        while not self._client.loop_misc():
            await asyncio.sleep(self._keepalive / 4)


def _settle(future: asyncio.Future[Any]) -> None:
    """Drop a future without asyncio logging that its exception was never retrieved."""
    if not future.cancel() and not future.cancelled():
        future.exception()
