"""The experiments and benchmarks of rides and transit, at their quick sizes."""

import json

import pytest

from dfps_common.city.generate import generate_city
from dfps_lab.studies.benchmark import Trial
from dfps_lab.studies.experiment import Scope, all_experiments
from dfps_lab.studies.findings import Claim
from dfps_lab.studies.rides import benchmark as rides
from dfps_lab.studies.runs import Run, Runs
from dfps_lab.studies.transit import benchmark as transit


def conclude(name, **changes):
    experiment, city = all_experiments()[name], generate_city(0, 64, 40)
    cases = [{**case, **changes} for case in experiment.cases(Scope(quick=True))]
    runs = Runs(Run(c, 0, json.loads(json.dumps(experiment.run(city, c, 0)))) for c in cases)
    return runs, [each for each in experiment.present(runs) if isinstance(each, Claim)]


def test_on_the_plane_cloaks_lie_between_the_optimum_and_the_nearest_driver():
    runs, claims = conclude("rides", rounds=10)
    for result in (run.result for run in runs):
        assert result["true positions"] < result["cloaks of 3 km²"] < result["nearest driver"]
    assert all(claim.holds for claim in claims[:3])


def test_in_a_city_no_cloak_is_the_optimum():
    none, *_, widest = (run.result for run in conclude("rides_city")[0])
    assert none["cloaks_m"] == none["optimum_m"] == widest["optimum_m"] < widest["cloaks_m"]


def test_the_published_payment_is_below_most_costs_and_ours_below_none():
    runs, claims = conclude("transit")
    usual = runs.where(epsilon=1)
    assert usual.mean("published_underpaid").mean == pytest.approx(0.92, abs=0.08)
    assert runs.mean("underpaid").mean == runs.mean("gumbel_underpaid").mean == 0
    assert (claims[0].holds, claims[-1].holds) == (True, False)


def test_posted_prices_meet_their_target():
    runs, claims = conclude("transit_prices", passengers=5000)
    assert claims[0].holds
    assert all(run.result["below"][0] < 100 < run.result["above"][0] for run in runs)


def test_the_benchmarks_agree_with_their_baselines():
    (contributions,) = rides.BENCHMARK.measure(Trial(None, 0, True))
    assert max(row["largest_difference_km"] for row in contributions.rows) < 1e-9
    speed, lies = transit.BENCHMARK.measure(Trial(None, 0, True))
    in_memory, from_files, _ = (row["winners"] for row in speed.rows)
    assert from_files == pytest.approx(in_memory, rel=0.1)
    assert {row["gain_pct"] for row in lies.rows if "earlier" not in row["lie"]} == {0}
