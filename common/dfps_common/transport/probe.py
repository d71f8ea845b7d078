"""Trying a broker out: whether it works, and how quick it is with nothing of DFPS on top."""

import asyncio
import secrets
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from dfps_common.errors import InputError
from dfps_common.transport.broker_url import parse_broker_url
from dfps_common.transport.connection import BrokerError, Connection
from dfps_common.wire.keys import NetworkKeys
from dfps_common.wire.seal import FRAME_SIZES


def check_broker(url: str, *, keys: NetworkKeys | None = None, timeout_s: float = 5.0) -> None:
    """Block until the broker has delivered one message, or raise a one-line `InputError`."""
    trial = measure_round_trips(url, 1, keys=keys, timeout_s=timeout_s)
    # A thread of its own lets this be called with or without a running event loop.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, trial).result()


async def measure_round_trips(
    url: str,
    count: int = 200,
    *,
    pause_s: float = 0.0,
    keys: NetworkKeys | None = None,
    timeout_s: float = 5.0,
    frame_bytes: int = FRAME_SIZES[0],
) -> list[float]:
    """Seconds from a client to the broker and back, for each of `count` frames.

    With `keys` it uses a topic of that network, as a broker with access rules demands.
    """
    broker = parse_broker_url(url)
    topic = f"{keys.prefix if keys else 'dfps/probe'}/peer/{secrets.token_hex(12)}"
    arrivals: asyncio.Queue[float | None] = asyncio.Queue()
    connection = Connection(
        broker,
        secrets.token_hex(11),
        lambda *_: arrivals.put_nowait(time.perf_counter()),
        timeout_s=timeout_s,
    )
    connection.lost.add_done_callback(lambda _: arrivals.put_nowait(None))
    times_s = []
    try:
        await connection.open()
        if not await connection.listen([topic]):
            raise BrokerError("it refuses subscriptions under dfps/")
        for _ in range(count):
            await asyncio.sleep(pause_s)
            async with asyncio.timeout(timeout_s):
                start = time.perf_counter()
                connection.send(topic, bytes(frame_bytes))
                if (arrival := await arrivals.get()) is None:
                    raise BrokerError(connection.lost.result())
                times_s.append(arrival - start)
        await connection.close()
    except (BrokerError, TimeoutError) as error:
        cause = str(error) or "it does not deliver messages under dfps/"
        raise InputError(f"cannot use the broker at {broker}: {cause}") from None
    finally:
        connection.abort()
    return times_s


async def largest_frame(url: str, keys: NetworkKeys, timeout_s: float) -> int:
    """The largest size of frame that comes back, or 0. A broker hangs up on one over its limit."""
    for size in reversed(FRAME_SIZES):
        with suppress(InputError):
            await measure_round_trips(url, 1, keys=keys, timeout_s=timeout_s, frame_bytes=size)
            return size
    return 0
