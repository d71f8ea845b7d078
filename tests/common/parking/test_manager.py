"""A request's life at its manager."""

from dataclasses import replace
from functools import partial

import pytest

from dfps_common.city.rules import OPEN, Clause, Period
from dfps_common.parking.hold_messages import Claim, Release
from dfps_common.parking.holds import grace_s
from dfps_common.parking.messages import Borrow, Fix, SpaceRequest, Survey
from dfps_common.parking.surveys import MAX_LIVES, WIDE_M
from support.town import Town, at, grid_city


@pytest.fixture
def town():
    town = Town(min_region_spaces=4, policy="fpa1")
    town.volunteers(12)
    return town


def test_a_full_region_borrows_the_nearest_spaces(town):
    cars = [town.granted(3, 3) for _ in range(20)]
    walks_s = town.city.travel.walk_s(at(3, 3), range(64))
    assert [walks_s[car.space] for car in cars] == pytest.approx(sorted(walks_s)[:20])
    assert town.messages(Borrow) and town.violations() == []


def test_only_one_manager_sees_a_destination(town):
    for _ in range(12):
        car = town.granted(3, 3, k=5)
        told = {to for by, to, m in town.sent if by is car.process and isinstance(m, SpaceRequest)}
        assert len(told) == 1 and town.server not in told
    assert at(3, 3) not in {survey.centre for survey in town.messages(Survey)}


def test_the_dispatcher_serves_an_empty_tree_from_the_cloak_alone():
    town = Town()
    town.granted(3, 3, k=5)
    wants = town.messages(SpaceRequest, to=town.server)
    assert wants and {(want.destination, want.fix) for want in wants} == {(None, None)}


def test_the_dispatcher_never_learns_which_space_a_peer_granted(town):
    car = town.parked(1, 1, k=5)
    town.kill(town.manager_of(car.space))
    town.run(300)
    car.say("leave")
    assert town.violations() == []
    assert not town.messages(Claim | Release, to=town.server)


def test_a_far_car_waits_and_is_granted_as_it_comes_near():
    town = Town(grid_city(32, 2), policy="fpa")
    car, corner = town.phone(), [18]

    def locate():
        return Fix(town.city.travel.nearest_node((corner[0] * 100.0, 0.0)), 0.0)

    car.say("start", at(0, 0), 1, 600.0, locate)
    states = {}
    while car.space is None:
        town.run(10)
        request = town.dispatcher.manager.pending.get(car.address)
        states.setdefault(request.state if request else car.driver.state, corner[0])
        corner[0] -= 1
    assert list(states) == ["approaching", "WAIT", "READY", "granted"]
    assert states["WAIT"] == 15 and states["granted"] <= 2


@pytest.mark.parametrize(("lead_s", "at_once"), [(0.0, True), (5.0, False)])
def test_only_a_standing_car_is_planned_at_once(lead_s, at_once):
    town = Town(grid_city(32, 2))
    car, fix = town.phone(), Fix(town.city.travel.nearest_node((600.0, 0.0)), lead_s)
    car.say("start", at(0, 0), 1, 600.0, lambda: fix)
    pending = town.dispatcher.manager.pending
    town.until(lambda: pending)
    waited_s = town.until(lambda: pending[car.address].crowded_m > 0)
    assert (waited_s < town.settings.period_s / 8) == at_once


def test_a_wide_survey_is_trusted_for_longer_but_not_for_ever(town):
    surveys, stock_s = town.dispatcher.manager._surveys, town.settings.stock_s
    for radius_m, lives in [(WIDE_M / 2, 1), (2 * WIDE_M, 2), (100 * WIDE_M, MAX_LIVES)]:
        town.world.act(town.server, partial(surveys.survey, at(3, 3), radius_m))
        town.until(lambda: surveys.coverage(at(3, 3)))
        kept_s = town.until(lambda: not surveys.coverage(at(3, 3)))
        assert kept_s == pytest.approx(lives * stock_s, abs=0.5)


def test_a_silent_request_expires():
    town = Town(grid_city(32, 2), policy="fpa")
    car, far = town.phone(), Fix(town.city.travel.nearest_node((1400.0, 0.0)), 0.0)
    car.say("start", at(0, 0), 1, 600.0, lambda: far)
    town.until(lambda: town.dispatcher.manager.pending)
    town.kill(car)
    town.until(lambda: not town.dispatcher.manager.pending, 3 * town.settings.report_s)
    assert town.free_at_dispatcher == 64


def test_a_grant_lasts_while_it_is_renewed_and_no_longer(town):
    patient, gone = town.granted(1, 1), town.granted(6, 6)
    town.kill(gone)
    town.run(town.settings.grant_lease_s * 1.1)
    assert (town.hold(patient.space), town.hold(gone.space)) == ("reserved", None)


def test_a_silent_car_keeps_its_space_for_its_stay_which_it_can_extend(town):
    brief, longer = town.parked(1, 1, stay_s=1000.0), town.parked(6, 6, stay_s=1000.0)
    longer.say("extend", 3000.0)
    town.run(2)
    town.kill(brief, longer)
    town.run(980 + grace_s(town.settings))
    assert town.hold(brief.space) == "parked"
    town.run(260)
    assert (town.hold(brief.space), town.hold(longer.space)) == (None, "parked")


@pytest.mark.parametrize(("policy", "later"), [("fpa", True), ("fpa1", False), ("total", False)])
def test_a_taken_space_returns_after_the_mean_stay_except_in_plain_fpa(policy, later):
    town = Town(policy=policy, mean_stay_s=300.0)
    car = town.granted(1, 1)
    space = car.space
    car.say("taken")
    town.run(290)
    assert car.space not in (None, space) and town.is_aside(space) and not town.hold(space)
    town.run(40)
    assert town.is_aside(space) == later


def test_with_more_drivers_than_spaces_the_rest_are_told_why():
    town = Town(grid_city(4, 2), min_region_spaces=2)
    first, *_ = [town.parked(0, 0) for _ in range(8)]
    late = town.ask(3, 1)
    town.until(lambda: late.driver.state == "ended", 30)
    assert [line["reason"] for line in town.events("refused")] == ["no free space"]
    space = first.space
    first.say("leave")
    town.run(5)
    assert town.granted(3, 1).space == space


def test_sensors_hide_and_return_spaces_but_never_end_a_hold(town):
    car, seen = town.parked(1, 1), town.space(6, 6)
    town.world.act(town.server, lambda: town.dispatcher.sense([seen], [car.space], 600.0))
    town.run(2)
    assert town.hold(car.space) == "parked" and town.granted(6, 6).space != seen
    town.world.act(town.server, lambda: town.dispatcher.sense([], [seen], 600.0))
    town.run(2)
    assert not town.is_aside(seen)


def test_reservations_alone_cannot_fill_an_area():
    town = Town(max_reserved_share=0.125, policy="fpa")
    cars = [town.granted(0, 0) for _ in range(6)]
    cell_of = town.network.region_index.cell_of
    assert [cell_of[car.space] for car in cars] == [0, 0, 0, 0, 1, 1]
    cars[0].say("park")
    town.run(70)
    assert cell_of[town.granted(0, 0).space] == 0


def test_a_wrong_secret_frees_nothing(town):
    car, thief = town.granted(1, 1), town.granted(6, 6)
    theirs, own = car.driver.held_space.ticket, thief.driver.held_space.ticket
    manager = town.manager_of(car.space).address
    for voucher in (theirs.voucher, own.voucher):
        release = Release(own.secret, car.space, voucher, False)
        town.world.act(thief.process, lambda m=release: thief.agent.machine.send(manager, m))
    town.run(2)
    assert town.hold(car.space) == "reserved"


def test_a_space_is_granted_only_if_its_rule_allows_the_whole_stay():
    city = grid_city(4, 2)
    rule = city.spaces.rule.copy()
    rule[0], one_hour = 1, ((Clause(Period(), max_stay_min=60),),)
    city = replace(city, spaces=replace(city.spaces, rule=rule), rules=(OPEN, one_hour))
    town = Town(city, policy="fpa")
    assert town.granted(0, 0, stay_s=7200.0).space != 0
    assert town.granted(0, 0, stay_s=1800.0).space == 0
