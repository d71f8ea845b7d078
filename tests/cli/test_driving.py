"""`dfps park`, `dfps peer` and `dfps status`, as real processes."""

import json
import signal

import pytest

from dfps_lab.swarm.broker import free_port
from support import dfps
from support.network import new_network, real_network


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    with new_network(tmp_path_factory.mktemp("net"), f"mqtt://127.0.0.1:{free_port()}") as net:
        net.start("broker", wait=False)
        net.start("dispatcher")
        yield net


def here(net):
    lon, lat = net.city.to_lonlat(net.city.destinations.xy[0])
    return f"--from={lat},{lon}"


def test_park_takes_a_whole_trip_from_its_input(net):
    trip = (net.drivers.read_text(), here(net), "--to", net.city.destinations.names[1], "--json")
    done = dfps("park", *trip, input="taken\nfly\nparked\nleaving\n", env=net.env)
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    told = [line for line in lines if "trip" in line and line["event"] != "renew"]
    assert [line["event"] for line in told] == [
        "request",
        "grant",
        "taken",
        "grant",
        "parked",
        "leave",
    ]
    grant = told[3]
    assert grant["space"] != told[1]["space"] and grant["walk_m"] > 0
    position = net.city.to_lonlat(net.city.spaces.xy[int(grant["space"])])
    assert grant["position"] == pytest.approx(position, abs=1e-6)
    assert grant["link"].startswith(f"geo:{position[1]:.6f},{position[0]:.6f}")
    assert "'fly' is not understood" in done.stderr


def test_on_a_busy_curb_park_follows_a_search(tmp_path):
    with real_network(tmp_path, changes=["occupancy=0.85"]) as net:
        lon, lat = net.city.to_lonlat(net.city.spaces.xy[7])
        trip = (net.drivers, here(net), "--to", net.city.destinations.names[1], "--json")
        said = f"full\nparked at 0,0\nparked at {lat},{lon}\nleaving\n"
        done = dfps("park", *trip, "--vehicle", "ev", input=said, env=net.env)
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    first, second, claimed = (line for line in lines if line["event"] == "grant")
    assert 0 < first["chance_vacant"] < 1 and len(first["search"]) > 1
    assert first["search"][0].keys() >= {"position", "street", "chance_vacant"}
    assert first["search"][0]["curb"] not in [stop["curb"] for stop in second["search"]]
    assert (
        [line["space"] for line in lines if line["event"] == "parked"]
        == [claimed["space"]]
        == ["7"]
    )
    assert "no space within" in done.stderr


def test_a_peer_that_is_killed_while_parked_carries_on_and_logs_no_place(net):
    name, peer = net.city.destinations.names[1], ("peer", net.drivers, "--no-page", here(net))
    net.spawn("first", *peer)
    net.type("first", "helping off", f"to {name}", "parked")
    net.await_text("first", "Parked until")
    net.kill("first")
    assert name not in net.log("first") and "geo:" not in net.log("first")

    net.spawn("second", *peer, "--json")
    net.type("second", "helping off")
    net.await_text("second", '"parked"')
    assert "Carrying on with the parked car." in net.log("second")
    net.type("second", "leaving")
    net.await_text("second", '"leave"')
    assert net.kill("second", signal.SIGTERM) == 0
    assert json.loads(dfps("status", net.folder, "--json").stdout)["totals"]["parked"] == 0
    assert not list((net.root / "phones").glob("dfps/*/trips/*"))
