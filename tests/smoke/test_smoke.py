"""Each dependency, used once through the installed command. `.ci/smoke` chooses their versions."""

import importlib
import json
import pkgutil
import re
import urllib.request

import pytest

from dfps_lab.swarm.broker import free_port
from support import ROOT, dfps, real_data, swarms
from support.network import new_network, wait_for

EXTRAS = ("libsumo", "pyvrp", "sumo", "sumolib")


@pytest.mark.parametrize("package", sorted(path.name for path in ROOT.glob("*/dfps_*")))
def test_every_module_imports(package):
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        try:
            importlib.import_module(module.name)
        except ModuleNotFoundError as error:
            assert error.name in EXTRAS


def test_the_help_and_a_usage_error():
    assert "swarm" in dfps("--help").stdout
    assert "--stay" in dfps("park", "x", "--to", "y", "--stay", "nan", status=2).stderr


def test_a_map_is_imported_drawn_and_simulated(tmp_path):
    city = tmp_path / "helsinki.dfps"
    dfps("city", "import", real_data("helsinki.osm.pbf"), "-o", city)
    dfps("city", "show", city, "--png", tmp_path / "map.png")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    done = dfps("sim", "--city", city, "--drivers", "30", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["ok"]


def test_a_swarm_parks_fairly(tmp_path):
    summary, _ = swarms.run("swarm", 6, tmp_path, "--leave=0", "--policy=fair")
    assert summary["trips"]["parked"] == 6


def test_a_network_parks_a_car_over_tls_and_serves_the_page(tmp_path):
    with new_network(tmp_path, f"mqtts://127.0.0.1:{free_port()}", self_signed=True) as net:
        net.start("broker")
        net.start("dispatcher")
        here, there = net.city.destinations.names[:2]
        trip = ("--from", here, "--to", there, "--state", tmp_path / "driver")
        assert "Parked until" in dfps("park", net.drivers, *trip, input="parked\nleaving\n").stdout
        net.spawn("peer", "peer", net.drivers, "--port", "0", "--state", tmp_path / "peer")
        page = wait_for(lambda: re.search(r"Your page: (.*)\n", net.log("peer")), "the page")[1]
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(page) as answer:
            assert b"<html" in answer.read()
