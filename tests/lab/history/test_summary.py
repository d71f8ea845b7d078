import itertools
import json
import math

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from dfps_cli.printing import print_summary
from dfps_common.city.generate import generate_city
from dfps_common.errors import InputError
from dfps_lab.history import bound
from dfps_lab.history.assignment import assign
from dfps_lab.history.folder import new_run_folder, write_summary
from dfps_lab.history.record import HistoryWriter, read_history, to_line
from dfps_lab.history.summary import summarise

CITY = generate_city()
PLACE = tuple(CITY.destinations.xy[0].tolist())


def at(t, pid, name, **fields):
    return to_line(CITY, t, pid, name, fields)


def summary_of(lines, **options):
    return summarise(lines, CITY, duration_s=1, wall_s=1, **options)


def trip(n, by="peer"):
    held = {"trip": f"t{n}", "space": n}
    return [
        at(n, n, "request", trip=f"t{n}", destination=PLACE),
        at(n + 0.1, n, "grant", **held, until=99, by=by, wait_ms=n),
        at(n + 0.2, n, "parked", **held, until=999),
        at(n + 0.2, n, "arrive", **held, origin=n, destination=PLACE, drive_s=100, walk_s=n),
    ]


def test_figures_of_a_small_run(capsys):
    lines = [line for n in range(14) for line in trip(n, "dispatcher" if n < 11 else "peer")]
    lines += [at(20, 20, "request", trip="x"), at(21, 20, "died"), at(22, 21, "request", trip="y")]
    summary = summary_of(lines)
    assert not summary["ok"] and summary["violations"][0]["trips"] == ["y"]
    counts = {how: count for how, count in summary["trips"].items() if count}
    assert counts == {"requested": 16, "parked": 14, "died": 1, "unanswered": 1}
    assert summary["grants"] == {
        "by_peers": 3,
        "by_dispatcher": 11,
        "peer_share_after_ten": 0.75,
        "found_taken_share": 0,
        "under_parked_cars": 0,
        "within_10_s_share": round(14 / 15, 4),
    }
    assert (summary["travel_s"]["mean"], summary["grant_ms"]["p50"]) == (106.5, 6.5)
    assert summary["travel_s"]["walk_max"] == 13
    print_summary(summary, as_json=False)
    printed = capsys.readouterr().out
    assert "promise 3: trip y" in printed and "longest 13 s" in printed


def test_an_empty_run_has_nulls_and_prints(capsys):
    print_summary(summary_of([]), as_json=False)
    assert "OK" in capsys.readouterr().out
    print_summary(summary_of([]), as_json=True)
    assert json.loads(capsys.readouterr().out)["travel_s"]["mean"] is None


def test_the_bound_is_the_best_of_all_assignments_and_null_once_a_car_leaves():
    lines, usable = [*trip(0), *trip(1), *trip(2)], [5, 200, 400, 600]
    costs = [CITY.travel.drive_s(n, usable) + CITY.travel.walk_s(PLACE, usable) for n in range(3)]
    best = min(
        np.choose(c, np.transpose(costs)).mean() for c in itertools.permutations(range(4), 3)
    )
    excluded = set(range(len(CITY.spaces))) - set(usable)
    found = summary_of(lines, excluded_spaces=excluded)["travel_s"]["bound_mean"]
    assert found == pytest.approx(best, abs=0.01)
    lines.append(at(9, 0, "leave", trip="t0", space=0))
    assert summary_of(lines)["travel_s"]["bound_mean"] is None


@pytest.mark.parametrize(
    ("rows", "columns", "most"),
    [(1, 1, 5), (7, 9, 1), (150, 150, 4), (320, 330, 10**6), (120, 900, 50)],
)
def test_the_large_solver_agrees_with_scipy(rows, columns, most):
    rng = np.random.default_rng(rows)
    costs = rng.integers(most, size=(rows, columns)) + 3 * rng.integers(most, size=columns)
    chosen = assign(costs.__getitem__, rows, columns)
    assert len(set(chosen)) == rows
    assert costs[range(rows), chosen].sum() == costs[linear_sum_assignment(costs)].sum()


def test_both_solvers_give_one_bound_at_a_hot_spot(monkeypatch):
    trips = [(n % len(CITY.streets.node_xy), PLACE) for n in range(400)]
    dense = bound.optimal_mean_s(CITY, trips)
    monkeypatch.setattr(bound, "DENSE_CELLS", 0)
    monkeypatch.setattr(bound, "CACHE_BYTES", 100_000)
    assert bound.optimal_mean_s(CITY, trips) == pytest.approx(dense, abs=1e-3)


def test_takeovers_are_timed_from_their_faults():
    def takeover(t, pid, region):
        manage = at(t, pid, "manage", region=region, cause="takeover")
        return [manage, at(t + 0.5, pid, "serving", region=region)]

    lines = [
        at(0, 0, "manage", region="", cause="root"),
        *(at(1, n, "manage", region=r, cause="split") for n, r in ((1, "0"), (2, "1"), (3, "10"))),
        at(10, 0, "fault", kind="kill", target=1),
        at(10.2, 1, "died"),
        *takeover(11, 4, "0"),
        at(20, 0, "fault", kind="freeze", target=2, duration_s=30),
        *takeover(27, 5, "1"),
        at(100, 0, "fault", kind="freeze", target=3, duration_s=1),
        *takeover(200, 6, "10"),
    ]
    summary = summary_of(lines)
    takeovers = summary["takeover_s"]
    assert {kind: x["p50"] for kind, x in takeovers["by_fault"].items()} == {
        "kill": 1.5,
        "freeze": 7.5,
    }
    assert (takeovers["p50"], takeovers["max"], takeovers["without_fault"]) == (4.5, 7.5, 1)
    assert summary["overlay"] == {"peak_managers": 3, "max_depth": 2, "max_served": 0}


def test_a_merge_ends_an_outage_unless_the_region_had_to_be_rebuilt():
    lines = [
        *(at(1, n, "manage", region=r, cause="split") for n, r in ((1, "0"), (2, "1"))),
        *(at(10, n, "died") for n in (1, 2)),
        at(12, 0, "merge", region="0"),
        at(40, 0, "rebuild", region="1"),
        at(40, 0, "merge", region="1"),
    ]
    takeovers = summary_of(lines)["takeover_s"]
    assert (takeovers["count"], takeovers["max"], takeovers["unmeasured"]) == (1, 2, 1)


def test_lines_hold_string_ids_and_degrees(tmp_path):
    whole = (-math.inf, -math.inf, math.inf, math.inf)
    with HistoryWriter(tmp_path / "history.jsonl") as writer:
        writer.write(at(2, 1, "x", trip=b"\x01", space=np.int64(3), position=PLACE, box=whole))
        writer.write(at(1, 1, "census", spaces=np.arange(2), holds=[(1, "ab", "parked")]))
    census, line = read_history(tmp_path)
    assert (census["spaces"], census["holds"]) == (["0", "1"], [["1", "ab", "parked"]])
    assert (line["trip"], line["space"]) == ("01", "3")
    assert CITY.to_xy(*line["position"]) == pytest.approx(PLACE, abs=1e-3)
    assert line["box"][0] < line["position"][0] < line["box"][2] < line["box"][0] + 1


def test_a_reused_folder_keeps_the_earlier_run_and_other_files(tmp_path):
    write_summary(new_run_folder(tmp_path, "sim", CITY), {"ok": True})
    (tmp_path / "history.jsonl").write_text("old")
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "report.csv").write_text("stale")
    new_run_folder(tmp_path, "sim", CITY)
    assert (tmp_path / "history.jsonl").read_text() == ""
    assert (tmp_path / "earlier/run/history.jsonl").read_text() == "old"
    assert (tmp_path / "earlier/run/report.csv").exists()
    assert (tmp_path / "notes.txt").exists() and not (tmp_path / "summary.json").exists()


def test_a_file_that_is_not_from_a_run_is_never_overwritten(tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    with pytest.raises(InputError, match="not from a run"):
        new_run_folder(tmp_path, "sim", CITY)
