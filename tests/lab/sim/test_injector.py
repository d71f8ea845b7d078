"""What the faults do to a simulation, beyond the promises holding."""

import pytest

from dfps_common.city.generate import generate_city
from dfps_common.errors import InputError
from dfps_common.machine.machine import Machine
from dfps_common.parking.hold_messages import Claim
from dfps_common.settings import Settings
from dfps_lab.faults.schedule import Step
from dfps_lab.sim.search import simulate
from dfps_lab.sim.simulation import Setup, Simulation
from dfps_lab.sim.storm import under_faults

CITY = generate_city(0, 64, 40)


def run(*steps, drivers=6, **changes):
    simulation = simulate(CITY, Setup(drivers=drivers, schedule=steps, **changes))
    assert simulation.checker.finish() == []
    return simulation


def named(simulation, event, pid=None):
    return [e for e in simulation.lines if e["event"] == event and pid in (None, e["pid"])]


def test_sleepers_sleep_on_and_off_from_a_minute_after_parking():
    simulation = run(Step(0, "doze", duration_s=2000, share=0.5), drivers=10)
    sleeps = named(simulation, "fault")
    sleepers = {sleep["target"] for sleep in sleeps}
    assert 2 <= len(sleepers) <= 8
    for pid in sleepers:
        first, second, *_ = (sleep for sleep in sleeps if sleep["target"] == pid)
        assert first["t"] - named(simulation, "parked", pid)[0]["t"] == pytest.approx(61, abs=1)
        assert 60 <= first["duration_s"] <= 900
        woke_t = first["t"] + first["duration_s"]
        assert second["t"] - woke_t == pytest.approx(30.5, abs=0.5)
        assert not [e for e in simulation.lines if e["pid"] == pid and first["t"] < e["t"] < woke_t]


@pytest.mark.parametrize("kind", ["battery", "off"])
def test_a_volunteer_hands_over_and_helps_again(kind):
    simulation = run(Step(200, kind, "manager", duration_s=100), drivers=0, volunteers=1)
    assert (
        200 <= named(simulation, "resign", 1)[0]["t"] < 300 < named(simulation, "manage")[-1]["t"]
    )
    assert len(named(simulation, "hello")) == 1 + (kind == "off")
    assert not named(simulation, "died")


def test_a_phone_that_was_switched_off_carries_on_with_its_car():
    simulation = run(Step(400, "off", "parked", duration_s=100))
    [stopped] = named(simulation, "stopped")
    assert named(simulation, "parked", stopped["pid"])[-1]["t"] > 500


def test_under_overload_messages_wait_their_turn(monkeypatch):
    waits_s, receive = [], Machine.receive

    def timed(machine, *given):
        waits_s.append((machine.now, machine.backlog_s))
        return receive(machine, *given)

    monkeypatch.setattr(Machine, "receive", timed)
    run(Step(60, "overload", duration_s=60), drivers=20, rate_per_s=0.2)
    assert max(wait_s for t, wait_s in waits_s if t < 55) < 0.1
    assert max(wait_s for _, wait_s in waits_s) > 10


def test_a_step_that_raises_has_no_effect_and_fails_the_run():
    simulation, sent = Simulation(CITY, Setup(drivers=2)), []
    simulation.start()
    world, machine = simulation.world, simulation.dispatcher.machine

    def fail():
        machine.save("half", b"done")
        machine.emit("half")
        machine.send(b"anyone", Claim)
        raise KeyError("oops")

    world.taps.append(lambda _, __, message: sent.append(message))
    world.at(5, world.act, world.process(0), fail)
    simulation.run()
    assert "half" not in world.process(0).disk and Claim not in sent
    assert not named(simulation, "half")
    summary = simulation.summary(bound=False)
    [violation] = summary["violations"]
    assert "process 0 crashed at 5.000: KeyError('oops') in fail" in violation["message"]
    assert simulation.dispatcher.machine is not machine and summary["trips"]["parked"] == 2


def test_a_seed_varies_only_what_the_user_left_alone():
    settings, chosen = Settings(replicas=4, probe_s=5.0), frozenset({"leave_share", "max_served"})
    setups = [
        under_faults(Setup(seed=seed, settings=settings, chosen=chosen, hidden=3), ["all"])
        for seed in range(20)
    ]
    kept = {(s.leave_share, s.hidden, s.settings.replicas, s.settings.max_served) for s in setups}
    assert kept == {(0.0, 3, 4, 10)} and {s.settings.probe_s for s in setups} == {5.0}
    assert len({(s.settings.min_region_spaces, s.volunteers) for s in setups}) > 4


@pytest.mark.parametrize("kind", ["kil", "node", "server"])
def test_a_kind_that_cannot_be_done_is_refused(kind):
    with pytest.raises(InputError, match=kind):
        simulate(CITY, Setup(drivers=1), [kind])
