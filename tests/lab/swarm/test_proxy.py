import asyncio
import time

import pytest

from dfps_common.transport.broker_url import parse_broker_url
from dfps_lab.swarm.orders import Impair
from dfps_lab.swarm.proxy import Proxy


@pytest.fixture
async def link():
    """A proxy before a server that echoes, and a way to connect through it."""

    async def echo(reader, writer):
        while data := await reader.read(1 << 16):
            writer.write(data)
        writer.close()

    server, proxy = await asyncio.start_server(echo, "127.0.0.1", 0), Proxy()
    port = server.sockets[0].getsockname()[1]
    url = parse_broker_url(await proxy.listen(f"mqtt://ann:p%40ss@127.0.0.1:{port}"))
    assert (url.username, url.password) == ("ann", "p@ss") and url.port != port
    yield proxy, lambda: asyncio.open_connection(url.host, url.port)
    proxy.close()
    server.close()


async def test_a_cut_is_silent_and_what_was_sent_arrives_after_it(link):
    proxy, connect = link
    reader, writer = await connect()
    proxy.impair(Impair(cut=True))
    sent = bytes(range(256)) * 12_000
    writer.write(sent)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(reader.read(1), 0.1)
    proxy.impair(Impair())
    assert await reader.readexactly(len(sent)) == sent


async def test_a_slow_link_delays_both_ways_and_keeps_the_order(link):
    proxy, connect = link
    reader, writer = await connect()
    proxy.impair(Impair(delay_s=0.1))
    began = time.monotonic()
    writer.write(b"first")
    assert await reader.readexactly(5) == b"first" and time.monotonic() - began >= 0.2
    writer.write(b"slow")
    await asyncio.sleep(0.02)
    proxy.impair(Impair())
    writer.write(b"fast")
    assert await reader.readexactly(8) == b"slowfast"


async def test_a_reset_hangs_up_and_refuses_until_it_is_healed(link):
    async def is_dead(reader):
        try:
            return await reader.read(1) == b""
        except ConnectionError:
            return True

    proxy, connect = link
    earlier, _kept = await connect()
    proxy.impair(Impair(reset=True))
    later, _also_kept = await connect()
    assert await is_dead(earlier) and await is_dead(later)
    proxy.impair(Impair())
    reader, writer = await connect()
    writer.write(b"back")
    assert await reader.readexactly(4) == b"back"
