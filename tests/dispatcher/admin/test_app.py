"""The dispatcher as an operator meets it: sensors, metrics, status and limits."""

import asyncio
import logging
import os
import re
import urllib.request
from contextlib import AsyncExitStack

import pytest
from prometheus_client.parser import text_string_to_metric_families

from dfps_cli.driving import alongside
from dfps_common.city.generate import generate_city
from dfps_common.transport.broker_url import parse_broker_url
from dfps_common.transport.connection import Connection
from dfps_common.wire.seal import FRAME_SIZES
from dfps_dispatcher.admin import sensors
from dfps_dispatcher.admin.app import serve_dispatcher
from dfps_dispatcher.admin.sensors import SensorFeed
from dfps_dispatcher.admin.status import network_status
from support.brokers import local_broker
from support.network import PATIENCE_S, get_space, new_network, until

CITY = generate_city(0, 64, 40)


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with local_broker("nats", tmp_path_factory.mktemp("broker")) as broker:
        yield broker.url


def scrape(address):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as answer:
        families = text_string_to_metric_families(answer.read().decode())
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


async def status_when(net, check):
    async with asyncio.timeout(PATIENCE_S):
        while not check(status := await network_status(net.files, 0.5)):
            pass
    return status


async def test_sensors_steer_grants_and_metrics_and_logs_name_no_place(
    url, tmp_path, caplog, monkeypatch
):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(sensors, "POLL_S", 0.02)
    net, table = new_network(tmp_path, url), tmp_path / "sensors.csv"
    config = net.folder / "dfps.toml"
    config.write_text(config.read_text().replace(":9464", ":0"))
    table.write_text("space,occupied\n" + "".join(f"{s},{s != 17}\n" for s in range(64)))
    async with (
        alongside(serve_dispatcher(net.files, table)),
        net.phone(volunteer=True),
        net.phone() as phone,
    ):
        await status_when(net, lambda s: s["managers"] and s["totals"]["taken"] == 63)
        assert await get_space(phone) == 17
        (tmp_path / "new").write_text("space,occupied\n" + "".join(f"{s},0\n" for s in range(64)))
        (tmp_path / "new").replace(table)
        status = await status_when(net, lambda s: s["ok"] and s["totals"]["free"] == 63)
        assert status["totals"]["parked"] == 1

        client = Connection(parse_broker_url(url), "noise", lambda *_: None)
        await client.open()
        for frame in (b"\1", b"\2", b"\1" * FRAME_SIZES[0], b"\1" * (FRAME_SIZES[-1] + 1)):
            client.send(net.files.keyring.keys.inbox_topic(net.network.dispatcher), frame)
        await until(lambda: caplog.text.count("dropped a frame") == 4)
        client.abort()
        metrics = await asyncio.to_thread(scrape, re.search(r"http://\S+", caplog.text)[0])
    for cause in ("malformed", "unknown_version", "forged", "oversized"):
        assert metrics["dfps_dropped_total", cause] == 1
    assert metrics["dfps_spaces",] == 64 and metrics["dfps_sensor_readings_total",] == 128
    assert metrics["dfps_forwarded_total",] >= metrics["dfps_broker_connected",] == 1
    lon, lat = CITY.to_lonlat(CITY.destinations.xy[0])
    for secret in (CITY.destinations.names[0], str(lon)[:6], str(lat)[:6]):
        assert secret not in caplog.text


async def test_status_says_what_is_down(url, tmp_path):
    net = new_network(tmp_path, url)
    status = await network_status(net.files, 0.1)
    assert status["brokers"][0]["up"] and not status["ok"]
    assert status["servers"] == {"dispatcher": {"up": False}}


async def test_reservations_are_capped_until_their_cars_park(url, tmp_path):
    changes = ["max_reserved_share=0.01"]
    net = new_network(tmp_path, url, changes=changes, city=generate_city(0, 4, 40))
    async with net.serve(), AsyncExitStack() as stack:
        first, second, third = [await stack.enter_async_context(net.phone()) for _ in range(3)]
        for phone in (first, second):
            phone.set_helping(False)
            await get_space(phone, park=False)
        waiting = asyncio.create_task(get_space(third, park=False))
        await until(lambda: third.connection.runtime.counts["received"] >= 2)
        assert third.state == "seeking"
        first.parked()
        await waiting


async def test_an_old_table_is_not_used(tmp_path, caplog):
    table, sensed = tmp_path / "sensors.csv", []
    table.write_text("space,occupied\n1,1\n")
    os.utime(table, (0, 0))
    async with alongside(SensorFeed(table, CITY, 600).run(lambda *all: sensed.append(all))):
        await until(lambda: "older than sensor_valid_s" in caplog.text)
        await asyncio.sleep(0.05)
    assert not sensed
