"""Whole runs of real processes."""

import json
import math
import os
import resource
import signal
import struct
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import paho.mqtt.client as paho
import pytest

from dfps_cli.commands.swarm import command
from dfps_cli.options import settings_from
from dfps_common.city.file import city_to_bytes
from dfps_common.city.generate import generate_city
from dfps_common.city.load import load_city
from dfps_common.errors import InputError
from dfps_common.settings import SWARM
from dfps_lab.faults.kinds import Fault
from dfps_lab.history.record import read_history
from dfps_lab.swarm.broker import free_port
from dfps_lab.swarm.config import Config
from dfps_lab.swarm.run import Swarm
from support import dfps
from support.brokers import local_broker
from support.swarms import CHANGES, QUICK_REPAIR, named, run, until

PEERS = 24


@pytest.fixture(scope="module")
def overheard(tmp_path_factory):
    """A run on Mosquitto, and everything that a subscriber to # saw of it."""
    folder, heard, listening = tmp_path_factory.mktemp("run"), [], threading.Event()
    with local_broker("mosquitto", tmp_path_factory.mktemp("broker")) as broker:
        client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_message = lambda _, __, message: heard.append((message.topic, message.payload))
        client.on_subscribe = lambda *_: listening.set()
        client.connect("127.0.0.1", broker.port)
        client.subscribe("#")
        client.loop_start()
        assert listening.wait(30)
        options = ("--broker", broker.url, "--leave=0.3", "--stay=20")
        summary, lines = run("swarm", PEERS, folder, *options)
        until(lambda: len(heard) >= summary["messages"]["total"])
        client.disconnect()
        client.loop_stop()
    return folder, summary, lines, heard


def test_a_swarm_parks_everyone_and_the_broker_sees_nothing(overheard):
    folder, summary, lines, heard = overheard
    assert summary["trips"]["parked"] == summary["trips"]["requested"] > PEERS
    assert len({line["pid"] for line in named(lines, "request")}) == PEERS
    assert summary["swarm"]["peak_peers"] == PEERS
    assert len({line["peer"] for line in named(lines, "hello")}) == summary["trips"]["requested"]
    assert named(lines, "leave") and not named(lines, "died")
    assert summary["grants"]["by_peers"] > 0
    assert summary["overlay"]["max_depth"] <= math.log2(1024) + 2
    assert len(named(lines, "census")) == PEERS + 1 and lines[-1]["event"] == "end"
    tallies = [line["total"] for line in named(lines, "messages")]
    assert tallies == sorted(tallies) and 0 < tallies[-1] <= summary["messages"]["total"]
    assert summary == json.loads((folder / "summary.json").read_text())
    assert (folder / "map.png").read_bytes().startswith(b"\x89PNG")

    traffic = b"".join(topic.encode() + payload for topic, payload in heard)
    assert not [secret for secret in secrets_of(folder, lines) if secret in traffic]
    # No encoding that was not thought of above, either: payloads look like noise.
    assert len({len(payload) for _, payload in heard}) <= 8
    bodies = b"".join(payload[-64:] for _, payload in heard if len(payload) > 128)
    shares = np.bincount(np.frombuffer(bodies, np.uint8), minlength=256) / len(bodies)
    assert shares.max() < 2 / 256


def secrets_of(folder, lines):
    """Names, trips and positions, in the forms in which they might have been sent."""
    city = load_city(folder / "city.dfps")
    yield from (name.encode() for name in city.destinations.names if len(name) > 5)
    for line in named(lines, "request") + named(lines, "grant"):
        yield from (bytes.fromhex(line["trip"]), line["trip"].encode())
        lonlat = line.get("destination") or line["position"]
        places = city.destinations.xy if "destination" in line else city.spaces.xy
        exact = places[np.hypot(*(places - city.to_xy(*lonlat)).T).argmin()]
        for number in (*lonlat, *exact.tolist()):
            yield from (struct.pack(">d", number), struct.pack("<d", number))
            yield f"{number:.6f}".encode()


def test_drivers_beyond_the_spaces_are_refused_with_a_reason(tmp_path):
    city = tmp_path / "small.dfps"
    city.write_bytes(city_to_bytes(generate_city(spaces=8, destinations=20)))
    summary, lines = run("swarm", 12, tmp_path / "run", "--city", city, "--leave=0")
    assert (summary["trips"]["parked"], summary["trips"]["refused"]) == (8, 4)
    assert {line["reason"] for line in named(lines, "refused")} == {"no free space"}
    assert len(named(lines, "census")) == 13, "the refused stay alive"


def test_a_run_is_steered_from_another_thread_and_notices_faults_done_by_hand(tmp_path):
    settings = settings_from(SWARM, (*CHANGES, *QUICK_REPAIR))
    config = Config(generate_city(), 6, settings, rate_per_s=20, leave_share=0, out=tmp_path)

    def steer(swarm):
        with swarm.hold():
            until(lambda: swarm.status().trips["parked"] == 6)
            unequipped = (Fault(kind, pids(swarm)[1]) for kind in ("cut", "restart"))
            for refused in (Fault("kill", 1), Fault("node"), *unequipped):
                with pytest.raises(InputError):
                    swarm.inject(refused)
            manager = until(lambda: [p for p in swarm.status().processes[1:] if p.regions])[-1]
            sleeper = next(pid for pid in pids(swarm)[1:] if pid != manager.pid)
            os.kill(manager.pid, signal.SIGKILL)
            os.kill(sleeper, signal.SIGSTOP)
            os.kill(pids(swarm)[0], signal.SIGTERM)
            until(lambda: len(named(swarm.follow(), "fault")) == 3)
            swarm.add_drivers(2)
        return manager.pid, sleeper

    def pids(swarm):
        return [process.pid for process in swarm.status().processes]

    with ThreadPoolExecutor() as threads, Swarm(config) as swarm:
        dispatcher = pids(swarm)[0]
        steering = threads.submit(steer, swarm)
        summary = swarm.run()
    manager, sleeper = steering.result()
    lines = read_history(tmp_path)
    assert summary["ok"], summary["violations"]
    assert summary["trips"]["parked"] == 8
    assert {(line["kind"], line["target"], line["by"]) for line in named(lines, "fault")} == {
        ("kill", manager, "hand"),
        ("freeze", sleeper, "hand"),
        ("dispatcher", dispatcher, "hand"),
    }
    assert {line["pid"] for line in named(lines, "died")} == {manager, dispatcher}
    assert sleeper in [line["pid"] for line in named(lines, "census")]
    assert len(swarm.follow()) == len(lines)
    with pytest.raises(InputError, match="has ended"):
        swarm.add_drivers(1)


def test_too_few_open_files_get_one_line_before_anything_starts(tmp_path):
    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (100, 100))

    done = dfps("swarm", "--peers=50", status=2, cwd=tmp_path, preexec_fn=few_files)
    assert "open files" in done.stderr and done.stderr.count("\n") == 1
    assert not done.stdout and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--city nowhere.dfps", "nowhere.dfps"),
        ("--broker mqtt://127.0.0.1:{closed}", "cannot use the broker"),
        ("--broker 127.0.0.1", "bad broker URL"),
        ("--peers 1000000", "MB of memory"),
        ("--k 5000", "5,?000"),
        ("--host true", "needs --broker"),
    ],
)
def test_what_cannot_run_is_refused_before_anything_starts(tmp_path, arguments, cause):
    words = [*arguments.format(closed=free_port()).split(), f"--out={tmp_path / 'run'}"]
    with pytest.raises(InputError, match=cause):
        command.main(words, standalone_mode=False)
    assert not list(tmp_path.iterdir())
