"""Drivers with several stops: in the simulator, in a swarm, and in Hakeem's experiments."""

import json
from collections import Counter, defaultdict
from dataclasses import replace
from random import Random

import pytest

from dfps_common.city.file import city_to_bytes
from dfps_common.city.generate import generate_city
from dfps_common.city.plane import norms
from dfps_lab.scenario import make_scenario
from dfps_lab.sim.run import Setup
from dfps_lab.sim.search import simulate
from dfps_lab.sim.simulation import Simulation
from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Claim
from dfps_lab.studies.routes import experiment as routes
from dfps_lab.studies.routes.contest import BASELINES, OVERLAY, PUBLISHED
from dfps_lab.studies.routes.cruising import CruisingRun
from dfps_lab.studies.routes.rounds import make_round, nearest_stop
from dfps_lab.studies.runs import Run, Runs
from support import dfps
from support.swarms import named, run

CITY = generate_city(0, spaces=200, destinations=80)
SETUP = Setup(drivers=6, destinations=6, extras={"routes": {}})
PLANS = make_scenario(CITY, SETUP.drivers, SETUP.destinations, SETUP.seed, SETUP.rate_per_s)
PLACES = [(x, y) for x, y in CITY.destinations.xy[::7].tolist()]


def rounds(compliance=1.0):
    stops, stays_s = range(4, 5), (20.0, 40.0)
    return [make_round(p, PLACES, stops, stays_s, compliance, Random(p.number)) for p in PLANS]


def door(point):
    """Histories round positions, so compare the destinations that they stand for."""
    return int(norms(CITY.destinations.xy - point).argmin())


def visits(lines):
    """For each driver, the places at which it parked, in order."""
    places = defaultdict(list)
    for line in named(lines, "arrive"):
        places[line["number"] % len(PLANS)].append(door(CITY.to_xy(*line["destination"])))
    return places


def makes_each_stop_once(trip, made):
    return sorted(made[trip.number]) == sorted(door(stop.point) for stop in trip.stops)


def guided(trips):
    simulation = Simulation(CITY, SETUP)
    simulation.plans = trips
    simulation.start()
    simulation.run()
    assert not simulation.checker.finish()
    return visits(simulation.lines)


def test_rounds_of_one_to_four_stops_come_in_the_dissertations_shares():
    rng = Random(0)
    drawn = (make_round(PLANS[0], PLACES, range(1, 5), (1, 2), 1.0, rng) for _ in range(4000))
    counts = Counter(len(trip.stops) for trip in drawn)
    assert [counts[n] / 4000 for n in range(1, 5)] == pytest.approx([0.1, 0.2, 0.3, 0.4], abs=0.03)


@pytest.mark.parametrize("kind", BASELINES)
@pytest.mark.parametrize("traffic", ["free", "congested"])
def test_a_baseline_driver_parks_once_at_each_stop(kind, traffic):
    trips = rounds()
    cruising = CruisingRun(CITY, replace(SETUP, traffic=traffic, extras={}), trips, kind)
    cruising.run()
    made = visits(cruising.lines)
    assert all(makes_each_stop_once(trip, made) for trip in trips)


def test_guided_drivers_make_every_stop_and_only_the_compliant_leave_nearest_next():
    for compliance in (0.0, 1.0):
        trips = rounds(compliance)
        made = guided(trips)
        assert all(makes_each_stop_once(trip, made) for trip in trips)
        habitual = [made[t.number][0] == door(nearest_stop(CITY, t).point) for t in trips]
        assert all(habitual) == (compliance == 0)


@pytest.mark.parametrize("seed", range(2))
def test_rounds_keep_every_promise_under_faults(seed):
    simulation = simulate(CITY, replace(SETUP, drivers=10, seed=seed), ["all"])
    assert simulation.summary()["ok"] and named(simulation.lines, "fault")
    assert len(named(simulation.lines, "arrive")) > 10


def test_a_swarm_with_several_stops_passes_its_check(tmp_path):
    summary, lines = run("swarm", 8, tmp_path, "--with=routes,stops=3", "--leave=0")
    arrivals = Counter(line["pid"] for line in named(lines, "arrive"))
    assert len(arrivals) == 8 and max(arrivals.values()) == 3
    assert summary["trips"]["parked"] == summary["trips"]["requested"] == arrivals.total()
    dfps("check", tmp_path)


@pytest.mark.parametrize(("tsp_s", "beaten"), [(90, True), (59, False)])
def test_the_margins_stand_beside_the_papers_and_one_better_baseline_fails_the_claim(tsp_s, beaten):
    times_s = {"HTPO": 100, "TSP": tsp_s, "TDTSP": 75, PUBLISHED: 60, OVERLAY: 80}
    runs = Runs(
        Run(case, seed, {"travel_s": time_s, "drive_s": time_s, "trips_s": [time_s]})
        for seed in range(5)
        for case in routes.cases(Scope())
        for time_s in [times_s[case["system"]]]
    )
    claims = [each for each in routes.present(runs) if isinstance(each, Claim)]
    assert [claim.stated[:3] for claim in claims[:3]] == ["34%", "29%", "26%"]
    assert claims[0].ours.startswith("40") and claims[2].ours.startswith("20")
    assert [claim.holds for claim in claims[4:6]] == [beaten, False]


def test_all_four_experiments_run_and_reach_the_report(tmp_path):
    (city := tmp_path / "small.dfps").write_bytes(city_to_bytes(CITY))
    names = ("routes", "routes_stops", "routes_background", "routes_compliance")
    options = ("--quick", "--jobs", 1, "--city", city, "--out", tmp_path / "runs")
    dfps("experiment", *names, *options)
    stored = [json.loads(path.read_text()) for path in (tmp_path / "runs").glob("results/*")]
    assert {each["case"]["system"] for each in stored} == {*BASELINES, PUBLISHED, OVERLAY}
    assert all(each["result"]["ok"] and not each["result"]["unfinished"] for each in stored)
    dfps("report", tmp_path / "runs")
    (page,) = (tmp_path / "runs").rglob("*.html")
    assert all(f"igure 5.{number}" in page.read_text() for number in range(3, 9))
