"""What a car may expect of every engine."""

import importlib.util

import numpy as np
import pytest

from dfps_common.city.generate import generate_city
from dfps_common.errors import InputError, JobError
from dfps_lab.environment import Environment
from dfps_lab.sim.run import Setup
from dfps_lab.sim.search import simulate
from dfps_lab.sim.world import World
from dfps_lab.studies.comparison import run_policy
from dfps_lab.traffic.curb import Curb
from dfps_lab.traffic.engines import open_traffic
from support import need

CITY = generate_city()
FAR = int(CITY.travel.drive_s(0, np.arange(len(CITY.spaces))).argmax())


def open_streets(kind):
    world = World(0, lambda *_: None)
    return open_traffic(kind, world, CITY, Curb(CITY, lambda: world.now))


@pytest.fixture(params=["free", "congested", "sumo"])
def kind(request):
    if request.param == "sumo":
        need(importlib.util.find_spec("libsumo"), "SUMO")
    return request.param


@pytest.fixture
def traffic(kind):
    with open_streets(kind) as opened:
        yield opened


def send(traffic, car, space):
    """The list gains the time of arrival, and whether the car could park."""
    found = []
    car.drive_to(0, space, lambda: found.append((traffic.now_s, car.pull_in(space))))
    return found


def wait(traffic, condition):
    deadline = traffic.world.now + 3000
    while not condition():
        assert traffic.world.now < deadline
        traffic.world.run_until(traffic.world.now + 1)


def park(traffic, car, space):
    found = send(traffic, car, space)
    wait(traffic, lambda: found)
    return found[0]


def test_a_lone_car_takes_about_the_free_flow_time(traffic, kind):
    time_s, parked = park(traffic, traffic.motion(0, 0), FAR)
    free_s = CITY.travel.drive_s(0, [FAR])[0]
    assert parked
    if kind == "sumo":  # It accelerates, dawdles and gives way.
        assert free_s < time_s < 1.6 * free_s
    else:
        assert time_s == pytest.approx(free_s)


def test_a_space_holds_one_car_until_it_leaves(traffic):
    first, second = traffic.motion(0, 0), traffic.motion(1, 100)
    assert park(traffic, first, FAR)[1]
    assert not park(traffic, second, FAR)[1]
    first.leave()
    assert park(traffic, second, FAR)[1]


def test_a_new_goal_replaces_the_old_one(traffic):
    car = traffic.motion(0, 0)
    abandoned = send(traffic, car, FAR)
    traffic.world.run_until(60)
    fix = car.locate()
    time_s, parked = park(traffic, car, 5)
    traffic.world.run_until(time_s + 400)
    assert parked and not abandoned and fix.node != 0
    assert time_s >= 60 + CITY.travel.drive_s(fix.node, [5])[0] - 1e-6


def test_a_parked_car_drives_on_and_frees_its_space(traffic):
    car = traffic.motion(0, 0)
    park(traffic, car, 5)
    assert park(traffic, car, FAR)[1]
    assert traffic.curb.is_free(np.array([5, FAR])).tolist() == [True, False]


def test_a_driver_sees_both_sides_of_each_street_and_counts_her_metres(traffic):
    park(traffic, traffic.motion(0, 0), FAR)
    car, seen = traffic.motion(1, 0), {}
    car.on_edge = lambda edge: seen.update({edge: car.look(edge).tolist()})
    last = int(CITY.spaces.edge[FAR])
    street = np.flatnonzero(CITY.streets.segment[CITY.spaces.edge] == CITY.streets.segment[last])
    assert not park(traffic, car, FAR)[1]
    assert list(seen) == CITY.travel.route_into(0, last)
    assert seen[last] == [space for space in street if space != FAR]
    assert car.driven_m == pytest.approx(CITY.streets.length_m[list(seen)].sum())


def test_a_crowd_is_slow_unless_streets_flow_freely(traffic, kind):
    arrivals = []
    for number in range(30):
        traffic.motion(number, 0).drive_to(40, None, lambda: arrivals.append(traffic.now_s))
    wait(traffic, lambda: len(arrivals) == 30)
    free_s = CITY.travel.drive_to_node_s(0, 40)
    if kind == "free":
        assert arrivals == pytest.approx([free_s] * 30)
    else:
        assert max(arrivals) > free_s + 29


def test_the_protocol_parks_everyone_among_hidden_and_other_cars_and_replays(kind):
    setup = Setup(drivers=12, destinations=1, hidden=24, background=5, traffic=kind)
    run, again = simulate(CITY, setup), simulate(CITY, setup)
    summary = run.summary()
    assert summary["ok"] and summary["trips"]["parked"] == 12
    assert any(line["event"] == "taken" for line in run.lines)
    assert summary["travel_s"]["mean"] >= summary["travel_s"]["bound_mean"]
    assert run.lines == again.lines


def test_nobody_parks_on_another_car_with_the_app_or_without(kind):
    setup = Setup(drivers=4, occupancy=0.8, traffic=kind)
    for policy in ("naive", "total"):
        lines = run_policy(CITY, setup, policy).lines
        others = Environment(CITY, setup, setup.seed).other_cars()
        arrivals = [line for line in lines if line["event"] == "arrive"]
        assert len(arrivals) == 4
        for line in arrivals:
            others.advance(line["t"])
            assert others.arrived_s[int(line["space"])] < 0


def test_sumo_parks_in_real_parking_areas_and_runs_once_per_process():
    need(importlib.util.find_spec("libsumo"), "SUMO")
    import libsumo

    with open_streets("sumo") as traffic:
        car = traffic.motion(0, 0)
        park(traffic, car, 5)
        assert libsumo.parkingarea.getIDCount() == len(CITY.spaces)
        assert libsumo.parkingarea.getVehicleCount("s5") == 1
        car.leave()
        traffic.world.run_until(traffic.world.now + 2)
        assert libsumo.parkingarea.getVehicleCount("s5") == 0
        with pytest.raises(JobError, match="already running"):
            open_streets("sumo")


def test_without_sumo_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install 'dfps\[sumo\]'"):
        simulate(CITY, Setup(drivers=1, traffic="sumo"))
