import math

import pytest

from dfps_common.errors import InputError
from dfps_common.parking.hold_messages import Grant
from dfps_common.parking.messages import Fix
from dfps_common.privacy.cloak import Cloak
from dfps_common.settings import DRIFT
from dfps_peer.driver.driver import RECORD
from dfps_peer.driver.trip import TripError
from support.town import Town, at


@pytest.mark.parametrize("word", ["park", "taken", "leave"])
def test_a_word_out_of_turn_is_refused_and_changes_nothing(word):
    town = Town()
    car = town.ask(1, 1)
    with pytest.raises(TripError, match=f"cannot {word}: the trip is seeking"):
        car.say(word)
    town.until(lambda: car.driver.state == "granted", 5)


@pytest.mark.parametrize("after_s", [0.0, 0.03, 0.06, 0.09, 0.12, 5.0])
def test_cancelling_at_any_moment_leaves_nothing_held(after_s):
    town = Town()
    car = town.ask(1, 1)
    town.run(after_s)
    car.say("cancel")
    town.run(3)
    assert town.free_at_dispatcher == 64 and car.process.machine is None


def test_a_slow_phone_gives_up_its_grant_before_a_fast_manager_does():
    town = Town()
    town.server.rate = 1 + DRIFT
    car = town.granted(1, 1)
    car.process.rate, space = 1 - DRIFT, car.space
    town.cut_off([car], 500)
    town.until(lambda: car.driver.state == "seeking" or not town.hold(space), exact_s=200)
    assert car.driver.state == "seeking" and town.hold(space) == "reserved"


def test_a_late_copy_of_a_grant_for_a_taken_space_is_not_accepted():
    town = Town()
    car = town.granted(1, 1)
    (grant,) = town.messages(Grant)
    town.cut_off([car], 5)
    car.say("taken")
    machine = car.agent.machine
    machine.receive(machine.now, town.network.dispatcher, grant)
    assert car.driver.state == "seeking"


def test_leaving_is_finished_after_a_restart():
    town = Town()
    car = town.parked(1, 1)
    space = car.space
    town.world.act(car.process, lambda: car.agent.set_helping(False))
    town.run(10)
    town.cut_off([car], 5)
    car.say("leave")
    town.kill(car)
    town.run(10)
    assert town.hold(space) == "parked"
    car.start()
    town.until(lambda: car.process.machine is None, 10)
    assert town.hold(space) is None and car.process.disk == {}


def test_a_damaged_record_is_named():
    car = Town().phone()
    car.process.disk[RECORD] = b"\x90"
    with pytest.raises(InputError, match="record of the parked car is damaged"):
        car.start()


def test_a_car_at_its_destination_is_served_however_long_the_way_to_its_cloak():
    town = Town(laxity_s=0.1, approach_s=0.2)
    phone, fix = town.phone(), Fix(town.city.travel.nearest_node(at(0, 0)), 0.0)
    cloak = Cloak(at(5, 5), math.dist(at(0, 0), at(5, 5)) + 1)
    phone.say("start", at(0, 0), 5, 3600.0, lambda: fix, cloak)
    assert town.until(lambda: phone.driver.state == "granted", 5) < 1
