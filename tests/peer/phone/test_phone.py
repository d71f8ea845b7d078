"""A phone on a real broker: joining, sensing, and outages."""

import os
from dataclasses import replace

import pytest

from dfps_cli.driving import alongside
from dfps_common.admin import bootstrap as welcome
from dfps_common.errors import JobError
from dfps_common.parking.holds import Hold
from dfps_peer.phone import joining
from dfps_peer.phone import phone as phone_module
from dfps_peer.sensors import following
from dfps_peer.sensors.gpsd import Gpsd
from dfps_peer.sensors.reading import Reading
from support import termux
from support.brokers import local_broker
from support.network import get_space, new_network, until


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with local_broker("nats", tmp_path_factory.mktemp("broker")) as running:
        yield running


@pytest.fixture
def net(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(phone_module, "HANDOVER_S", 0.01)
    return new_network(tmp_path, broker.url)


async def test_the_city_is_fetched_in_pieces_checked_and_kept(net, tmp_path, monkeypatch):
    monkeypatch.setattr(welcome, "PIECE_BYTES", 500)
    monkeypatch.setattr(joining, "CACHED_PATIENCE_S", 0.1)
    invite, folder = net.files.invite(), tmp_path / "phone"
    access = joining.access_for(invite, folder)
    async with net.serve() as server:
        with pytest.raises(JobError, match="not the invite's"):
            await joining.join(replace(invite, city_sha256=bytes(32)), access, folder)
        assert not folder.exists() and server.role.counts["city_pieces"] > welcome.WINDOW
        await joining.join(invite, access, folder)
        (folder / "city.dfps").write_bytes(b"damaged")
        await joining.join(invite, access, folder)
    assert (folder / "city.dfps").read_bytes() == net.files.city_bytes
    assert (await joining.join(invite, access, folder)).settings == net.network.settings


async def test_a_low_battery_sheds_the_regions_and_keeps_the_space(net, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.defpath}")
    monkeypatch.setattr(following, "BATTERY_PERIOD_S", 0.05)
    termux.answer(tmp_path, "termux-battery-status", termux.battery(60))
    async with net.serve() as server, net.phone() as phone:
        root, space = server.role.dispatcher.root, await get_space(phone)
        async with alongside(following.watch_battery(phone, 20)):
            await until(lambda: phone.snapshot().work.regions)
            termux.answer(tmp_path, "termux-battery-status", termux.battery(12))
            await until(lambda: not phone.snapshot().work.regions and not any(root.delegated()))
            assert Hold.of(*root.ledger.at(space)).state == phone.state == "parked"
            termux.answer(tmp_path, "termux-battery-status", termux.battery(12, "CHARGING"))
            await until(lambda: phone.snapshot().work.regions)


@pytest.mark.parametrize("detection, states", [("auto", "parked idle"), ("ask", "granted parked")])
async def test_movement_parks_and_leaves_or_only_asks(net, detection, states):
    async with net.serve(), net.phone() as phone:
        phone.set_helping(False)
        space, events = await get_space(phone, park=False), phone.events()
        tracker, (x, y) = following.Tracker(phone, Gpsd(), detection), net.city.spaces.xy[space]
        for second in range(70):
            tracker.detector.hear(Reading(second, *net.city.to_lonlat((x, y)), 0.0))
        await until(lambda: phone.state == states.split()[0])
        phone.parked()
        await until(lambda: phone.state == "parked")
        assert tracker.pace() == (20.0, False)
        for second in range(20):
            tracker.detector.hear(
                Reading(70 + second, *net.city.to_lonlat((x + 10 * second, y)), 10.0)
            )
            assert tracker.pace().driving == (phone.state == "parked")
        assert phone.state == states.split()[1]
    told = [event.fields["what"] async for event in events if event.name == "detected"]
    assert told == ["parked", "leaving"]


async def test_it_rides_out_a_restart_of_the_broker(net, broker):
    async with net.serve(), net.phone() as phone:
        await get_space(phone, park=False)
        broker.kill()
        await until(lambda: not phone.snapshot().online)
        phone.parked()
        broker.start()
        await until(lambda: phone.state == "parked")
