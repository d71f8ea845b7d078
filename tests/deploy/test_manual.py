"""The first section of docs/deploy.md, word for word, with each process on a host of its own."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from dfps_lab.swarm.broker import Mosquitto
from support import DFPS, ROOT, need, real_data
from support.namespaces import Hosts
from support.network import RealNetwork, wait_for


def manual():
    """Each block's commands."""
    section = (ROOT / "docs/deploy.md").read_text().split("\n## ")[1]
    return [block.splitlines() for block in re.findall(r"```sh\n#.*?\n(.*?)```", section, re.S)]


class Site(RealNetwork):
    def __init__(self, root, hosts):
        super().__init__(root)
        self._hosts, self._entries = hosts, {}

    def run(self, name, line, folder=None):
        """Type a line at the shell of the host `name`."""
        home = self.root / (folder or name)
        if name not in self._entries:
            self._entries[name] = self._hosts.add(name)
        path = f"{Path(DFPS).parent}:{os.environ['PATH']}"
        env = os.environ | {"PATH": path, "HOME": str(home), "XDG_STATE_HOME": ""}
        command = [*self._entries[name], "sh", "-c", f"cd && exec {line.removesuffix('&')}"]
        with (self.root / f"{name}.log").open("w") as log:
            self.processes[name] = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=env, text=True
            )

    def finish(self, name, line, folder=None):
        self.run(name, line, folder)
        with self.processes.pop(name) as process:
            return process.wait()

    def copy(self, file, folder):
        (self.root / folder).mkdir()
        shutil.copy(file, self.root / folder)


@pytest.mark.long
def test_the_manual_parks_a_driver(tmp_path):
    need(Mosquitto.executable(), "mosquitto")
    (init, broker, dispatcher), (peer,), (doctor, park), (status,) = manual()
    volunteers, net = ("volunteer-1", "volunteer-2", "volunteer-3"), tmp_path / "server/net"
    with Hosts(tmp_path / "hosts") as hosts, Site(tmp_path, hosts) as site:
        site.copy(real_data("helsinki.osm.pbf"), "server")
        assert site.finish("operator", init, "server") == 0, site.log("operator")
        site.run("parking.example", broker, "server")
        site.run("dispatcher", dispatcher, "server")
        for name in volunteers:
            site.copy(net / "volunteers.invite", name)
            site.run(name, peer)
        for name in volunteers:
            site.await_text(name, "Joined helsinki as a volunteer")

        def managed():
            """An idle city is cut only in two, so the third volunteer is a replica."""
            site.finish("operator", f"{status} --json", "server")
            found = json.loads(site.log("operator"))
            return found["ok"] and found["managers"] == 2 and not found["tree"][0]["spaces"]

        wait_for(managed, "the volunteers to take the city")
        site.copy(net / "drivers.invite", "driver")
        assert site.finish("driver", doctor) == 0, site.log("driver")
        site.run("driver", park)
        site.await_text("driver", "Navigate: geo:60.1")
        site.type("driver", "parked")
        site.await_text("driver", "Parked until")
        wait_for(lambda: site.finish("operator", status, "server") == 0, "a healthy tree")
        assert "0 reserved, 1 parked" in site.log("operator")
        assert "mosquitto version" in site.log("parking.example")
        assert "mqtts://parking.example:8883" in site.log("operator")
    for name in ("parking.example", "dispatcher", *volunteers):
        assert not re.search(r"Stockmann|60\.1|24\.9|Traceback", site.log(name)), site.log(name)
