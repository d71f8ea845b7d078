"""The benchmarks of the simulator and of what it spends its time on. None is judged on speed."""

import os

import pytest

from dfps_common.errors import JobError
from dfps_lab.studies.benchmark import Trial, benchmarks
from dfps_lab.studies.memory import apart, peak_mb


def measure(name):
    return {table.name: table.rows for table in benchmarks()[name].measure(Trial(None, 0, True))}


def column(rows, name):
    return [row[name] for row in rows]


def test_sim_runs_the_overlay_at_two_sizes_beside_the_central_server():
    tables = measure("sim")
    usual, large, *_ = runs = tables["runs"]
    assert column(runs, "mode") == ["overlay", "overlay", "central"]
    assert (large["drivers"], large["spaces"]) == (10 * usual["drivers"], 10 * usual["spaces"])
    assert tables["growth"][0]["cpu_s_ratio"] == large["cpu_s"] / usual["cpu_s"]


def test_travel_agrees_with_its_baseline_in_both_cities():
    assert column(measure("travel")["look_ups"], "spaces") == [1024, 10240]


def test_assignment_finds_no_policy_better_than_total():
    tables = measure("assignment")
    greedy_s, fpa_s, total_s = column(tables["round"], "mean_travel_s")[-3:]
    assert total_s < min(greedy_s, fpa_s)
    assert column(tables["optimum"], "drivers") == [8, 80]


def test_wire_counts_what_sealing_adds():
    bare, few, many = column(measure("wire")["messages"], "mean_bytes")
    assert bare < few == many


def _grow_mb():
    before_mb = peak_mb()
    b"x" * (64 << 20)
    return peak_mb() - before_mb


def test_each_piece_of_work_has_a_peak_of_its_own():
    assert [apart(_grow_mb), apart(_grow_mb)] == pytest.approx([64, 64], abs=4)


def test_work_that_dies_is_an_error_and_not_a_hang():
    with pytest.raises(JobError, match="memory"):
        apart(os._exit, 1)
