"""The city of the emulated run, and its drivers and operator, who are outside the machine."""

import base64
import json
import os
import re
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from host import CACHE, CHECKOUT, Failure, check, emptied, run, wait_for

_SOUTH, _WEST, _STEP = 60.17, 24.94, 0.0004
_SIDE, _BANNED_COLUMNS = 10, 2
_DESTINATION = f"{_SOUTH + 5 * _STEP},{_WEST}"
_PACKAGES = ("common", "formats", "peer", "dispatcher", "services", "lab", "cli")
_DFPS = (sys.executable, "-c", "from dfps_cli.main import main; main()")


def _environment(source: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": os.pathsep.join(str(source / top) for top in _PACKAGES)}


def write_city(source: Path = CHECKOUT) -> Path:
    """A city file. The spaces nearest the destination are banned at this hour."""
    hour = datetime.now(UTC).hour
    ban = f"{(hour - 1) % 24:02}:00-{(hour + 3) % 24:02}:00"
    rows = [
        f"{_SOUTH + y * _STEP:.5f},{_WEST + x * _STEP:.5f},{ban * (x < _BANNED_COLUMNS)}\n"
        for x in range(_SIDE)
        for y in range(_SIDE)
    ]
    table, city = CACHE / "town.csv", CACHE / "town.dfps"
    table.write_text("".join(["lat,lon,no parking\n", *rows]))
    run(*_DFPS, "city", "import", table, "--time-zone", "UTC", "-o", city, env=_environment(source))
    return city


class Operator:
    """Watches a network with a copy of its folder, which spares the slow machine that work."""

    def __init__(self, folder_as_base64_tar: str, volunteers: int = 1) -> None:
        self._folder, self._volunteers = emptied(CACHE / "net"), volunteers
        (archive := CACHE / "net.tar").write_bytes(base64.b64decode(folder_as_base64_tar))
        run("tar", "-xf", archive, "-C", self._folder, "--no-same-owner")
        config = self._folder / "dfps.toml"
        config.write_text(re.sub(r"(?m)^server_urls = .*", "server_urls = []", config.read_text()))
        self.invite = (self._folder / "drivers.invite").read_text()

    def await_tree(self, parked: int) -> None:
        def healthy() -> bool:
            said = run(*_DFPS, "status", self._folder, "--json", env=_environment(CHECKOUT))
            found = json.loads(said)
            serving = all(region["state"] == "serving" for region in found["tree"])
            counts = (found["managers"], found["totals"]["parked"], found["totals"]["reserved"])
            up = [name for name, server in found["servers"].items() if server["up"]]
            if not (serving and "coordinator" in up and counts == (self._volunteers, parked, 0)):
                raise Failure(said)
            return True

        claim = f"every server answers; volunteers: {self._volunteers}; parked cars: {parked}"
        check(wait_for(healthy, claim, tries=100), claim)


class Driver:
    """A `dfps park` from the code in `source`. It manages no region, so the machine decides."""

    def __init__(self, invite: str, source: Path = CHECKOUT) -> None:
        self._folder = tempfile.TemporaryDirectory(dir=CACHE)
        self._log = Path(self._folder.name) / "log"
        trip = ["--from", _DESTINATION, "--to", _DESTINATION, "--k", "1", "--timeout", "300"]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [*_DFPS, "park", invite.strip(), *trip, "--state", self._folder.name, "--json"],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=_environment(source),
                text=True,
            )

    def __enter__(self) -> Self:
        try:
            self._type("helping off")
            grant = self._await("grant")
        except BaseException:
            self.__exit__()
            raise
        self.space = grant["space"]
        self.under_ban = grant["position"][0] < _WEST + (_BANNED_COLUMNS - 0.5) * _STEP
        return self

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        self._process.communicate()
        self._folder.cleanup()

    def park(self) -> None:
        self._type("parked")
        self._await("parked")

    def _type(self, words: str) -> None:
        print(words, file=self._process.stdin, flush=True)

    def _await(self, name: str) -> dict[str, Any]:
        def events() -> list[dict[str, Any]]:
            lines = self._log.read_text().splitlines()
            told = [json.loads(line) for line in lines if line[:1] + line[-1:] == "{}"]
            return [event for event in told if event["event"] == name]

        wait_for(lambda: events() or self._process.poll() is not None, f"the event {name}")
        if not events():
            raise Failure(f"`dfps park` ended without the event {name}\n{self._log.read_text()}")
        return events()[0]
