"""The files in deploy/nats-cluster, with their addresses moved to loopback."""

import contextlib
import subprocess

import pytest

from dfps_common.errors import InputError
from dfps_common.transport.probe import check_broker
from dfps_lab.swarm.broker import EmbeddedBroker, free_port
from support import ROOT
from support.swarms import until

FILES = ROOT / "deploy" / "nats-cluster"


def delivers(url):
    with contextlib.suppress(InputError):
        check_broker(url)
        return True


def test_the_example_forms_a_cluster_that_wants_its_password(tmp_path):
    ports = list({free_port() for _ in range(12)})
    example = (FILES / "node.env.example").read_text()
    for node in range(3):
        example = example.replace(f"@10.0.0.{node + 1}:6222", f"@127.0.0.1:{ports[3 + node]}")
    with contextlib.ExitStack() as stack:
        for node in range(3):
            folder = tmp_path / str(node)
            folder.mkdir()
            (folder / "node.env").write_text(
                example.replace("dfps-1", f"dfps-{node + 1}")
                .replace("10.0.0.1:1883", f"127.0.0.1:{ports[node]}")
                .replace("10.0.0.1:6222", f"127.0.0.1:{ports[3 + node]}")
            )
            start = 'set -a; . ./node.env; exec "$0" -c "$1" 2> log'
            command = ["sh", "-c", start, EmbeddedBroker.executable(), FILES / "nats.conf"]
            stack.callback(stack.enter_context(subprocess.Popen(command, cwd=folder)).kill)
        # A clustered node serves MQTT only once it has found a majority.
        until(lambda: all(delivers(f"mqtt://dfps:MQTT-SECRET@127.0.0.1:{p}") for p in ports[:3]))
        with pytest.raises(InputError):
            check_broker(f"mqtt://127.0.0.1:{ports[0]}")
