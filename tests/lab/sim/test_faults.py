"""Seeded faults: the promises hold, and a failure can be understood and replayed."""

import json
import os
import shlex

import pytest

from dfps_cli.commands.sim import command
from dfps_common.city.generate import generate_city
from dfps_common.city.load import load_city
from dfps_common.errors import JobError
from dfps_common.overlay.node import Node
from dfps_common.parking.holds import TRANSITIONS
from dfps_common.settings import SWARM
from dfps_common.wire.codec import decode, encode
from dfps_lab.sim.search import counted_paths, simulate
from dfps_lab.sim.simulation import Setup, Simulation
from dfps_lab.sim.storm import Storm, under_faults
from dfps_lab.sim.world import NetworkModel
from support import dfps


@pytest.fixture(scope="module")
def city():
    return load_city(None)


def test_a_sample_of_seeds_passes_and_reaches_most_rare_paths():
    done = dfps("sim", "--faults", "all", "--seeds", 6, "--json")
    result = json.loads(done.stdout)
    assert (result["seeds"], result["failures"]) == (6, [])
    assert set(result["paths"]) == set(counted_paths())
    assert len(result["unreached"]) < len(result["paths"]) / 4


def test_a_seed_gives_the_same_history_in_another_process(tmp_path):
    def history(name, seed, hash_seed):
        options = ["--faults", "all", "--drivers", 20, "--seed", seed, "--out", tmp_path / name]
        dfps("sim", *options, env={**os.environ, "PYTHONHASHSEED": hash_seed})
        return (tmp_path / name / "history.jsonl").read_bytes()

    assert history("a", 3, "1") == history("b", 3, "2") != history("c", 4, "1")


def test_a_storm_of_messages_is_a_failure_and_not_a_hang(city, monkeypatch):
    monkeypatch.setattr("dfps_lab.sim.storm.MAX_MESSAGES_PER_DRIVER", 5)
    with pytest.raises(JobError, match="a storm of messages"):
        simulate(city, Setup(drivers=100), ["all"])


def test_a_violation_found_only_as_the_run_ends_has_its_events_too(tmp_path, monkeypatch, capsys):
    monkeypatch.delitem(TRANSITIONS["parked"], "leave")
    words = ["--drivers", "8", "--leave", "1", "--faults", "duplicate", "--out", str(tmp_path)]
    assert command.main(words, standalone_mode=False) == 1
    assert "leave" in capsys.readouterr().err.split("Events around the first violation:")[1]


def test_a_failure_prints_its_events_and_a_command_that_replays_it(tmp_path, monkeypatch, capsys):
    def run(name, words):
        status = command.main([*words, "--out", str(tmp_path / name)], standalone_mode=False)
        return status, capsys.readouterr().err, (tmp_path / name / "history.jsonl").read_bytes()

    monkeypatch.setattr(Node, "put", lambda *_: None)
    status, said, history = run("first", ["--faults", "kill", "--drivers", "30", "--seed", "5"])
    assert status == 1 and '"event": "grant"' in said
    replay = shlex.split(said.rpartition("Replay it with: dfps sim")[2])
    assert run("again", replay)[::2] == (1, history)


def test_every_message_of_a_stormy_run_would_pass_the_wire(city):
    simulation, sent = Simulation(city, under_faults(Setup(drivers=20, seed=1), ())), []
    Storm(simulation, ["kill", "freeze", "partition", "clock"])
    simulation.world.taps.append(lambda _, __, message: sent.append(message))
    simulation.start()
    simulation.run()
    assert len(set(map(type, sent))) > 20
    assert [message for message in sent if decode(encode(message)) != message] == []


def test_a_network_slower_than_the_retries_parks_everyone_without_a_takeover(city):
    class Slow(NetworkModel):
        def delays_s(self, sender, recipient):
            return (self.rng.uniform(0.5, 1.5),)

    simulation = Simulation(city, Setup(drivers=60, rate_per_s=1))
    simulation.world.network_model = Slow(simulation.world.rng("weather"))
    simulation.start()
    simulation.run()
    summary = simulation.summary(bound=False)
    assert summary["ok"] and summary["trips"]["parked"] == 60
    assert summary["takeover_s"]["without_fault"] == 0


def test_a_fast_network_carries_no_more_surveys_than_an_ordinary_one(city):
    def surveys(latency_s):
        simulation = Simulation(city, Setup(drivers=80, rate_per_s=0.3, settings=SWARM))
        simulation.world.network_model.delays_s = lambda *_: (latency_s,)
        simulation.start()
        simulation.run()
        return simulation.world.kinds["Survey"]

    assert surveys(0.001) < 1.5 * surveys(0.03)


def test_a_manager_with_dozens_of_crowds_answers_them_all():
    setup = Setup(drivers=60, destinations=80, rate_per_s=30)
    summary = simulate(generate_city(0, 10_240, 4_000), setup).summary(bound=False)
    assert summary["ok"] and summary["trips"]["parked"] == 60
