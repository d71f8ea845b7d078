"""Brokers that are stricter than ours, or that stop answering."""

import asyncio
import os
import signal

from dfps_common.transport.broker_url import parse_broker_url
from dfps_common.transport.connection import Connection
from dfps_common.transport.probe import largest_frame
from dfps_common.wire.seal import FRAME_SIZES
from support.brokers import broker, local_broker  # noqa: F401

# ruff: noqa: F811


async def opened(url, heard=None, **options):
    heard = [] if heard is None else heard
    connection = Connection(parse_broker_url(url), "ann", lambda t, _: heard.append(t), **options)
    await connection.open()
    return connection


async def test_no_packet_names_more_than_eight_topics(net, tmp_path):
    topics, heard = [f"dfps/{number:095}" for number in range(50)], []
    # Eight of these topics fit, and nine do not.
    with local_broker("mosquitto", tmp_path, extra_config="max_packet_size 900\n") as strict:
        connection = await opened(strict.url, heard)
        assert await connection.listen(topics)
        await connection.ignore(topics[:-2])
        for topic in topics:
            connection.send(topic, b"")
        await net.until(lambda: heard == topics[-2:])
        await connection.close()


async def test_the_largest_frame_that_a_broker_carries_is_found(net, broker, tmp_path):
    assert await largest_frame(broker.url, net.keys, 30) == FRAME_SIZES[-1]
    with local_broker("mosquitto", tmp_path, extra_config="max_packet_size 131072\n") as strict:
        assert await largest_frame(strict.url, net.keys, 30) == 65_536


async def test_a_quiet_broker_is_kept_and_a_frozen_one_given_up_before_any_keepalive(
    net, broker, monkeypatch
):
    monkeypatch.setattr("dfps_common.transport.connection.QUIET_TIMEOUTS", 0)
    connection = await opened(broker.url, keepalive_s=3600)
    connection.send("dfps/nobody", b"")
    await net.until(lambda: not connection._silence)
    assert not connection.lost.done()

    connection._timeout_s = 0.05
    os.kill(broker.pid, signal.SIGSTOP)
    try:
        while not connection.lost.done():
            connection.send("dfps/nobody", b"")
            await asyncio.sleep(0.01)
    finally:
        os.kill(broker.pid, signal.SIGCONT)
    assert connection.lost.result() == "the broker has gone silent"
