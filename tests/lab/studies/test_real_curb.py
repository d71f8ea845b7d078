"""The experiments among other cars."""

import math

import pytest

from dfps_common.city.generate import generate_city
from dfps_lab.studies.experiment import Scope, all_experiments
from dfps_lab.studies.findings import Claim, Table
from dfps_lab.studies.parking import real_curb
from dfps_lab.studies.runs import Run, Runs


@pytest.mark.parametrize("name", ["curb", "curb_learning", "curb_users"])
def test_each_experiment_keeps_the_promises_and_fills_its_table(name):
    experiment, city = all_experiments()[name], generate_city(spaces=200, destinations=20)
    cases = [{**case, "traffic": "free"} for case in experiment.cases(Scope(quick=True))]
    runs = Runs(Run(case, 0, experiment.run(city, case, 0)) for case in cases)
    assert all(run.result["ok"] for run in runs)
    [table] = [finding for finding in experiment.present(runs) if isinstance(finding, Table)]
    assert all(cell and "not measured" not in cell for cell in table.rows[0].values())


@pytest.mark.parametrize(
    ("traffic", "history", "holds"), [("free", 0.8, False), ("sumo", 0.6, True)]
)
def test_what_traffic_costs_on_an_empty_curb_is_not_counted_as_lost(traffic, history, holds):
    def run(system, percent, lost_s):
        result = {"lost_s": lost_s, "by_trip": {"0": {"lost_s": lost_s}}, "trips": 1, "parked": 1}
        return Run({"system": system, "percent_full": percent, "traffic": traffic}, 0, result)

    losses_s = {"no app": 100, "nothing": 100, "history": 80, "sensors": 50}
    runs = Runs([run("no app", 0, 50), *(run(name, 95, s) for name, s in losses_s.items())])
    claims = [finding for finding in real_curb.present(runs) if isinstance(finding, Claim)]
    assert math.isclose(float(claims[1].ours), history) and claims[1].holds == holds
