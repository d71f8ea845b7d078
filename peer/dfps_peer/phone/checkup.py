"""`dfps doctor`: each thing that a peer needs, whether it is there, and how to get it."""

import asyncio
import importlib.metadata
import platform
import ssl
import subprocess
import tempfile
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from dfps_common.admin import packages
from dfps_common.errors import InputError, JobError
from dfps_peer.sensors import termux
from dfps_peer.sensors.battery import read_battery
from dfps_peer.sensors.reading import Pace, SenseError

# The rest is imported only once the packages that it needs are known to be there.
if TYPE_CHECKING:
    from dfps_common.admin.invite import Invite

PATIENCE_S = 5.0
DISPATCHER_PATIENCE_S = 5.0
SENSE_PATIENCE_S = 20.0
LARGEST_FRAME_PATIENCE_S = 30.0
BOOT_SCRIPT = Path(".termux/boot/dfps")
ANDROID_12, ANDROID_12L, ANDROID_14 = 31, 32, 34
_PHANTOM_FLAG = "settings_enable_monitor_phantom_procs"

_BROKER_REMEDIES = {
    "not authorized": "the broker refuses the invite's password; ask for a new invite",
    "password": "the broker refuses the invite's password; ask for a new invite",
    "not yet valid": "set this device's date",
    "expired": "check this device's date; if it is right, the operator must renew the certificate",
    "certificate": "the operator must use a certificate for this host, from the invite's CA",
    "under dfps/": "the broker's access rules are for another network; ask for a new invite",
}


@dataclass(frozen=True)
class Finding:
    """A peer runs despite a `warning`, but not despite a `failure`."""

    check: str
    verdict: Literal["ok", "warning", "failure"]
    detail: str
    remedy: str = ""


async def check_device(
    invite: "Invite | None", folder: Path | None, position: str
) -> AsyncIterator[Finding]:
    yield Finding("python", "ok", f"{platform.python_version()} on {platform.machine()}")
    missing = list(_check_packages())
    for finding in missing or [Finding("packages", "ok", _versions())]:
        yield finding
    if missing:
        return
    if invite:
        async for finding in _check_network(invite, folder):
            yield finding
    yield await _check_position(position)
    yield await _check_battery()
    if packages.on_termux():
        yield _check_boot()
        yield _check_process_limit()


def _check_packages() -> Iterator[Finding]:
    for package in (*packages.COMPILED, *packages.PURE):
        if cause := packages.trouble(package):
            yield Finding(package, "failure", cause, packages.remedy(package))


def _versions() -> str:
    versions = []
    for package in packages.COMPILED:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions.append(f"{package} {importlib.metadata.version(package)}")
    return ", ".join([*versions, ssl.OPENSSL_VERSION.split("  ")[0]])


def _check_trips(folder: Path) -> Finding:
    from dfps_peer.phone.trip_store import TripStore

    trips = TripStore(folder)
    for car in trips.abandoned_cars():
        car.close()
    if not (damaged := trips.damaged()):
        return Finding("storage", "ok", str(folder))
    detail = f"{damaged[-1]} could not be read, so a parked car may have been forgotten"
    return Finding("storage", "warning", detail, "its space is freed when the stay ends; delete it")


async def _check_network(invite: "Invite", folder: Path | None) -> AsyncIterator[Finding]:
    from dfps_peer.phone import joining

    folder = folder or joining.default_folder(invite)
    yield Finding("invite", "ok", "a volunteer's" if invite.volunteer_secret else "a driver's")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        yield Finding("storage", "failure", f"{folder}: {error.strerror}", "give --state DIR")
        return
    yield _check_trips(folder)
    access = joining.access_for(invite, folder)
    brokers = await asyncio.gather(*(_check_broker(invite, url) for url in access.brokers))
    reached = [url for url, b in zip(access.brokers, brokers, strict=True) if b.verdict == "ok"]
    for broker in brokers:
        spare = reached and broker.verdict == "failure"
        yield Finding("broker", "warning", broker.detail, broker.remedy) if spare else broker
    if not reached:
        return
    yield await _check_frames(invite, reached[0])
    access, began = replace(access, brokers=reached), time.monotonic()
    newcomer, _ = await joining.ask_dispatcher(invite, access, False, DISPATCHER_PATIENCE_S)
    if not newcomer:
        remedy = "the operator must run `dfps dispatcher DIR`, or give you a new invite"
        yield Finding("dispatcher", "failure", "it does not answer", remedy)
        return
    yield Finding("dispatcher", "ok", f"answered in {time.monotonic() - began:.2f} s")
    try:
        city = (await joining.join(invite, access, folder)).city
    except (JobError, InputError) as error:
        yield Finding("city", "failure", str(error), "ask the operator for a new invite")
    else:
        sizes = f"{len(city.spaces):,} spaces, {len(city.destinations):,} destinations"
        yield Finding("city", "ok", f"{city.name}: {sizes}")


async def _check_broker(invite: "Invite", url: str) -> Finding:
    from dfps_common.admin.addresses import is_loopback
    from dfps_common.transport.broker_url import parse_broker_url
    from dfps_common.transport.probe import measure_round_trips

    broker = parse_broker_url(url)
    try:
        times_s = await measure_round_trips(url, 3, keys=invite.keys, timeout_s=PATIENCE_S)
    except InputError as error:
        remedy = "check this device's connection, and that the operator runs `dfps broker DIR`"
        if is_loopback(broker.host):
            remedy = "run `dfps broker DIR` here; other devices need an invite made with --broker"
        known = (text for clue, text in _BROKER_REMEDIES.items() if clue in str(error).lower())
        return Finding("broker", "failure", str(error), next(known, remedy))
    return Finding("broker", "ok", f"{broker}, {min(times_s) * 1e3:.1f} ms there and back")


async def _check_frames(invite: "Invite", url: str) -> Finding:
    from dfps_common.transport.probe import largest_frame
    from dfps_common.wire.seal import FRAME_SIZES

    size = await largest_frame(url, invite.keys, LARGEST_FRAME_PATIENCE_S)
    if size == FRAME_SIZES[-1]:
        return Finding("frames", "ok", "the broker carries the largest")
    detail = f"none over {size:,} bytes came back, so large regions cannot be handed over"
    remedy = "unless this connection is very slow, the operator must allow packets of 1 MiB"
    return Finding("frames", "warning", detail, remedy)


async def _check_position(position: str) -> Finding:
    from dfps_peer.sensors.following import open_source

    source = open_source(position)
    if source is None:
        remedy = "with a GPS receiver, give --position gpsd"
        if packages.on_termux():
            remedy = "run `pkg install termux-api`"
        return Finding("position", "warning", "no source, so you will set it by hand", remedy)
    try:
        async with asyncio.timeout(SENSE_PATIENCE_S):
            reading = await anext(source.readings(lambda: Pace(0.0, driving=False)))
    except TimeoutError:
        remedy = "go outdoors; on Android, allow the Termux:API app location access"
        return Finding("position", "warning", f"no fix in {SENSE_PATIENCE_S:.0f} s", remedy)
    except SenseError as error:
        return Finding("position", "warning", *str(error).rsplit(": ", 1))
    within = f", good to {reading.accuracy_m:.0f} m" if reading.accuracy_m else ""
    return Finding("position", "ok", f"there is a fix{within}")


async def _check_battery() -> Finding:
    try:
        battery = await read_battery(PATIENCE_S)
    except SenseError:
        return Finding("battery", "warning", "no reading", "install the Termux:API app")
    if battery:
        return Finding("battery", "ok", f"{battery.percent:.0f}%" + ", charging" * battery.plugged)
    if packages.on_termux() and not termux.available(termux.BATTERY):
        return Finding("battery", "warning", "no reading", "run `pkg install termux-api`")
    return Finding("battery", "ok", "none")


def _check_boot() -> Finding:
    if (Path.home() / BOOT_SCRIPT).exists():
        return Finding("boot", "ok", "starts with a wake lock, if the Termux:Boot app is installed")
    remedy = "run `bash deploy/termux/install.sh INVITE`"
    return Finding("boot", "warning", "no start on boot, and no wake lock", remedy)


def _check_process_limit() -> Finding:
    """Android 12 and later kill apps' child processes beyond 32 in all, the supervisor too."""
    level = _android_property("ro.build.version.sdk")
    api = int(level) if level.isdecimal() else ANDROID_14
    if (
        api < ANDROID_12
        or _android_property(f"persist.sys.fflag.override.{_PHANTOM_FLAG}") == "false"
    ):
        return Finding("processes", "ok", "Android does not limit them")
    if api >= ANDROID_14:
        remedy = "turn on Developer options > Disable child process restrictions"
    elif api >= ANDROID_12L:
        remedy = f"unless you have, run `adb shell settings put global {_PHANTOM_FLAG} false`"
    else:
        remedy = "unless you have, run the two adb commands in docs/phone.md"
    return Finding("processes", "warning", "Android may kill the peer as a phantom process", remedy)


def _android_property(name: str) -> str:
    try:
        return subprocess.check_output(["getprop", name], text=True, timeout=PATIENCE_S).strip()
    except (OSError, subprocess.SubprocessError):
        return ""
