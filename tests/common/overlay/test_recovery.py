"""Each way in which the tree is hurt, and how it heals. The checker judges every story."""

import pytest

from dfps_common.overlay.messages import Appointment, Propose
from dfps_common.parking.hold_messages import Grant
from dfps_common.parking.messages import Borrow
from support.town import Town


@pytest.fixture
def town():
    town = Town(min_region_spaces=8)
    town.volunteers(10)
    return town


def served_by_another(town, space, old):
    node = town.node_of(space)
    return node and node.keepers.manager != old.address


def test_every_replica_has_a_grant_before_its_driver(town):
    space = town.space(1, 1)
    node, (_, *replicas), seen = town.node_of(space), town.keepers(space), []

    def look(sender, recipient, message):
        if isinstance(message, Grant):
            copies = [r.member.host.copies[node.keepers.incarnation] for r in replicas]
            seen.extend(bool(copy.ledger.at(space)) for copy in copies)

    town.world.taps.append(look)
    assert town.granted(1, 1).space == space
    assert seen == [True, True]


@pytest.mark.parametrize("will", [True, False])
def test_a_replica_takes_over_with_every_record(town, will):
    silent, coming = town.switched_off(1, 1), town.granted(1, 0)
    town.run(2)
    old, *replicas = town.keepers(silent.space)
    epoch = town.node_of(silent.space).keepers.epoch
    town.kill(old, will=will)
    took_s = town.until(lambda: town.node_of(silent.space))
    assert took_s < town.settings.probe_s + 1 + town.settings.suspect_s * (not will)
    assert town.manager_of(silent.space) in replicas
    assert town.node_of(silent.space).keepers.epoch > epoch
    assert [town.hold(s) for s in (silent.space, coming.space)] == ["parked", "reserved"]
    assert town.violations() == [] and not town.events("rebuild") and not town.events("lapse")


def test_a_manager_that_wakes_up_grants_nothing(town):
    space = town.space(1, 1)
    old, early = town.manager_of(space), town.ask(1, 1)
    town.until(lambda: early.driver.search._manager)
    town.freeze(old, 80)  # Shorter than its lease, and with the request in its inbox.
    town.until(lambda: early.space is not None)
    town.until(lambda: served_by_another(town, space, old))
    late = town.granted(1, 1)
    assert town.violations() == []
    assert len({early.space, late.space}) == 2
    assert not [m for sender, _, m in town.sent if sender is old.process and isinstance(m, Grant)]


def test_dead_replicas_are_replaced(town):
    space = town.space(6, 6)
    _, *replicas = town.keepers(space)
    town.kill(*replicas, will=False)
    assert town.granted(6, 6).space == space
    assert town.violations() == []
    _, *now = town.keepers(space)
    assert len(now) == 2 and not set(now) & set(replicas)


def test_a_parent_and_its_child_die_together(town):
    car = town.switched_off(1, 1)
    path = town.node_of(car.space).path
    parent = next(phone for phone in town.phones if path[:-1] in phone.regions)
    town.kill(*{parent, town.manager_of(car.space)})
    assert town.granted(1, 1).space != car.space
    assert town.violations() == [] and town.hold(car.space) == "parked"


def test_a_lost_ledger_is_rebuilt_from_its_drivers_before_anything_is_granted(town):
    parked, coming = town.parked(1, 1), town.granted(1, 0)
    town.set_helping(parked, False)
    town.run(30)
    town.kill(*town.keepers(parked.space))
    town.until(lambda: town.events("rebuild"))
    lost, began = town.events("rebuild")[0], town.world.now
    assert town.hold(parked.space) is None
    town.until(lambda: town.events("serving")[-1]["t"] > began + 1 or town.hold(parked.space))
    newcomers = [town.granted(1, 1), town.granted(0, 0)]
    for grant in town.events("grant"):
        if grant["t"] > began and grant["space"] in lost["spaces"]:
            assert grant["t"] - began >= town.settings.grant_lease_s
    assert town.violations() == [] and town.hold(parked.space) == "parked"
    assert len({phone.space for phone in (parked, coming, *newcomers)}) == 4


def lose_a_region(town):
    """Kill all who keep one region. Returns a way to find the manager of its parent."""
    space = town.space(1, 1)
    above = town.node_of(space).path[:-1]
    town.kill(*town.keepers(space))
    return lambda: next((phone for phone in town.phones if above in phone.regions), None)


@pytest.mark.parametrize("how", ["steps down", "is killed"])
def test_a_lost_region_is_rebuilt_although_its_parent_keeps_changing_hands(town, how):
    town.volunteers(15)
    parent, began, lease_s = lose_a_region(town), town.world.now, town.settings.region_lease_s
    for _ in range(3):
        town.run(lease_s / 2)
        town.until(parent)
        phone = parent()
        if how == "is killed":
            town.kill(phone)
        else:
            town.set_helping(phone, False)
    town.run(lease_s / 2)
    assert lease_s < town.events("rebuild")[0]["t"] - began < 2 * lease_s
    assert town.violations() == []


def test_a_region_that_was_heard_again_is_given_its_whole_lease_the_next_time(town):
    space, lease_s = town.space(1, 1), town.settings.region_lease_s
    node, island = town.node_of(space), town.keepers(space)
    town.cut_off(island, lease_s / 2)
    town.run(lease_s)
    town.cut_off(island, 3 * lease_s)
    town.until(lambda: any(e["region"] == node.path for e in town.events("rebuild")))
    assert not node.leased
    assert town.violations() == []


def test_a_cut_off_manager_stops_when_its_lease_lapses(town):
    space = town.space(1, 1)
    island = town.keepers(space)
    node = town.node_of(space)
    town.cut_off(island, 500)
    town.until(lambda: not node.leased, town.settings.region_lease_s + 1)
    assert town.violations() == []


def test_a_request_follows_its_region_through_a_takeover(town):
    car = town.ask(1, 1)
    town.until(lambda: car.driver.search._manager)
    town.kill(town.find(car.driver.search._manager))
    assert town.until(lambda: car.space is not None) < 15
    assert town.violations() == []


@pytest.mark.parametrize("end", [0, 1], ids=["sender", "recipient"])
@pytest.mark.parametrize("step", ["split", "hand-over", "loan"])
def test_a_crash_halfway_through_a_step_loses_nothing(step, end):
    town = Town(min_region_spaces=4)
    town.volunteers(6)
    cars, struck = [town.switched_off(x, y) for x, y in ((1, 1), (3, 3), (6, 6))], []
    halfway = {
        "split": lambda sender, m: isinstance(m, Appointment) and not m.keepers.settled,
        "hand-over": lambda sender, m: isinstance(m, Propose) and m.manager != sender.address,
        "loan": lambda sender, m: isinstance(m, Borrow),
    }[step]

    def ambush(sender, recipient, message):
        victim = (sender, recipient)[end]
        if not struck and victim is not town.server and halfway(sender.machine, message):
            struck.append(victim)
            town.world.at(town.world.now + 0.001, town.kill, victim)

    town.world.taps.append(ambush)
    if step == "split":
        town.volunteers(6)
    elif step == "hand-over":
        for phone in [phone for phone in town.phones if phone.regions][::-1][:3]:
            town.set_helping(phone, False)
            town.run(10)
    else:
        for _ in range(8):
            town.granted(3, 3)
    assert town.violations() == [] and struck
    assert [town.hold(car.space) for car in cars] == ["parked"] * 3


def test_a_phone_restarts_under_a_new_key_with_its_car_still_parked(town):
    car = town.parked(1, 1)
    space, address = car.space, car.address
    town.kill(car)
    town.run(400)
    assert town.granted(1, 1).space != space
    car.start()
    town.until(lambda: car.member)
    assert (car.space, car.driver.state) == (space, "parked") and car.address != address
    car.say("leave")
    town.until(lambda: town.hold(space) is None, 10)
    assert town.violations() == []


@pytest.mark.parametrize(("away_s", "lapses"), [(60, 0), (900, 1)])
@pytest.mark.parametrize("what", ["dispatcher", "broker"])
def test_an_outage_lapses_at_most_the_grants_of_cars_not_yet_parked(town, what, away_s, lapses):
    silent, parked, coming = town.switched_off(1, 1), town.parked(6, 6), town.granted(1, 6)
    if what == "dispatcher":
        town.kill(town.server)
        town.run(away_s)
        town.start_dispatcher()
    else:
        town.storm.offline = dict.fromkeys(town.world.processes, 1)
        town.run(away_s)
        town.storm.offline = {}
    assert town.violations() == []
    assert len(town.events("lapse")) == lapses
    holds = [town.hold(car.space) for car in (silent, parked, coming)]
    assert holds == ["parked", "parked", "reserved"]


def test_the_dispatcher_remembers_its_own_grants():
    town = Town()
    first = town.granted(1, 1)
    town.kill(town.server)
    town.start_dispatcher()
    assert town.granted(1, 1).space != first.space
    assert town.violations() == []


def test_a_stall_of_the_whole_machine_causes_no_takeover(town):
    for phone in town.phones:
        town.freeze(phone, 1.5 * town.settings.suspect_s)
    town.server.frozen = []
    town.run(1.5 * town.settings.suspect_s)
    town.world.thaw(town.server)
    assert town.violations() == []
    assert not [line for line in town.events("manage") if line["cause"] == "takeover"]


def test_a_car_that_leaves_during_a_long_outage_still_frees_its_space():
    town = Town()
    town.volunteers(3)
    car = town.parked(2, 2)
    space = car.space
    town.cut_off([car], 1000)
    car.say("leave")
    town.run(1000)
    assert town.hold(space) == "parked"
    town.until(lambda: car.process.machine is None, 60)
    assert town.hold(space) is None
