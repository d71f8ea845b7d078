"""What can be checked of the image and the Compose file without a container engine."""

import json
import re
import tomllib

import click

from dfps_cli.main import dfps
from dfps_dispatcher.admin.brokers import BrokerPlan
from dfps_dispatcher.admin.folder import NetworkFolder
from support import ROOT

DOCKER = ROOT / "deploy/docker"
COMPOSE = (DOCKER / "compose.yaml").read_text()


def lists(key):
    return [json.loads(found) for found in re.findall(rf"{key}: (\[.+\])", COMPOSE)]


def test_the_image_gets_every_package():
    hatch = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]
    for top in (path.split("/")[0] for path in hatch["build"]["targets"]["wheel"]["packages"]):
        assert f"COPY {top} {top}\n" in (DOCKER / "Dockerfile").read_text()
        assert f"!{top}\n" in (DOCKER / "Dockerfile.dockerignore").read_text()


def test_every_container_runs_a_real_command():
    assert len(lists("command")) == 7
    for name, *words in lists("command"):
        dfps.get_command(click.Context(dfps), name).make_context(name, words)


def test_init_gives_a_broker_on_the_published_port(tmp_path):
    [(_, *words)] = lists("entrypoint")
    words = [word.replace("/data", str(tmp_path)) for word in words]
    dfps.main([*words, "--broker", "mqtts://parking.test", "--self-signed"], standalone_mode=False)
    plan = BrokerPlan(NetworkFolder(tmp_path / "net"))
    assert plan.host == "0.0.0.0"
    assert [[f"{url.port}:{url.port}" for url in plan.listeners]] == lists("ports")
