"""`dfps compare`, and a study of one's own."""

import csv
import json
from datetime import datetime
from statistics import fmean

import pytest
from scipy import stats

from dfps_cli.commands.compare import command
from dfps_common.city.generate import generate_city
from dfps_common.errors import InputError, JobError
from dfps_lab.sim.run import Setup
from dfps_lab.sim.search import simulate
from dfps_lab.studies.comparison import compare
from dfps_lab.studies.findings import ratio
from support import ROOT

CITY = generate_city()
TRIPS = ROOT / "examples" / "trips.csv"


def test_the_intervals_are_those_of_the_trips_paired_by_seed(tmp_path, capsys):
    words = "--policies naive,greedy --seeds 3 --drivers 4 --occupancy 0.5 --jobs 1 --json --out"
    assert command.main([*words.split(), str(tmp_path)], standalone_mode=False) == 0
    said = json.loads(capsys.readouterr().out)
    rows = list(csv.DictReader((tmp_path / "trips.csv").open()))
    naive, greedy = (
        [
            fmean(float(r["lost_s"]) for r in rows if (r["policy"], r["seed"]) == (policy, seed))
            for seed in "012"
        ]
        for policy in said["policies"]
    )
    assert said["policies"]["naive"]["lost_s"]["mean"] == pytest.approx(fmean(naive), abs=0.01)
    difference = said["against_first"]["greedy"]["lost_s"]
    expected = stats.ttest_rel(greedy, naive).confidence_interval()
    assert (difference["low"], difference["high"]) == pytest.approx(expected, abs=0.05)
    assert "Against naive" in (tmp_path / "report.html").read_text()


def test_a_share_is_the_ratio_of_the_means_and_exact_when_every_pair_agrees():
    assert ratio([(1, 2), (9, 8)]).mean == pytest.approx(1)
    assert (ratio([(1, 2), (4, 8)]).mean, ratio([(1, 2), (4, 8)]).margin) == (0.5, 0)


@pytest.mark.parametrize(
    ("policies", "cause"),
    [(["naive", "gredy"], "gredy"), (["total", "total"], "different"), (["no.py:X"], "no.py")],
)
def test_bad_policies_are_refused_before_anything_runs(policies, cause):
    with pytest.raises(InputError, match=cause):
        compare(CITY, Setup(drivers=1_000), policies)


def test_a_policy_that_fails_is_named_with_its_seed(tmp_path):
    (source := tmp_path / "broken.py").write_text(
        "from dfps_common.parking.policies.policy import Policy\n"
        "class Broken(Policy):\n    def assign(self, waiting): return 1 / 0\n"
    )
    with pytest.raises(JobError, match=r"Broken, seed 0: .*ZeroDivisionError"):
        compare(CITY, Setup(drivers=1), [f"{source}:Broken"], seeds=1)


def test_own_trips_are_made_at_their_times_and_take_no_options_that_draw_trips():
    run = simulate(CITY, Setup(demand=TRIPS, start=datetime(2027, 1, 12, 7, 59)))
    summary, rows = run.summary(), list(csv.DictReader(TRIPS.open()))
    assert summary["trips"]["parked"] == summary["setup"]["drivers"] == len(rows)
    departs_s = [line["t"] for line in run.lines if line["event"] == "depart"]
    assert departs_s == [60 + int(r["depart"][3:5]) * 60 + int(r["depart"][6:]) for r in rows]
    for option in ({"rate_per_s": 1}, {"drivers": 3}):
        with pytest.raises(InputError, match=next(iter(option))):
            simulate(CITY, Setup(demand=TRIPS, **option))
