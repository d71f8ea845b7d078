"""Who is given work, with a network's own settings, and what a driver gets when a manager fails."""

from dfps_common.overlay.messages import CHARGING
from dfps_common.parking.messages import Busy, Request
from support.town import Town, grid_city


def new_town(city=None, **settings):
    return Town(city, delegation="load", min_region_spaces=4, **settings)


def regions(town):
    return sorted(path for phone in town.phones for path in phone.regions)


def test_a_phone_earns_a_region_by_staying_awake_and_gives_it_up_after_a_sleep():
    town = new_town()
    car = town.parked(1, 1)
    town.run(town.settings.probation_s - 10)
    assert car.regions == []
    town.until(lambda: car.regions == ["0", "1"], 40)
    town.freeze(car, town.settings.suspect_s + 1)
    town.run(town.settings.suspect_s + 30)
    assert town.events("slept") and not car.member.nodes and not car.member.host.copies
    assert town.until(lambda: car.regions) > town.settings.probation_s
    assert town.violations() == []


def test_a_phone_on_a_charger_is_preferred():
    town = Town(delegation="load", min_region_spaces=64)  # Too small to be given away.
    cars = [town.parked(x, 1) for x in (1, 2, 3, 4, 5)]
    town.world.act(cars[-1].process, lambda: cars[-1].agent.set_charging(True))
    contacts = town.dispatcher.member.host.contacts
    town.until(lambda: contacts.best(CHARGING))
    assert contacts.best()[0].address == cars[-1].address


def test_regions_split_under_load_without_probation_and_merge_when_it_falls():
    town = new_town(grid_city(12, 12), split_load=4, max_served=0)
    for number in range(25):
        town.parked(number % 3, number % 5)
    assert town.world.now < town.settings.probation_s
    assert max(map(len, regions(town))) >= 3
    town.until(lambda: regions(town) == ["0", "1"])
    assert town.violations() == []


def test_a_volunteer_that_comes_late_takes_the_top_from_phones():
    town = new_town()
    cars = [town.parked(x, 1) for x in (1, 3, 6)]
    town.until(lambda: regions(town) == ["0", "1"])
    volunteer = town.phone(volunteer=True)
    town.until(lambda: volunteer.regions == ["0", "1"], 60)
    assert town.violations() == [] and not any(car.regions for car in cars)


def test_no_space_is_granted_under_a_car_whose_phone_sleeps_past_its_stay():
    town = new_town()
    car = town.parked(1, 1, stay_s=600.0)
    town.run(500)
    town.freeze(car, 1200)
    town.run(1190)
    assert town.granted(1, 1).space != car.space
    assert town.violations() == []


def test_a_request_is_served_by_a_neighbour_before_its_manager_is_replaced():
    town = new_town()
    town.volunteers(6)
    space = town.space(1, 1)
    town.run(town.settings.region_lease_s)
    assert town.manager_of(space) not in town.keepers(town.space(6, 6))
    town.freeze(town.manager_of(space), 200)
    car = town.ask(1, 1)
    assert town.until(lambda: car.space is not None) < 8
    assert town.events("grant")[0]["from_neighbour"] and not town.world.marks["replica took over"]
    assert town.violations() == []


def test_requests_beyond_the_limit_are_told_when_to_retry_and_all_are_served():
    town = new_town(requests_per_s=0.4)
    cars = [town.ask(x, y) for x in range(4) for y in range(3)]
    town.until(lambda: all(car.space is not None for car in cars), 120)
    assert len(town.messages(Busy)) == town.dispatcher.counts["limited"] >= 10
    assert not any(request.elsewhere for request in town.messages(Request))
    assert town.violations() == []


def test_retries_slow_down_while_nobody_answers():
    town = new_town()
    town.kill(town.server)
    town.ask(1, 1)
    town.run(200)
    sent = len(town.sent)
    town.run(1000)
    assert len(town.sent) - sent < 1000 / town.settings.longest_retry_s * 1.4
