from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfps_common.city.counts import Counts
from dfps_common.city.rules import OPEN, Clause, Period
from dfps_common.errors import InputError
from dfps_services.routes.graph import Spot
from dfps_services.routes.outlook import Outlook
from dfps_services.routes.paths import Paths
from dfps_services.routes.planner import TourRequest, plan_route
from dfps_services.routes.tour import Tour
from support.routes import CITY, START, at, door, stop, usual_paths, wild_traffic

EVERY_SPACE = np.arange(len(CITY.spaces))
WALK_S = CITY.travel.walk_s(door(0), EVERY_SPACE)
NEAREST = np.argsort(WALK_S, kind="stable")


def plan(stops, clock="08:00", city=CITY, free_share=None, **options):
    errands = TourRequest(START, at(clock), stops, **options)
    return plan_route(usual_paths(city), errands, free_share, effort=0.05)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.lists(st.integers(0, 399), min_size=4, max_size=4), st.booleans())
def test_no_other_order_has_a_better_timetable(seed, doors, back):
    paths = Paths(wild_traffic(seed))
    stops = [stop(doors[0], 5, deadline="08:30"), stop(doors[1], 10, opens="08:40")]
    stops += [stop(number, 5) for number in doors[2:]]
    errands = TourRequest(START, at("08:00"), stops, home=START if back else None)
    fixed = (replace(errands, stops=order, keep_order=True) for order in permutations(stops))
    missed, total_s = min((it.missed, it.total_s) for it in (plan_route(paths, e) for e in fixed))
    best = plan_route(paths, errands)
    assert (best.missed, best.total_s) == (missed, pytest.approx(total_s))


def test_a_citys_history_lengthens_the_walk_at_its_busy_hours():
    curbs, hours = np.arange(len(CITY.curbs)), np.arange(168)[:, None]
    taken = np.where(hours % 24 == 10, 0.95, 0.05) * CITY.curbs.size
    city = replace(CITY, history=Counts.of(curbs, hours, seen=CITY.curbs.size, taken=taken))
    night, day = (plan([stop(0, 10)], clock, city).legs[0].spaces for clock in ("03:00", "10:00"))
    assert max(WALK_S[list(night)]) < min(WALK_S[list(day)])


def test_a_leg_is_the_mean_over_three_spaces_with_the_walk_there_and_back():
    (leg,) = plan([stop(0, 10)], "03:00").legs
    spots = [Spot.of_space(CITY, space) for space in NEAREST[:3]]
    drives_s = [usual_paths().between(START, spot, 0).arrive_unix_s for spot in spots]
    assert leg.spaces == tuple(NEAREST[:3])
    assert leg.total_s == pytest.approx(np.mean(drives_s) + 2 * WALK_S[NEAREST[:3]].mean() + 600)


def test_where_few_spaces_are_free_the_walk_is_longer():
    (leg,) = plan([stop(0)], free_share=np.full(len(CITY.spaces), 0.1)).legs
    assert leg.spaces == tuple(NEAREST[[9, 19, 29]])
    (full,) = plan([stop(0)], free_share=np.zeros(len(CITY.spaces))).legs
    assert full.walk_s > leg.walk_s


def test_spaces_that_the_source_saw_occupied_are_passed_over():
    spaces = replace(CITY.spaces, occupied=np.isin(EVERY_SPACE, NEAREST[:2]))
    assert plan([stop(0)], city=replace(CITY, spaces=spaces)).legs[0].spaces == tuple(NEAREST[2:5])


def with_ban(spaces, start_h, end_h):
    ban = ((Clause(Period(127, 60 * start_h, 60 * end_h), 0),),)
    rule = np.isin(EVERY_SPACE, spaces).astype(np.intp)
    return replace(CITY, spaces=replace(CITY.spaces, rule=rule), rules=(OPEN, ban))


def test_signs_are_read_for_the_hour_at_which_the_car_stands_there():
    city = with_ban(NEAREST[:3], 9, 12)
    assert plan([stop(0, 10)], city=city).legs[0].spaces == tuple(NEAREST[:3])
    later = plan([stop(5, 70), stop(0, 10)], city=city, keep_order=True)
    assert later.legs[1].spaces == tuple(NEAREST[3:6])


def test_a_stop_with_no_lawful_space_is_named():
    with pytest.raises(InputError, match=f"{stop(0).name}' is out of reach.*allows parking"):
        plan([stop(0, 10)], city=with_ban(EVERY_SPACE, 0, 24))


@pytest.mark.parametrize(("ban", "last"), [((7, 9), 1), ((9, 18), 0)])
def test_a_stop_is_moved_clear_of_a_ban_on_all_its_curbs(ban, last):
    city = with_ban(np.flatnonzero(WALK_S < 300 / 1.4), *ban)
    far = int(np.argmax(np.hypot(*(CITY.destinations.xy - door(0)).T)))
    stops = [stop(0, 10), stop(far, 70)]
    usual = {"stops": stops, "max_walk_m": 300, "home": Spot.near(CITY, stops[last].point)}
    assert plan(**usual).stops[-1] is stops[last]
    moved = plan(**usual, city=city)
    assert moved.stops[0] is stops[last] and not any(leg.wait_s for leg in moved.legs)


def test_a_car_that_cannot_avoid_a_ban_waits_for_its_end():
    (leg,) = plan([stop(0, 10, deadline="08:45")], city=with_ban(EVERY_SPACE, 7, 9)).legs
    assert leg.arrive_unix_s == pytest.approx(at("09:00") + leg.walk_s / 2) and leg.late
    assert leg.total_s == pytest.approx(3600 + leg.walk_s + 600)


def test_a_last_stop_and_the_way_home_end_the_trip():
    stops = [stop(number, 5) for number in range(5)]
    first = stops.index(plan(stops).stops[0])
    legs = plan(stops, last=first, home=START).legs
    assert [leg.stop for leg in legs[-2:]] == [stops[first], None]
    assert legs[-1].line[-1] == pytest.approx(START.point(CITY))
    for leg, following in pairwise(legs):
        assert following.depart_unix_s == leg.depart_unix_s + leg.total_s
        assert following.line[0] == pytest.approx(leg.line[-1])


def test_a_deadline_brings_a_stop_forward_and_an_opening_puts_one_off():
    stops = [stop(number, 15) for number in range(4)]
    first, *middle, last = plan(stops).stops
    urgent, shut = (
        replace(last, deadline_unix_s=at("08:12")),
        replace(first, opens_unix_s=at("11:00")),
    )
    itinerary = plan([shut, *middle, urgent])
    assert itinerary.stops[::3] == [urgent, shut] and not itinerary.missed
    assert itinerary.legs[-1].arrive_unix_s + itinerary.legs[-1].wait_s == at("11:00")


def test_the_whole_stay_must_fit_before_closing():
    assert not plan([stop(0, 30, closes="08:45")]).missed
    assert plan([stop(0, 30, closes="08:30")]).missed
    assert plan([stop(0, 30, opens="09:00", closes="09:20")]).missed


@pytest.mark.parametrize("count", [13, 30])
def test_many_stops_are_each_made_once_even_at_one_address(count):
    stops = [stop(number % 11, 2) for number in range(count)]
    itinerary = plan(stops, home=START)
    assert len(itinerary.stops) == count and set(itinerary.stops) == set(stops)
    assert itinerary.total_s < plan(stops, home=START, keep_order=True).total_s


def test_a_tour_keeps_the_stop_that_the_driver_insists_on_first():
    tour, outlook = Tour(tuple(stop(number, 5) for number in range(4))), Outlook(usual_paths())
    advised = tour.plan(outlook, START, at("08:00")).stops
    insisted = replace(tour, first=advised[-1], last=advised[0]).plan(outlook, START, at("08:00"))
    assert insisted.stops[::3] == [advised[-1], advised[0]]
    assert tour.stop_at(door(2)) is tour.stops[2] and tour.stop_at((1e4, 1e4)) is None
