"""What is tried on the emulated machines. Each trial starts from a copy of an earlier disk."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path

from drivers import Driver, Operator, write_city
from host import CACHE, CHECKOUT, Failure, check, emptied, run, say, wait_for
from machine import Machine
from mirror import ENGINE, fetch_wheels

RELEASE = "8109a62"
BEHIND = timedelta(hours=10)
_INSTALL = "bundle/deploy/pi/install.sh"
_NETWORK = "/var/lib/dfps"
_UNITS = "dfps-broker dfps-dispatcher dfps-coordinator dfps-volunteer"
_SHORT_LEASES = "heartbeat_s=5 suspect_s=20 region_lease_s=40 grant_lease_s=40"
"""So that a region which loses every copy is closed for 84 s, not 336 s."""


def install(disk: Path) -> None:
    """A server and a volunteer on 64 bits."""
    with _booted(disk) as pi:
        _install_both(pi, _INSTALL, write_city())


def power_cut(disk: Path) -> None:
    """A parked car outlasts a power cut and a boot in the past."""
    with _booted(disk) as pi:
        operator = _operator(pi)
        check("nats-server" in _broker_program(pi), "the broker is the NATS that comes with DFPS")
        pi.run("systemctl disable --now time-relay; sync")
        with _parked_car(operator) as car:
            say("Cutting the power, and booting ten hours behind with no time server")
            pi.cut_power()
            pi.boot(BEHIND)
            lag_s = _lag_s(pi)
            check(abs(lag_s - BEHIND.total_seconds()) < 60, "the clock is ten hours behind", lag_s)
            wait_for(lambda: pi.run("systemctl is-active dfps-dispatcher"), "the dispatcher")
            timed_out = _property(pi, "ExecMainStatus", "time-for-dfps") == "124"
            waited_us = int(_property(pi, "ExecMainExitTimestampMonotonic", "time-for-dfps"))
            began_us = int(_property(pi, "InactiveExitTimestampMonotonic", "dfps-dispatcher"))
            check(timed_out and began_us >= waited_us, "the servers waited for the time, in vain")
            operator.await_tree(parked=1)
            with Driver(operator.invite) as early:
                check(early.under_ban, "on the wrong clock, the ban does not apply")

            say("Letting the time server answer")
            processes = _property(pi, "MainPID", _UNITS)
            pi.run("systemctl enable --now time-relay")
            wait_for(lambda: abs(_lag_s(pi)) < 60, "systemd-timesyncd to set the clock")
            _try_for(car, operator.invite)
            check(_property(pi, "MainPID", _UNITS) == processes, "no unit was restarted for that")
        _check_units(pi)


def upgrade(disk: Path) -> None:
    """From the release, with a car parked by a released phone. The libraries are installed."""
    release = emptied(CACHE / "release")
    run("git", "archive", "-o", CACHE / "release.tar", RELEASE, cwd=CHECKOUT)
    run("tar", "-xf", CACHE / "release.tar", "-C", release)
    fetch_wheels(release)
    with _booted(disk) as pi:
        pi.run(
            f"systemctl disable --now {_UNITS}; /opt/dfps/bin/pip uninstall -y dfps; rm -r "
            f"{_NETWORK}* /var/lib/private/dfps* /etc/dfps /etc/systemd/system/*dfps*"
        )
        _unpack(pi, CACHE / "release.tar", "release", strip=0)
        _install_both(pi, "release/deploy/pi/install.sh", write_city(release))
        operator = _operator(pi)
        with _parked_car(operator, release) as car:
            say("Upgrading")
            fingerprint = f"sha256sum {_NETWORK}/{{keys.toml,city.dfps}} /etc/dfps/*"
            kept, processes = pi.run(fingerprint), _property(pi, "MainPID", _UNITS).split()
            pi.run(f"{_INSTALL} server")
            check(pi.run(fingerprint) == kept, "the keys, the city and the invite are kept")
            pi.run("diff -r -x __pycache__ bundle/common/dfps_common /opt/dfps/lib/*/*/dfps_common")
            restarted = set(processes).isdisjoint(_property(pi, "MainPID", _UNITS).split())
            check(restarted, "every unit runs the new code")
            operator.await_tree(parked=1)
            _try_for(car, operator.invite, release)
            _try_for(car, operator.invite)
        _check_units(pi)


def install_32_bit(disk: Path) -> None:
    """On a 64-bit kernel, as Raspberry Pi OS has it, with Debian's libraries and Mosquitto."""
    with _booted(disk) as pi:
        widths = pi.run("getconf LONG_BIT; uname -m").split()
        check(widths == ["32", "aarch64"], "programs are 32-bit, and the kernel is not", widths)
        _install_both(pi, _INSTALL, write_city())
        operator = _operator(pi)
        check("mosquitto" in _broker_program(pi), "the broker is Mosquitto")
        state = _property(pi, "ActiveState", "mosquitto")
        check(state == "inactive", "Debian's own Mosquitto service is off", state)
        with _parked_car(operator) as car:
            _try_for(car, operator.invite)
        _check_units(pi)


def container(disk: Path) -> None:
    """The commands of docs/deploy.md under Debian's Docker, on a base made of the system itself."""
    with _booted(disk, inner_port=8883) as pi:
        say("Installing Docker, and making the base image")
        apt = "DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends"
        pi.run(f"apt-get update; {apt} python3-venv python-is-python3")
        pi.run("tar -cf /tmp/base.tar --one-file-system --exclude=./{root,usr/lib/modules} -C / .")
        pi.run(f"{apt} {' '.join(ENGINE)}; docker import /tmp/base.tar base; rm /tmp/base.tar")
        say("Building the image")
        compose = "docker compose -f bundle/deploy/docker/compose.yaml"
        pi.run(f"{compose} build --build-arg BASE=base dispatcher")
        say("Starting the containers")
        pi.put(write_city())
        pi.run(
            f"{compose} run --rm -v /root/town.dfps:/town.dfps:ro init --city /town.dfps "
            f"--broker mqtts://127.0.0.1:{pi.broker_port} --self-signed; {compose} up -d"
        )
        copy = f"{compose} exec -T dispatcher {_pack('/data/net')}"
        operator = Operator(wait_for(lambda: pi.run(copy), "the servers' files"), volunteers=0)
        operator.await_tree(parked=0)
        with _parked_car(operator) as car:
            _try_for(car, operator.invite)
        user = pi.run(f"{compose} exec -T dispatcher id -u").strip()
        check(user == "10001", "the containers run without root", user)
        restarts = pi.run(f"docker inspect -f '{{{{.RestartCount}}}}' $({compose} ps -q)").split()
        check(restarts == ["0"] * 3, "three containers run, and none has failed", restarts)


@contextmanager
def _booted(disk: Path, inner_port: int | None = None) -> Iterator[Machine]:
    """With this checkout's bundle unpacked. A failure also shows the end of the journal."""
    bundles = emptied(CACHE / "bundle")
    run(sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", bundles, cwd=CHECKOUT)
    fetch_wheels(CHECKOUT)
    with Machine(disk, inner_port) as pi:
        pi.boot()
        check(pi.run("cat /proc/1/comm") == "systemd\n", "the machine has booted under systemd")
        _unpack(pi, next(bundles.iterdir()), "bundle", strip=1)
        try:
            yield pi
            pi.run("sync")
        except Failure:
            with suppress(Failure):
                print(pi.run("journalctl -n 60 --no-pager; sync"))
            raise


def _unpack(pi: Machine, archive: Path, folder: str, strip: int) -> None:
    pi.put(archive)
    pi.run(f"rm -rf {folder}; mkdir {folder}; tar -xf {archive.name} -C {folder} --strip={strip}")


def _install_both(pi: Machine, installer: str, city: Path) -> None:
    say(f"Running {installer} for a server")
    pi.put(city)
    brokers = f"--broker mqtts://127.0.0.1:{pi.broker_port}"
    brokers += f" --server-broker mqtts://pi:{pi.broker_port}"
    settings = " ".join(f"--set {setting}" for setting in _SHORT_LEASES.split())
    pi.run(f"{installer} server --city {city.name} {brokers} --self-signed {settings}")
    say(f"Running {installer} for a volunteer")
    pi.run(f"{installer} volunteer {_NETWORK}/volunteers.invite")
    check(pi.run(f"systemctl is-enabled {_UNITS}").split() == ["enabled"] * 4, "both are installed")


def _pack(network: str) -> str:
    """A command that prints a network's folder, once the coordinator has started."""
    return f"tar -cC {network} --exclude=./state . state/coordinator.sqlite | base64"


def _operator(pi: Machine) -> Operator:
    operator = Operator(wait_for(lambda: pi.run(_pack(_NETWORK)), "the servers' files"))
    operator.await_tree(parked=0)
    return operator


@contextmanager
def _parked_car(operator: Operator, source: Path = CHECKOUT) -> Iterator[Driver]:
    with Driver(operator.invite, source) as car:
        car.park()
        check(not car.under_ban, "a car from outside has parked, clear of the ban")
        operator.await_tree(parked=1)
        yield car


def _try_for(car: Driver, invite: str, source: Path = CHECKOUT) -> None:
    """The parked car has the best lawful space, so another driver gets it if it is forgotten."""
    who = "a new phone" if source == CHECKOUT else "a released phone"
    with Driver(invite, source) as other:
        lawful = other.space != car.space and not other.under_ban
        check(lawful, f"{who} gets a space that is neither banned nor the parked car's")


def _check_units(pi: Machine) -> None:
    pi.run(f"runuser -u dfps -- dfps status {_NETWORK}")
    restarts = _property(pi, "NRestarts", _UNITS).split()
    journal = pi.run("journalctl --no-pager -u 'dfps-*'")
    pi.run(f"for unit in {_UNITS}; do systemctl is-active $unit; done")
    faultless = restarts == ["0"] * 4 and "Traceback" not in journal
    check(faultless, "every unit runs, and none has failed", journal[-6000:])


def _property(pi: Machine, name: str, units: str) -> str:
    return pi.run(f"systemctl show --value -p {name} {units}").strip()


def _broker_program(pi: Machine) -> str:
    return pi.run(f"readlink /proc/{_property(pi, 'MainPID', 'dfps-broker')}/exe")


def _lag_s(pi: Machine) -> float:
    return time.time() - float(pi.run("date +%s"))
