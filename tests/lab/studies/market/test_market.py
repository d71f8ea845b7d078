"""The market's audit, benchmark, experiments and simulated drivers."""

import json

import pytest

from dfps_cli.main import dfps
from dfps_common.city.generate import generate_city
from dfps_lab.history.record import read_history
from dfps_lab.studies.audit import Study
from dfps_lab.studies.benchmark import Trial
from dfps_lab.studies.experiment import Scope, all_experiments
from dfps_lab.studies.findings import Chart, Claim
from dfps_lab.studies.market.audit import AUDIT
from dfps_lab.studies.market.benchmark import BENCHMARK
from dfps_lab.studies.market.study import rises
from dfps_lab.studies.runs import Run, Runs
from support.swarms import named


def test_fresh_noise_averages_out_and_remembered_noise_does_not():
    (table,) = AUDIT.measure(Study(generate_city(), quick=True))
    last = {row["phone"]: row for row in table.rows if row["bids"] == 50}
    for who in ("owners_error_m", "operator_error_m"):
        assert last["as shipped"][who] > 1.5 * last["fresh noise"][who]
    assert last["no noise"]["walk_m"] < last["as shipped"]["walk_m"] < 300


def test_the_benchmark_clears_markets_that_trade():
    speed, schemes, lies = BENCHMARK.measure(Trial(None, 0, True))
    assert all(row["trades"] and row["ms"] > 0 for row in speed.rows)
    served = {row["scheme"]: row["drivers_served_pct"] for row in schemes.rows}
    assert served["offline"] > served["DPOPS"] > 0.8 * served["no noise"]
    assert {row["one_round_pct"] for row in lies.rows if row["lie"] == "price"} == {0}


@pytest.mark.parametrize("name", ["market", "market_schemes", "market_privacy"])
def test_an_experiment_gives_claims_and_full_charts(name):
    experiment = all_experiments()[name]
    cases = experiment.cases(Scope(quick=True))
    findings = experiment.present(Runs(Run(c, 0, experiment.run(None, c, 0)) for c in cases))
    assert any(isinstance(finding, Claim) for finding in findings)
    series = [each for chart in findings if isinstance(chart, Chart) for each in chart.series]
    assert series and all(each.points and all(y.count for _, y in each.points) for each in series)


@pytest.mark.parametrize(
    ("after", "holds"), [([12, 22, 33], True), ([8, 18, 27], False), ([15, 16, 31], None)]
)
def test_a_trend_within_the_noise_decides_nothing(after, holds):
    steps = [
        Runs(Run({}, seed, {"y": y}) for seed, y in enumerate(ys)) for ys in ([10, 20, 30], after)
    ]
    assert rises("", "", steps, "y", "{}").holds is holds


def test_simulated_drivers_with_long_walks_book_private_spaces(tmp_path, capsys):
    words = ["sim", "--drivers=40", "--destinations=1", "--with=market,walk_m=80,owners=1"]
    dfps.main([*words, f"--out={tmp_path}", "--json"], standalone_mode=False)
    summary, trades = json.loads(capsys.readouterr().out), named(read_history(tmp_path), "trade")
    assert summary["ok"] and summary["services"]["detours"] >= len(trades) > 0
    assert len({trade["offer"] for trade in trades}) == len(trades)
