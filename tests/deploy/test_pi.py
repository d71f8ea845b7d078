"""The Raspberry Pi installer, and the units that it leaves."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import click
import pytest
from packaging.requirements import Requirement

from dfps_cli.main import dfps
from support import DFPS, ROOT, need
from support.installers import Device, contents

UNITS = ROOT / "deploy/pi/units"


def test_the_scripts_pass_shellcheck():
    need(shutil.which("shellcheck"), "shellcheck")
    scripts = sorted((ROOT / "deploy").rglob("*.sh"))
    assert len(scripts) >= 3
    scripts.append(ROOT / ".ci/smoke")
    subprocess.run(["shellcheck", "--external-sources", *scripts], cwd=ROOT, check=True)


@pytest.mark.parametrize("unit", sorted(path.name for path in UNITS.glob("dfps-*.service")))
def test_each_unit_is_valid_and_hardened_and_names_a_real_command(unit, tmp_path):
    need(shutil.which("systemd-analyze"), "systemd-analyze")
    shutil.copytree(UNITS, tmp_path, dirs_exist_ok=True)
    text = (tmp_path / unit).read_text()
    (tmp_path / unit).write_text(text.replace("/opt/dfps/bin/dfps", DFPS))
    path = tmp_path / unit.replace("@", "@market")
    # The threshold is an exposure of 2.0 out of 10. A unit with no hardening has 9.6.
    for check in (["verify"], ["security", "--offline=true", "--threshold=20"]):
        done = subprocess.run(["systemd-analyze", *check, path], capture_output=True, text=True)
        assert done.returncode == 0 and "dfps" not in done.stderr, done.stdout + done.stderr
    assert "broker" in unit or len(re.findall("(Wants|After)=.*time-for-dfps", text)) == 2
    _, name, *words = shlex.split(re.search("ExecStart=(.*)", text)[1].replace("%i", "market"))
    dfps.get_command(click.Context(dfps), name).make_context(name, words)


@pytest.mark.long
def test_the_bundle_installs_twice_and_keeps_the_network(tmp_path):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    wanted = [
        each for each in map(Requirement, listed) if not each.marker or each.marker.evaluate()
    ]
    pi = Device(tmp_path, [each.name for each in wanted])
    build = [sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    subprocess.run(["tar", "-xf", *tmp_path.glob("*.tar.gz")], cwd=tmp_path, check=True)
    [pi.source] = tmp_path.glob("dfps-*/")
    pi.env["DESTDIR"] = str(tmp_path)
    for name in ("apt-get", "systemctl", "useradd", "chown", "sync"):
        pi.stand_in(name)
    pi.stand_in("id", '[ "$1" = -u ] && echo 0 || grep -q ^useradd "$DESTDIR/calls"')
    net = tmp_path / "var/lib/dfps"
    assert "usage" in pi.install("pi", "volunteer", status=2)

    pi.install("pi", "server", "--broker", "mqtts://pi.test", "--self-signed")
    before = contents(net, tmp_path / "etc")
    assert "not used" in pi.install("pi", "server", "--broker", "mqtt://other.test")
    assert contents(net, tmp_path / "etc") == before and net / "keys.toml" in before
    assert sum(call.startswith("useradd") for call in pi.calls) == 1
    assert pi.calls[-1].startswith("systemctl start dfps-broker.service dfps-dispatcher.service")
    assert (tmp_path / "etc/systemd/system/dfps-.service.d/hardening.conf").exists()

    pi.install("pi", "volunteer", net / "volunteers.invite")
    assert "a driver's invite" in pi.install("pi", "volunteer", net / "drivers.invite", status=2)
    saved = tmp_path / "etc/dfps/volunteers.invite"
    assert saved.read_text() == (net / "volunteers.invite").read_text()
    assert saved.stat().st_mode & 0o777 == 0o600
