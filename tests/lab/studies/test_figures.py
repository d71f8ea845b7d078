"""The arithmetic between runs and verdicts."""

import math

import pytest

from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Claim, estimate
from dfps_lab.studies.parking.experiments import headline
from dfps_lab.studies.parking.systems import saving_claim
from dfps_lab.studies.runs import Run, Runs


def test_intervals_are_students_and_skip_missing_values():
    five = estimate([1, 2, None, 3, math.nan, 4, 5])
    assert (five.mean, five.count) == (3, 5)
    assert five.margin == pytest.approx(2.7764 * math.sqrt(2.5 / 5), rel=1e-4)
    assert [f"{estimate(v):.1f}" for v in ([], [2], [1, 1])] == ["not measured", "2.0", "1.0 ± 0.0"]


def test_comparisons_pair_runs_by_seed():
    base = Runs(Run({}, seed, {"s": s}) for seed, s in ((0, 100), (1, 1000), (2, 7)))
    ours = Runs(Run({}, seed, {"s": s}) for seed, s in ((1, 900), (0, 90)))
    change = ours.change(base, "s")
    assert (change.mean, change.margin) == pytest.approx((-0.1, 0))


@pytest.mark.parametrize(("ours", "holds"), [([0.33], True), ([0.31], False), ([], None)])
def test_a_papers_effect_reproduces_from_four_fifths_of_its_size(ours, holds):
    assert saving_claim("", "", 0.40, estimate(ours)).holds is holds


GOOD = {"overlay": 100, "central": 98, "overlay fpa1": 90}


def verdicts(travel_s=GOOD, optimum_s=92, messages=49):
    runs = Runs(
        Run(
            case,
            0,
            {
                "travel_s": travel_s.get(case["system"], 105),
                "optimum_s": optimum_s,
                "parked": 768,
                "dispatcher_messages": messages if case["system"] == "overlay" else 100,
            },
        )
        for case in headline.cases(Scope())
    )
    return [each.holds for each in headline.present(runs) if isinstance(each, Claim)]


@pytest.mark.parametrize(
    ("missed", "change"),
    [
        (None, {}),
        (0, {"travel_s": {**GOOD, "central": 97}}),
        (1, {"optimum_s": 90}),
        (2, {"travel_s": {**GOOD, "central greedy": 104}}),
        (3, {"travel_s": {**GOOD, "overlay fpa": 104, "overlay fpa1": 1}}),
        (4, {"travel_s": {**GOOD, "overlay fpa1": 105}}),
        (5, {"messages": 51}),
    ],
)
def test_each_target_can_be_missed_alone(missed, change):
    assert verdicts(**change) == [number != missed for number in range(6)]
