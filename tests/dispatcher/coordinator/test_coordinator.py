"""The coordinator with simulated phones and managers. Every message passes through the codec."""

from dataclasses import replace

import pytest

from dfps_common.city.generate import generate_city
from dfps_common.fair.messages import Answer, Apply, Ask
from dfps_common.parking.hold_messages import Grant
from dfps_common.parking.messages import SpaceRequest
from dfps_common.settings import PHONE
from dfps_common.wire.codec import decode, encode
from dfps_lab.sim.search import simulate
from dfps_lab.sim.simulation import Setup, Simulation

COORDINATOR_PID = -1
CITY = generate_city(0, spaces=200, destinations=80)


def run(drivers=12, city=CITY, tap=lambda *_: None, hidden=0, **options):
    """`tap` gets the simulation and each message's sender, recipient and content."""
    simulation = Simulation(city, Setup(drivers, 2, hidden, extras={"fair": options}))
    simulation.sent = []

    def listen(sender, recipient, message):
        if isinstance(message, Apply | Ask | Answer):
            assert decode(encode(message)) == message
        simulation.sent.append((sender.pid, message))
        tap(simulation, sender, recipient, message)

    simulation.world.taps.append(listen)
    simulation.start()
    simulation.run()
    assert not simulation.checker.finish()
    return simulation


def events(simulation, name):
    return [line for line in simulation.lines if line["event"] == name]


def senders(simulation, kind):
    return {pid for pid, message in simulation.sent if isinstance(message, kind)}


@pytest.mark.parametrize("method", ["exact", "dcp", "greedy"])
def test_all_park_on_managers_grants_and_nobody_is_sent_a_destination(method):
    simulation = run(method=method)
    assert len(events(simulation, "arrive")) == 12
    assert not events(simulation, "fallback") and not senders(simulation, SpaceRequest)
    assert COORDINATOR_PID not in senders(simulation, Grant)


def test_fair_and_ordinary_drivers_mix_and_some_spaces_are_taken():
    simulation = run(20, share="0.5", hidden=15)
    fair, ordinary = senders(simulation, Apply), senders(simulation, SpaceRequest)
    assert fair and ordinary and not fair & ordinary
    assert fair & {line["pid"] for line in events(simulation, "taken")}
    assert len(events(simulation, "arrive")) == 20


def test_a_driver_in_a_hurry_is_due_at_once():
    hurried = []

    def hurry(simulation, sender, recipient, message):
        if isinstance(message, Apply) and message.due_s > 30 and not hurried:
            world, driver = simulation.world, simulation.phones[sender.pid].agent.driver
            hurried.append((sender.pid, world.now))
            world.at(world.now, world.act, sender, driver.hurry)

    grants = events(run(4, tap=hurry), "grant")
    [(pid, asked_t)] = hurried
    assert next(line["t"] for line in grants if line["pid"] == pid) < asked_t + PHONE.period_s


def in_mid_sitting(strike):
    """A tap that strikes once, when a sitting of several cars has had its first answers."""
    struck = []

    def tap(simulation, sender, recipient, message):
        several = isinstance(message, Ask) and events(simulation, "sitting")[-1]["cars"] > 2
        if several and message.number == 2 and not struck:
            struck.append(message)
            simulation.world.at(simulation.world.now, strike, simulation, sender, recipient)

    return tap


def kill(simulation, process):
    simulation.world.halt(process)
    simulation.log(simulation.world.now, process.pid, "died", {})


def test_drivers_fall_back_when_the_coordinator_dies_in_a_sitting():
    simulation = run(tap=in_mid_sitting(lambda sim, coordinator, _: kill(sim, coordinator)))
    assert len(events(simulation, "sitting")) == len(events(simulation, "sat")) + 1
    assert len(events(simulation, "fallback")) > 2
    assert len(events(simulation, "arrive")) == 12


def test_a_silent_car_is_left_out_and_the_sitting_goes_on():
    simulation = run(tap=in_mid_sitting(lambda sim, _, car: kill(sim, car)))
    pairs = zip(events(simulation, "sitting"), events(simulation, "sat"), strict=True)
    assert sum(begun["cars"] - ended["placed"] for begun, ended in pairs) == 1
    assert len(events(simulation, "arrive")) == 11 and not events(simulation, "fallback")


def test_an_answer_that_does_not_fit_is_ignored():
    def spoil(simulation, sender, recipient, message):
        if isinstance(message, Ask):
            for slots, values in (((1023,), ()), ((0, 0), ()), ((0,), (1.0, 2.0))):
                answer = Answer(message.fair_round, message.number, slots, values)
                arguments = (recipient.machine.address, answer)
                simulation.world.at(simulation.world.now, receive, simulation, sender, arguments)

    def receive(simulation, process, arguments):
        simulation.world.act(process, lambda: process.machine._dispatch(*arguments))

    def granted(simulation):
        return {line["pid"]: line["space"] for line in events(simulation, "grant")}

    assert granted(run(6, tap=spoil)) == granted(run(6))


def test_with_more_cars_than_spaces_the_latest_wait_and_are_then_refused():
    simulation = run(12, generate_city(0, spaces=8, destinations=20))
    asked = [line["trip"] for line in events(simulation, "request")]
    assert {line["trip"] for line in events(simulation, "refused")} == set(asked[8:])
    assert len(events(simulation, "arrive")) == 8


def test_the_longest_walk_is_shorter_than_greedy_s():
    def longest_s(**setup):
        runs = (simulate(CITY, Setup(30, 4, seed=seed, **setup)) for seed in range(5))
        return sum(max(line["walk_s"] for line in events(each, "arrive")) for each in runs)

    assert longest_s(extras={"fair": {}}) < longest_s(settings=replace(PHONE, policy="greedy"))


@pytest.mark.parametrize("seed", range(3))
def test_mixed_drivers_keep_every_promise_under_all_faults(seed):
    simulation = simulate(CITY, Setup(16, seed=seed, extras={"fair": {"share": "0.6"}}), ["all"])
    assert events(simulation, "sat") and not simulation.checker.finish()


@pytest.mark.parametrize(
    ("occupancy", "sensors", "falls_back"), [(0.05, 0, False), (0.7, 0, True), (0.7, 1, False)]
)
def test_a_space_is_promised_only_where_it_is_likely_to_be_vacant(occupancy, sensors, falls_back):
    setup = Setup(6, 2, extras={"fair": {}}, occupancy=occupancy, sensors=sensors)
    simulation = simulate(CITY, setup)
    reasons = {line["reason"] for line in events(simulation, "fallback")}
    assert reasons == ({"the curb is too busy for a space to be promised"} if falls_back else set())
    assert bool(events(simulation, "sitting")) != falls_back
    assert len(events(simulation, "arrive")) == 6
