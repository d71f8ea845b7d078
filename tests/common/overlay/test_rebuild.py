"""Recovery when all keepers of a region are lost, or the dispatcher's disk is.

Each story asserts the path that it is for, and then has the checker judge it.
"""

import pytest

from dfps_common.overlay import messages, reconfiguration, recovery, replication
from dfps_common.overlay.messages import Propose, Salvage
from dfps_common.parking.hold_messages import Held
from support.town import Town

LONG_S = 20_000.0
CORNERS = ((0, 0), (1, 2), (0, 6), (3, 7), (2, 1), (3, 5))


def deep_town():
    town = Town(min_region_spaces=4)
    town.volunteers(24)
    return town


def keepers_of(town, path):
    keepers = (
        next(phone for phone in town.phones if path in phone.regions).member.nodes[path].keepers
    )
    return [town.find(address) for address in (keepers.manager, *keepers.replicas)]


def is_open(town, space):
    node = town.node_of(space)
    return node and not node.is_closed(node.part_with(space))


def test_an_heir_that_dies_as_it_is_proposed_is_not_the_only_keeper():
    town = Town()
    town.volunteers(2)
    space = town.switched_off(1, 1, stay_s=LONG_S).space
    town.run(60)
    old, proposals = town.manager_of(space), []

    def ambush(sender, recipient, message):
        if isinstance(message, Propose) and message.manager != sender.machine.address:
            if not proposals:
                town.world.at(town.world.now + 0.001, town.kill, town.find(message.manager))
            proposals.append(message)

    town.world.taps.append(ambush)
    town.set_helping(old, False)
    town.run(60)
    assert proposals[0].replicas == (old.address,) and town.world.marks["replica took over"]
    assert town.hold(space) == "parked" and town.granted(1, 1).space != space
    assert town.violations() == [] and not town.events("rebuild")


@pytest.mark.parametrize("away_s", [300, 1500], ids=["while closed", "long after"])
def test_copies_that_were_cut_off_are_used_when_they_come_back(away_s):
    town = Town(min_region_spaces=8)
    town.volunteers(10)
    car = town.parked(1, 1, stay_s=LONG_S)
    town.set_helping(car, False)
    town.run(60)
    space = car.space
    town.kill(car)
    town.cut_off(town.keepers(space), away_s)
    town.run(away_s - 1)
    assert town.events("rebuild") and town.hold(space) is None
    town.until(lambda: town.hold(space) == "parked", 60)
    way_back = "orphan adopted" if away_s == 300 else "orphaned manager stood down"
    assert town.world.marks[way_back]
    assert town.granted(1, 1).space != space
    assert town.violations() == []


def test_a_late_copy_does_not_bring_back_a_car_that_left_meanwhile():
    town = Town(min_region_spaces=8)
    town.volunteers(10)
    leaving, staying = town.parked(1, 1, stay_s=LONG_S), town.switched_off(1, 0, stay_s=LONG_S)
    town.set_helping(leaving, False)
    town.run(60)
    space = leaving.space
    assert town.node_of(space) is town.node_of(staying.space)
    town.cut_off(town.keepers(space), 2000)
    leaving.say("leave")
    town.until(lambda: leaving.process.machine is None)
    town.until(lambda: town.hold(staying.space) == "parked", 2000)
    assert town.hold(space) is None and town.granted(1, 1).space == space
    assert town.violations() == []


def test_the_living_descendants_of_a_lost_node_are_adopted_and_never_close():
    town = deep_town()
    spaces = [town.switched_off(x, y, stay_s=LONG_S).space for x, y in CORNERS]
    town.run(120)
    doomed = keepers_of(town, "0")
    safe = [space for space in spaces if not set(town.keepers(space)) & set(doomed)]
    town.kill(*doomed)
    town.until(lambda: town.events("rebuild"), 90)
    town.run(60)
    assert town.world.marks["adopted region served on"] and safe
    assert all(is_open(town, space) and town.hold(space) == "parked" for space in safe)
    assert town.violations() == []


def test_a_ledger_larger_than_a_message_is_replicated_and_recovered_whole(monkeypatch):
    for module in (messages, reconfiguration, recovery, replication):
        monkeypatch.setattr(module, "PAGE", 2)
    town = Town(min_region_spaces=32)
    town.volunteers(7)
    spaces = [town.switched_off(x, y, stay_s=LONG_S).space for x, y in CORNERS]
    for _ in range(3):
        town.kill(town.manager_of(spaces[0]))
        town.run(90)
    assert town.world.marks["replica took over"] >= 3
    town.cut_off(town.keepers(spaces[0]), 900)
    town.run(1000)
    assert max(len(message.records) for message in town.messages(Salvage)) == 2
    assert [town.hold(space) for space in spaces] == ["parked"] * 6
    assert town.violations() == []


def test_a_closed_half_confirms_only_the_better_of_two_claims():
    """The first car's grant lapsed unnoticed, the second parked, and then the ledger was lost."""
    town = Town(min_region_spaces=8)
    town.volunteers(10)
    first = town.granted(1, 1)
    space = first.space
    town.storm.offline[first.process.pid] = 1
    first.say("park")
    town.until(lambda: town.hold(space) is None)
    second = town.parked(1, 1)
    town.set_helping(second, False)
    town.run(30)
    assert second.space == space
    town.storm.offline[second.process.pid] = 1
    town.kill(*town.keepers(space))
    town.storm.offline[first.process.pid] = 0
    town.until(lambda: town.hold(space) == "claimed")
    answers = len(town.messages(Held, first.process))
    town.storm.offline[second.process.pid] = 0
    town.until(lambda: town.hold(space) == "reported")
    assert not is_open(town, space)
    town.until(lambda: first.space != space)
    assert len(town.messages(Held, first.process)) == answers
    assert town.violations() == [] and town.hold(space) == "parked"


@pytest.mark.parametrize("backup", ["yesterday's", "emptied"])
@pytest.mark.parametrize("away_s", [5, 900])
def test_a_restored_dispatcher_takes_the_holds_from_the_phones(backup, away_s):
    town = Town(min_region_spaces=8)
    gone = town.parked(6, 6)
    town.set_helping(gone, False)
    town.run(60)
    disk, vacated = dict(town.server.disk) if backup == "yesterday's" else {}, gone.space
    gone.say("leave")
    town.run(5500)
    town.volunteers(8)
    spaces = [town.switched_off(x, y, stay_s=LONG_S).space for x, y in ((1, 1), (6, 1))]
    town.kill(town.server)
    town.run(away_s)
    town.server.disk, began, sent = disk, town.world.now, len(town.sent)
    town.start_dispatcher(intact=False)
    assert {town.granted(1, 1).space, town.granted(6, 1).space}.isdisjoint(spaces)
    quick = away_s == 5
    assert town.world.marks["adopted region served on" if quick else "adopted region closed"]
    assert (town.world.now - began < 60) == quick
    assert town.violations() == [] and town.hold(vacated) is None
    assert [town.hold(space) for space in spaces] == ["parked"] * 2
    assert len(town.sent) - sent < 5 * (town.world.now - began)


def test_a_disk_that_was_rolled_back_unnoticed_is_given_away_by_the_phones():
    town = Town(min_region_spaces=8)
    town.run(1)
    disk = dict(town.server.disk)
    town.volunteers(8)
    space = town.switched_off(1, 1, stay_s=LONG_S).space
    town.kill(town.server)
    town.server.disk = disk
    town.start_dispatcher()
    town.until(lambda: town.world.marks["dispatcher recovered from an old state"], 40)
    assert town.granted(1, 1).space != space
    assert town.violations() == []
