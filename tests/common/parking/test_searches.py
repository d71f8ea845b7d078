"""A driver's search on a busy curb, from its planning to what the network learns from it."""

from dataclasses import replace

import numpy as np
import pytest

from dfps_common.city.generate import generate_city
from dfps_common.city.rules import NO_LIMIT, OPEN, Clause, Period, Users
from dfps_common.city.vehicle import Vehicle
from dfps_common.parking.hold_messages import Denied, ParkHere, Release
from dfps_common.parking.messages import Fix, SpaceRequest, Withdraw
from dfps_common.parking.outlook import usual_chances
from dfps_common.parking.pool import MIN_TRIPS
from dfps_common.parking.search_route import Chances, plan_search
from dfps_common.parking.vacancy_messages import Look, Observed, Pooled, SearchRoute
from support.town import Town, at, grid_city


@pytest.fixture
def town():
    town = Town(min_region_spaces=8, occupancy=0.8)
    town.volunteers(4)
    return town


def planned(vacant, start=(0, 0), goal=(4, 4)):
    city = grid_city()
    chances = Chances(vacant, vacant, np.full(64, 600.0))
    return plan_search(city, city.travel.nearest_node(at(*start)), at(*goal), chances, vacant >= 0)


def test_where_vacancy_is_certain_a_search_is_the_best_space():
    city, (leg,) = grid_city(), planned(np.ones(64))
    costs_s = city.travel.drive_s(0, range(64)) + city.travel.walk_s(at(4, 4), range(64))
    assert leg.spaces[0] == costs_s.argmin() and leg.chance_vacant == 1


def test_a_search_goes_where_the_chances_are_and_not_round_one_curb():
    east = grid_city().spaces.xy[:, 0] > 400
    legs = planned(np.where(east, 0.3, 0.01))
    likely = [leg.spaces[0] for leg in legs if leg.chance_vacant > 0.1]
    assert len(set(likely)) >= 5 and east[likely].all()
    assert planned(np.zeros(64)) == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spaces", [1, 7, 200])
def test_any_search_is_of_usable_spaces_that_are_in_sight(spaces):
    city, rng = generate_city(spaces=spaces, destinations=3), np.random.default_rng(spaces)
    streets = city.streets
    for _ in range(25):
        now, usual = rng.choice([0, 1e-3, 0.2, 1], (2, spaces))
        usable, goal = rng.random(spaces) < rng.random(), rng.normal(0, rng.choice([300, 1e7]), 2)
        chances, start = (
            Chances(now, usual, 1e-3 + 3600 * usual),
            rng.integers(len(streets.node_xy)),
        )
        for leg in plan_search(city, start, tuple(goal), chances, usable):
            assert usable[leg.spaces].all() and 0 <= leg.chance_vacant <= 1
            assert set(streets.segment[city.spaces.edge[leg.spaces]]) == {streets.segment[leg.edge]}


def test_the_granted_space_is_on_the_search_and_passing_it_earns_another(town):
    car = town.granted(3, 3, k=5)
    first, (grant,) = car.space, town.events("grant")
    assert len(grant["search"]) > 3 and 0 < grant["chance_vacant"] < 0.5
    while car.space == first:
        car.say("passed", car.driver.stops[0])
    town.until(lambda: car.space is not None)
    assert town.events("taken")[0]["space"] == str(first) and not town.hold(first)
    assert all(first not in stop.spaces for stop in car.driver.stops)


def test_drivers_bound_for_one_place_leave_room_for_each_other(town):
    first, second = town.granted(3, 3), town.granted(3, 3)
    assert first.driver.stops[0].spaces != second.driver.stops[0].spaces


def test_a_driver_parks_elsewhere_and_frees_her_granted_space(town):
    car = town.granted(3, 3, k=5)
    granted, chosen = car.space, town.space(7, 0)
    car.say("park_in", chosen)
    town.until(lambda: car.driver.state == "parked")
    assert (town.hold(chosen), town.hold(granted)) == ("parked", None)
    assert town.violations() == []


def test_a_search_planned_from_the_cloak_ends_under_the_alias():
    town = Town(occupancy=0.8)
    car = town.granted(3, 3, k=5)
    space, trip = car.driver.stops[-1].spaces[0], car.driver.trip
    assert space != car.space
    car.say("park_in", space)
    town.until(lambda: car.driver.state == "parked")
    assert {claim.trip for claim in town.messages(ParkHere)} == {trip.cover.id}
    assert town.violations() == []


def test_a_space_that_another_holds_is_hers_only_once_it_is_given_back(town):
    holder, car = town.granted(1, 1), town.granted(6, 6)
    space = holder.space
    car.say("park_in", space)
    town.run(60)
    assert car.driver.state == "claiming" and holder.space == space
    assert [line["state"] for line in town.events("denied")] == ["reserved"]
    holder.say("taken")
    town.until(lambda: car.driver.state == "parked", 30)
    assert car.space == space and town.violations() == []


def test_a_late_release_cannot_free_a_space_that_she_came_back_to(town):
    car = town.granted(3, 3)
    space = car.space
    car.say("taken")
    town.run(5)
    release = next(sent for sent in town.sent if isinstance(sent[2], Release))
    car.say("park_in", space)
    town.until(lambda: car.driver.state == "parked")
    town.run(2)
    manager = town.manager_of(space).address
    town.world.act(car.process, lambda: car.agent.machine.send(manager, release[2]))
    town.run(5)
    assert town.hold(space) == "parked" and town.violations() == []


def test_a_driver_who_loses_the_space_she_parked_in_gets_a_new_search(town):
    car = town.granted(3, 3)
    space, ticket = car.space, car.driver.held_space.ticket
    car.say("park")
    denial = Denied(ticket.key[0], car.driver.trip.asks.last, space, "parked")
    town.world.act(car.process, lambda: car.agent.machine.send(car.address, denial))
    town.until(lambda: car.driver.state == "granted" and len(car.driver.stops) > 1, 30)
    car.say("passed", car.driver.stops[0])


def test_a_released_phone_gets_a_space_and_no_search(town):
    car = town.phone()
    send = car.agent.machine.send
    car.agent.machine.send = lambda to, m, **how: send(
        to, replace(m, outlook=None) if isinstance(m, SpaceRequest) else m, **how
    )
    car.say("start", at(3, 3), 1, 600.0, lambda: Fix(town.city.travel.nearest_node(at(3, 3)), 0.0))
    town.until(lambda: car.space is not None)
    assert car.space == town.space(3, 3) and not town.messages(SearchRoute)


def test_a_sensor_makes_a_space_likely_and_that_fades(town):
    space = town.space(4, 3)

    def chance():
        car = town.granted(3, 3)
        found = [stop.chance_vacant for stop in car.driver.stops if space in stop.spaces]
        car.say("cancel")
        return max(found, default=0.0)

    town.world.act(town.server, lambda: town.dispatcher.sense([], [space], 600.0))
    town.run(1)
    assert chance() > 0.9
    town.run(1000)
    assert chance() < 0.5


def test_what_is_known_passes_to_the_next_manager(town):
    car = town.granted(1, 1)
    space = car.space
    car.say("taken")
    town.run(2)
    town.volunteers(3)
    old = town.manager_of(space)
    town.world.act(old.process, lambda: old.agent.set_helping(False))
    town.until(lambda: town.node_of(space) and not old.regions)
    town.run(5)
    assert town.is_aside(space)


def search_in_vain(town, drivers):
    """Each passes the same space, and gives up."""
    space = town.space(3, 3)
    for _ in range(drivers):
        car = town.granted(3, 3, k=5)
        stop = car.driver.stops[0]
        car.say("passed", replace(stop, spaces=(space,)))
        car.say("cancel")
        town.run(5)
    return space


def forecast_of(town, space):
    return usual_chances(town.city, at(3, 3), town.dispatcher.forecaster.outlook(at(3, 3)))[space]


def test_the_network_learns_late_from_several_trips_and_remembers(town):
    before = forecast_of(town, space := search_in_vain(town, MIN_TRIPS))
    town.run(3400 - town.world.now)
    assert not town.messages(Pooled)
    town.run(900)
    assert [tally.trips for sent in town.messages(Pooled) for tally in sent.tallies] == [MIN_TRIPS]
    town.kill(town.server)
    town.start_dispatcher()
    assert forecast_of(town, space) < 0.7 * before
    assert not town.messages(Observed | Withdraw, to=town.server)


def test_too_few_trips_are_withheld_and_a_stranger_is_not_believed(town):
    space = search_in_vain(town, MIN_TRIPS - 1)
    stranger, manager = town.phone(), town.manager_of(space).address
    lie = Withdraw(b"", (Look(0, (space,), None, 0.0),))
    town.world.act(stranger.process, lambda: stranger.agent.machine.send(manager, lie))
    town.run(4300)
    assert not town.messages(Pooled)


def test_the_network_learns_from_sensors():
    town = Town(occupancy=0.8)
    for _ in range(6):
        town.world.act(town.server, lambda: town.dispatcher.sense(range(32), range(32, 64), 600.0))
        town.run(1201)
    assert forecast_of(town, 5) < 0.3 < 0.7 < forecast_of(town, 60)


def test_a_bay_that_the_snapshot_shows_occupied_waits_for_newer_word():
    city = grid_city()
    town = Town(replace(city, spaces=replace(city.spaces, occupied=np.arange(64) == 27)))
    assert town.space(3, 3) == 27 != town.granted(3, 3).space
    town.world.act(town.server, lambda: town.dispatcher.sense([], [27], 600.0))
    assert town.granted(3, 3).space == 27


@pytest.mark.parametrize(("goal", "volunteers"), [((3, 3), 0), ((4, 3), 4)])
def test_a_reserved_bay_goes_to_its_vehicle_and_one_manager_knows(goal, volunteers):
    city = grid_city()
    spaces = replace(city.spaces, rule=np.where(np.arange(64) == 27, 1, 2))
    ban = Clause(Period(), max_stay_min=0)
    rules = (OPEN, ((Clause(Period(), NO_LIMIT, users=Users(disabled=True)), ban),), ((ban,),))
    town = Town(replace(city, spaces=spaces, rules=rules), min_region_spaces=8)
    town.volunteers(volunteers)
    ordinary, car = town.ask(*goal), town.phone()
    town.until(lambda: ordinary.driver.state == "ended")
    fix = Fix(town.city.travel.nearest_node(at(*goal)), 0.0)
    car.say("start", at(*goal), 5, 600.0, lambda: fix, None, Vehicle(disabled=True))
    town.until(lambda: car.space == 27, 30)
    assert len({to for _, to, message in town.sent if "disabled" in repr(message)}) == 1
