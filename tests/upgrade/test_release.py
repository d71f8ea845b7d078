"""A network that the release made and ran is upgraded under its parked cars and its phones."""

import io
import json
import signal
import subprocess
import sys
import tarfile
from contextlib import AsyncExitStack

import pytest

from dfps_lab.swarm.broker import free_port
from support import ROOT, need
from support.network import RealNetwork, until

RELEASE = "8109a628e65475dd49da1a2f94f6ca1fa84423b3"
PACKAGES = ("common", "peer", "dispatcher", "services", "lab", "cli")
SPACES = 16
SETTINGS = ("period_s=0.25", "retry_s=0.5", "report_s=2", "stock_s=2", "heartbeat_s=1")
SETTINGS += ("suspect_s=5", "probe_s=2", "region_lease_s=10", "grant_lease_s=10")
SETTINGS += ("min_region_spaces=4", "max_reserved_share=1")


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The command that runs the release's `dfps`, on this environment's libraries."""
    folder = tmp_path_factory.mktemp("release")
    done = subprocess.run(["git", "-C", ROOT, "archive", RELEASE, *PACKAGES], capture_output=True)
    need(done.returncode == 0, "the release's commit")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    program = (
        f"import sys; sys.path[:0] = {[str(folder / name) for name in PACKAGES]!r}\n"
        "import dfps_cli.main, dfps_common\n"
        f"assert dfps_common.__file__.startswith({str(folder)!r})\n"
        "dfps_cli.main.main()"
    )
    return [sys.executable, "-c", program]


class Upgrade(RealNetwork):
    def __init__(self, root, release):
        super().__init__(root)
        self.release = self.program = release
        town, url = root / "town.dfps", f"mqtt://127.0.0.1:{free_port()}"
        changes = [word for change in SETTINGS for word in ("--set", change)]
        for words in (
            ["city", "generate", "-o", town, "--spaces", SPACES, "--destinations", 10],
            ["init", self.folder, "--city", town, "--broker", url, *changes],
        ):
            subprocess.run([*release, *map(str, words)], check=True, capture_output=True)
        config = self.folder / "dfps.toml"
        config.write_text(config.read_text().replace(":9464", ":0"))
        self.start("broker")
        self.start("dispatcher")

    def upgrade(self):
        for name in ("dispatcher", "broker"):
            self.kill(name, signal.SIGTERM)
        self.program = RealNetwork.program
        self.start("broker")
        self.start("dispatcher")

    def events(self, name, event):
        lines = [line for line in self.log(name).split("\n")[:-1] if line.startswith("{")]
        return [line for line in map(json.loads, lines) if line["event"] == event]

    def park_released(self, name):
        """A released phone parks, and stays on. Gives its space."""
        lon, lat = self.city.to_lonlat(self.city.destinations.xy[0])
        where = ("--from", f"{lat},{lon}", "--to", f"{lat},{lon}", "--k", 1, "--timeout", 90)
        words = ("park", self.drivers, *where, "--json", "--state", self.root / name)
        self.spawn(name, *words, program=self.release)
        self.type(name, "parked")
        self.await_text(name, '"event": "parked"')
        return int(self.events(name, "parked")[0]["space"])


async def fill(net, phones):
    """Park new phones until one is refused. Gives their spaces."""
    spaces, place = [], tuple(net.city.destinations.xy[0].tolist())
    while True:
        phone = await phones.enter_async_context(net.phone())
        phone.set_position(place, fixed=True)
        phone.start(place, 1)
        await until(lambda phone=phone: phone.state in ("granted", "idle"))
        if phone.state == "idle":
            return spaces
        phone.parked()
        await until(lambda phone=phone: phone.state == "parked")
        spaces.append(phone.snapshot().trip.space)


@pytest.mark.parametrize("helpers", [0, 4], ids=["records on disk", "records on released phones"])
async def test_no_parked_car_is_lost_and_released_phones_still_get_spaces(
    tmp_path, release, helpers
):
    with Upgrade(tmp_path, release) as net:
        parked = {f"helper-{n}": net.park_released(f"helper-{n}") for n in range(helpers)}
        parked |= {name: net.park_released(name) for name in ("off", "upgraded", "last")}
        for name in ("off", "upgraded"):
            net.kill(name, signal.SIGTERM)
        net.kill("last")
        net.upgrade()

        parked["latecomer"] = net.park_released("latecomer")
        assert len(set(parked.values())) == len(parked)
        async with AsyncExitStack() as phones:
            assert sorted(await fill(net, phones) + list(parked.values())) == list(range(SPACES))

            # A phone that is upgraded carries on from what the release stored.
            net.spawn("again", "peer", net.drivers, "--no-page", "--state", tmp_path / "upgraded")
            net.await_text("again", "Carrying on with the parked car.")
            net.type("again", "leaving")
            net.type("latecomer", "leaving")
            freed = set()
            while len(freed) < 2:
                freed.update(await fill(net, phones))
            assert freed == {parked["upgraded"], parked["latecomer"]}
        assert "Traceback" not in "".join(map(net.log, (*parked, "dispatcher", "again")))
