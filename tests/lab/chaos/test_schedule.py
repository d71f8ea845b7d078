from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from dfps_common.city.generate import generate_city
from dfps_common.errors import InputError
from dfps_lab.chaos.schedule import cast_of, draw_schedule
from dfps_lab.faults.schedule import Step, read_schedule, schedule_text
from dfps_lab.faults.targets import aim
from dfps_lab.roster import Process
from dfps_lab.swarm.config import Config

CONFIG = Config(generate_city(spaces=8, destinations=20), 300)


def choose_kinds(text, config):
    return cast_of(config).choose(text.split(","))


def test_a_drawn_schedule_hits_the_share_and_can_be_read_back(tmp_path):
    kinds = choose_kinds("kill, broker,dispatcher", CONFIG)
    steps = draw_schedule(CONFIG, kinds, 0.3, 100)
    assert Counter(step.kind for step in steps) == {"kill": 90, "broker": 2, "dispatcher": 2}
    assert steps == draw_schedule(CONFIG, kinds, 0.3, 100)
    assert steps != draw_schedule(replace(CONFIG, seed=1), kinds, 0.3, 100)
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        (tmp_path / "s.toml").write_text(schedule_text(steps), encoding, newline="\r\n")
        assert read_schedule(tmp_path / "s.toml", cast_of(CONFIG)) == steps


def test_kinds_are_those_that_the_swarm_allows():
    outside = replace(CONFIG, brokers=("mqtt://127.0.0.1",))
    assert set(choose_kinds("all", CONFIG)) - set(choose_kinds("all", outside)) == {"broker"}
    for text, cause in (("kil", "no kind"), ("broker", "--broker"), ("node", "--cluster")):
        with pytest.raises(InputError, match=cause):
            choose_kinds(text, outside)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "expected one"),
        ("[[fault]\n", "not TOML.*line 1"),
        ("version = 2", "version 2"),
        ("[[faults]]", "not 'faults'"),
        ("fault = [3]", "fault 1: it needs at_s and kind"),
        ("fault = [{at_s = nan, kind = 'kill'}]", "at_s must be a number"),
        ("fault = [{at_s = 1, kind = ['kill']}]", "no kind of fault"),
        ("fault = [{at_s = 1, kind = 'kill', whom = 1}]", "unknown key 'whom'"),
        ("fault = [{at_s = 1, kind = 'kill', count = 301}]", "from 1 to 300"),
        ("fault = [{at_s = 1, kind = 'kill', target = 'peer-300'}]", "last peer is peer-299"),
        ("fault = [{at_s = 1, kind = 'kill', target = 'boss'}]", "target must be"),
        ("fault = [{at_s = 1, kind = 'loss'}]", "only dfps sim can do loss"),
        ("fault = [{at_s = 1, kind = 'kill', share = 0.5}]", "kill takes no share"),
        ("fault = [{at_s = 1, kind = 'doze', share = 2}]", "share must be a number from 0 to 1"),
        ("fault = [{at_s = 1, kind = 'kill', every_s = 2}]", "every_s needs a count"),
        ("fault = [{at_s = 1, kind = 'broker', count = 2}]", "takes no target or count"),
    ],
)
def test_a_bad_schedule_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=f"s.toml.*{cause}"):
        read_schedule(tmp_path / "s.toml", cast_of(CONFIG))


def test_faults_go_to_busy_managers_and_their_replicas():
    def peer(name, state="parked", **fields):
        return Process(name, 0, pid=1, state=state, key=name, **fields)

    peers = [
        peer("overworked", regions={"0"}, served=9),
        peer("bored", regions={"1"}, managing_t=5),
        peer("frozen", regions={"00"}, fault="freeze"),
        peer("copy"),
        peer("waiting", state="new"),
        *(peer(f"peer-{number}") for number in range(20)),
    ]
    replicas = {"0": ["copy"], "1": ["copy"]}
    rng = Random(0)

    def names(target):
        return [victim.name for victim in aim(peers, replicas, target, rng)]

    hits = Counter(name for _ in range(500) for name in names(Step.target))
    assert hits["overworked"] > 4 * hits["bored"] > 0 and hits["copy"] > 10 * hits["peer-0"]
    assert not hits["frozen"] and not hits["waiting"]
    assert names("newest") == ["bored"]
    assert names("family")[1:] == ["copy"]
    assert (names("region:1"), names("peer-3"), names("driver")) == (["bored"], ["peer-3"], [])
