"""A TCP proxy on loopback between one process and its brokers, whose link can be impaired.

Each process runs its own, so that no single proxy becomes the bottleneck of a swarm.

- A cut link is a tunnel: both sides hear nothing, and neither is told. What was sent arrives
  after the cut, as TCP would deliver it, unless one side has given up by then.
- A reset link drops its connections and refuses new ones, so the broker publishes the last will.
- A slow link delays every byte, in each direction.
"""

import asyncio
import functools
from collections import deque
from typing import cast
from urllib.parse import urlsplit

from dfps_common.transport.broker_url import parse_broker_url
from dfps_lab.swarm.orders import Impair

MAX_HELD_BYTES = 1 << 20
"""For each direction of a connection. Beyond it, the proxy stops reading."""


class Proxy:
    def __init__(self) -> None:
        self.state = Impair()
        self.ends: set[_End] = set()
        self._servers: list[asyncio.Server] = []

    async def listen(self, broker_url: str) -> str:
        """Start forwarding to a broker, and return the URL to use in its place."""
        broker, url = parse_broker_url(broker_url), urlsplit(broker_url)
        accept = functools.partial(_Near, self, broker.host, broker.port)
        server = await asyncio.get_running_loop().create_server(accept, "127.0.0.1", 0)
        self._servers.append(server)
        login = "".join(url.netloc.rpartition("@")[:2])
        port = server.sockets[0].getsockname()[1]
        return url._replace(netloc=f"{login}127.0.0.1:{port}").geturl()

    def impair(self, state: Impair) -> None:
        self.state = state
        for end in list(self.ends):
            if state.reset:
                end.transport.abort()
            end.flush()

    def close(self) -> None:
        self.impair(Impair(reset=True))
        for server in self._servers:
            server.close()


class _End(asyncio.Protocol):
    """One of a connection's two sockets. Holds what it has read until the other may have it."""

    transport: asyncio.Transport

    def __init__(self, proxy: Proxy, other: "_End | None" = None) -> None:
        self.proxy = proxy
        self.other = other
        self._loop = asyncio.get_running_loop()
        self._held: deque[tuple[float, bytes]] = deque()
        """When each piece is due. An empty piece is the end of the stream."""
        self._held_bytes = 0
        self._timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.proxy.ends.add(self)
        if self.proxy.state.reset:
            self.transport.abort()

    def data_received(self, data: bytes) -> None:
        self._held.append((self._loop.time() + self.proxy.state.delay_s, data))
        self._held_bytes += len(data)
        self.flush()

    def connection_lost(self, exc: Exception | None) -> None:
        self.data_received(b"")

    def flush(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        while self._held and self.other and not self.proxy.state.cut:
            due, data = self._held[0]
            if due > self._loop.time():
                self._timer = self._loop.call_at(due, self.flush)
                break
            self._held.popleft()
            self._held_bytes -= len(data)
            if not data:
                self.other.transport.close()
                self.proxy.ends.discard(self)
            elif not self.other.transport.is_closing():
                self.other.transport.write(data)
        if self._held_bytes > MAX_HELD_BYTES:
            self.transport.pause_reading()
        else:
            self.transport.resume_reading()


class _Near(_End):
    """The socket that the process connected to. It dials the broker."""

    def __init__(self, proxy: Proxy, host: str, port: int) -> None:
        super().__init__(proxy)
        self._broker = host, port

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._dialling = self._loop.create_task(self._dial())

    async def _dial(self) -> None:
        try:
            if self.proxy.state.reset:
                raise ConnectionResetError
            _, self.other = await self._loop.create_connection(
                lambda: _End(self.proxy, self), *self._broker
            )
        except OSError:
            self.transport.abort()
            self.proxy.ends.discard(self)
        self.flush()
