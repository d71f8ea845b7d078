"""Termux:API, gpsd, GPX and the kernel, each in its own format."""

import asyncio
import json
import os
from contextlib import aclosing

import pytest

from dfps_common.errors import InputError
from dfps_peer.sensors.battery import Battery, kernel_battery, read_battery
from dfps_peer.sensors.following import open_source
from dfps_peer.sensors.gpsd import Gpsd
from dfps_peer.sensors.reading import Pace, SenseError
from dfps_peer.sensors.termux import TermuxLocation
from support import termux

GPSD_REPORTS = [
    {"class": "DEVICES", "devices": [{"class": "DEVICE", "path": "/dev/ttyACM0"}]},
    {"class": "WATCH", "enable": True, "json": True},
    {"class": "TPV", "device": "/dev/ttyACM0", "mode": 1, "lat": 1.0, "lon": 2.0},
    {"class": "SKY", "satellites": [{"PRN": 23, "el": 6, "az": 84, "ss": 0, "used": False}]},
    {"class": "GST", "lat": 1.6, "lon": 1.2, "alt": 2.5},
    {"class": "TPV", "mode": 2},
    ["not", "a", "report"],
    {"class": "TPV", "mode": 3, "lat": 60.17, "lon": 24.94, "epx": 4.5, "epy": 7.5, "speed": 3.2},
]


@pytest.fixture
def commands(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.defpath}")
    return tmp_path


async def first(source, driving=True):
    async with aclosing(source.readings(lambda: Pace(20.0, driving))) as readings:
        reading = await anext(readings)
    return reading.lon, reading.lat, reading.speed_mps, reading.accuracy_m


async def test_termux_gives_a_position(commands):
    assert open_source("auto") is None
    termux.answer(commands, "termux-location", termux.location(24.94, 60.17, speed=8.5))
    assert await first(open_source("auto")) == (24.94, 60.17, 8.5, 12.5)


@pytest.mark.parametrize(
    "reply, cause",
    [
        ('{"API_ERROR": "Failed to get location"}', "Failed to get location"),
        ('{"error": "Please grant the following permission"}', "allow it location access"),
        ("", "gives no reading"),
        ('{"latitude": NaN, "longitude": 1}', "gives no position"),
    ],
)
async def test_termux_without_a_position_says_why(commands, reply, cause):
    termux.answer(commands, "termux-location", reply)
    with pytest.raises(SenseError, match=cause):
        await first(TermuxLocation())


def locate_with(commands, script):
    """Gives a function that lists the requests so far."""
    log = commands / "requests"
    log.touch()
    (commands / "termux-location").write_text(f'#!/bin/sh\necho "$2 $4" >>{log}\n{script}\n')
    (commands / "termux-location").chmod(0o755)
    return lambda: log.read_text().splitlines()


async def test_a_request_that_hangs_is_neither_killed_nor_repeated(commands):
    fix = termux.location(24.94, 60.17)
    requests = locate_with(
        commands, f"until [ -e {commands}/sky ]; do sleep .02; done; echo '{fix}'"
    )
    for _ in range(3):
        with pytest.raises(SenseError, match="install the Termux:API app"):
            await first(TermuxLocation(timeout_s=0.05))
    asyncio.get_running_loop().call_soon((commands / "sky").touch)
    assert (await first(TermuxLocation()))[:2] == (24.94, 60.17)
    assert requests() == ["gps once"]


async def test_a_request_that_the_app_has_lost_is_given_up_in_the_end(commands, monkeypatch):
    monkeypatch.setattr("dfps_peer.sensors.termux.LOST_S", 0.05)
    locate_with(commands, "sleep 1000")
    with pytest.raises(SenseError, match="gives no reading"):
        await first(TermuxLocation())


@pytest.mark.parametrize(
    "last, then",
    [
        (termux.location(1, 2), []),
        (termux.location(1, 2).replace(": 18,", ": 60000,"), ["network once"]),
        ('{"API_ERROR": "Failed to get location"}', ["gps once"]),
    ],
    ids=["recent", "old", "no provider"],
)
async def test_the_gps_stays_off_while_the_network_can_tell(commands, last, then):
    fix = termux.location(24.94, 60.17)
    requests = locate_with(commands, f"[ $4 = last ] && echo '{last}' || echo '{fix}'")
    assert (await first(TermuxLocation(), driving=False))[0] == (24.94 if then else 1)
    assert requests() == ["network last", *then]


@pytest.mark.parametrize(
    "reply, battery",
    [
        (termux.battery(15), Battery(15, False)),
        (termux.battery(15, "CHARGING"), Battery(15, True)),
        ('{"status": "DISCHARGING", "level": 51, "scale": 255}', Battery(20, False)),
    ],
)
async def test_termux_gives_the_battery(commands, reply, battery):
    termux.answer(commands, "termux-battery-status", reply)
    assert await read_battery() == battery


def test_the_kernel_gives_the_systems_battery_and_not_a_mouses(tmp_path):
    assert kernel_battery(tmp_path) is None
    for name, files in {
        "AC": {"type": "Mains", "online": 0},
        "BAT0": {"type": "Battery", "capacity": 40, "status": "Discharging"},
        "hidpp_battery_0": {"type": "Battery", "capacity": 5, "scope": "Device"},
    }.items():
        (tmp_path / name).mkdir()
        for file, value in files.items():
            (tmp_path / name / file).write_text(f"{value}\n")
    assert kernel_battery(tmp_path) == Battery(40, False)


def test_a_low_battery_must_recover_before_it_counts_as_well():
    assert Battery(22, False).is_low(20, was_low=True)
    assert not Battery(22, False).is_low(20, was_low=False)
    assert not Battery(2, True).is_low(20, was_low=True)


async def test_gpsd_gives_its_first_real_fix():
    asked = []

    async def serve(reader, writer):
        writer.write(b'{"class":"VERSION","release":"3.25","proto_major":3,"proto_minor":15}\r\n')
        asked.append(await reader.readline())
        writer.write(b"".join(json.dumps(report).encode() + b"\r\n" for report in GPSD_REPORTS))
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        assert await first(open_source(f"gpsd://127.0.0.1:{port}")) == (24.94, 60.17, 3.2, 7.5)
        with pytest.raises(SenseError, match="systemctl start gpsd"):
            async for _ in Gpsd("127.0.0.1", port).readings(lambda: Pace(0.0, True)):
                pass
    assert asked[0] == b'?WATCH={"enable":true,"json":true};\n'


def gpx(folder, points):
    head = '<?xml version="1.0"?><gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">'
    (folder / "drive.gpx").write_text(f"{head}<trk><trkseg>{points}</trkseg></trk></gpx>")
    return open_source(str(folder / "drive.gpx"))


def test_a_gpx_track_is_played_at_its_own_pace_and_then_stands_still(tmp_path):
    point = '<trkpt lat="{}" lon="24"><time>2025-06-02T{}</time></trkpt>'.format
    track = gpx(tmp_path, point(60, "09:00:00Z") + point(60.01, "12:01:40+03:00"))
    assert [track.at(s).lat for s in (0, 50, 999)] == pytest.approx([60, 60.005, 60.01])


@pytest.mark.parametrize(
    "points, cause",
    [
        ("", "holds no track"),
        ("<trkpt", "not a GPX file"),
        ('<trkpt lat="91" lon="0"/>', "point 1: lat and lon"),
        ('<trkpt lat="1" lon="0"><time>noon</time></trkpt>', "point 1: 'noon'"),
    ],
)
def test_a_faulty_gpx_file_is_refused(tmp_path, points, cause):
    with pytest.raises(InputError, match=cause):
        gpx(tmp_path, points)
