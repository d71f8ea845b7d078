"""The Termux installer, and the peer that it leaves, with only what Termux can install."""

import re
import shutil
import subprocess
import urllib.request

import pytest

from dfps_common.admin.packages import COMPILED
from dfps_lab.swarm.broker import free_port
from dfps_peer.phone import checkup
from support import need, termux
from support.installers import Device, contents, distributions, phone_requirements
from support.network import new_network, wait_for


@pytest.fixture
def phone(tmp_path):
    device = Device(tmp_path / "com.termux", phone_requirements())
    prefix = device.env["PREFIX"] = str(device.root / "usr")
    for name in ("pkg", "termux-wake-lock", "termux-wake-unlock", "service-daemon"):
        device.stand_in(name)
    device.stand_in("dpkg", "echo aarch64")
    device.stand_in("getprop", "[ $1 = ro.build.version.sdk ] && echo 34 || echo false")
    device.stand_in("sv", f'echo "Your page: here" >"{prefix}/var/log/sv/dfps/current"')
    (device.root / "usr/etc/profile.d").mkdir(parents=True)
    (device.root / "usr/etc/profile.d/start-services.sh").write_text("service-daemon start\n")
    return device


def test_all_else_that_a_phone_needs_is_pure_python():
    prebuilt = {distribution.name for distribution in distributions(COMPILED)}
    rest = [each for each in distributions(phone_requirements()) if each.name not in prebuilt]
    assert len(rest) > 8
    assert [each.name for each in rest if "-none-any" not in each.read_text("WHEEL")] == []


@pytest.mark.long
def test_it_installs_twice_and_its_service_parks_a_car(phone, tmp_path):
    need(shutil.which("runsv"), "runit")
    with new_network(tmp_path, f"mqtt://127.0.0.1:{free_port()}") as net:
        net.start("broker", wait=False)
        net.start("dispatcher")
        lon, lat = net.city.to_lonlat(net.city.destinations.xy[0])
        termux.answer(phone.bin, "termux-location", termux.location(lon, lat))
        termux.answer(phone.bin, "termux-battery-status", termux.battery(80))
        said = phone.install("termux", net.drivers.read_text())
        assert "Your page: here" in said and not re.search("warning|failure", said), said
        service, home = phone.root / "usr/var/service/dfps", phone.root / "home"
        before = contents(service, home / ".termux", home / ".config")
        phone.install("termux")
        assert contents(service, home / ".termux", home / ".config") == before
        assert (home / ".config/dfps/invite").stat().st_mode & 0o777 == 0o600
        assert phone.calls[1].startswith("pkg upgrade -y")
        assert all(f" python-{name} " in phone.calls[2] for name in COMPILED)
        assert phone.calls[4:6] == ["termux-wake-lock ", "service-daemon start"]

        (home / ".config/dfps/options").write_text("--port 0\n")
        net.processes["service"] = subprocess.Popen(["runsv", service], env=phone.env)
        log = phone.root / "usr/var/log/sv/dfps/current"
        try:
            page = wait_for(
                lambda: re.search(r"Your page: (http.*)\n", log.read_text()), "the page"
            )[1]
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(page) as answer:
                assert b"<html" in answer.read()
            park = [phone.bin / "dfps", "park", net.drivers, "--to", net.city.destinations.names[1]]
            words = {"input": "now\nparked\nleaving\n", "text": True}
            said = subprocess.check_output(park, env=phone.env, **words)
            assert "Parked until" in said and "given back" in said
            assert "termux-wake-unlock " not in phone.calls
        finally:
            subprocess.run(["sv", "-w", "60", "shutdown", service], check=True)
        assert phone.calls[-1] == "termux-wake-unlock "

        (service / "down").touch()  # As sv-disable does.
        earlier = len(phone.calls)
        assert "stays disabled" in phone.install("termux")
        assert not any(call.startswith(("sv ", "termux-wake")) for call in phone.calls[earlier:])

    assert "needs the package" in phone.run(
        phone.bin / "dfps", "city", "import", net.drivers, "-o", tmp_path / "x", status=1
    )
    (phone.site / "scipy").unlink()
    remedy = "run `pkg install python-scipy`"
    assert remedy in phone.run(phone.bin / "dfps", "peer", net.drivers, status=2)
    assert remedy in phone.run(phone.bin / "dfps", "doctor", net.drivers, status=1)


def test_it_says_what_stops_it_before_it_installs_anything(phone):
    assert "usage" in phone.install("termux", status=2)
    phone.stand_in("dpkg", "echo arm")
    assert "32-bit" in phone.install("termux", "dfps1:x", status=2)
    del phone.env["PREFIX"]
    assert "inside Termux" in phone.install("termux", "dfps1:x", status=2)
    assert not any(call.startswith("pkg") for call in phone.calls)


@pytest.mark.parametrize(
    "api, flag, remedy",
    [
        (30, "", ""),
        (31, "", "two adb"),
        (33, "", "settings put"),
        (35, "true", "Developer"),
        (35, "false", ""),
    ],
)
def test_the_doctor_knows_which_androids_kill_child_processes(monkeypatch, api, flag, remedy):
    monkeypatch.setattr(
        checkup, "_android_property", lambda name: str(api) if "sdk" in name else flag
    )
    finding = checkup._check_process_limit()
    assert finding.verdict == ("warning" if remedy else "ok") and remedy in finding.remedy
