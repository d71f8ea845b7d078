"""A manager's round of assignment beside greedy's, and the optimum beside SciPy's dense solver."""

from functools import partial
from typing import TYPE_CHECKING, Any

from dfps_common.errors import JobError
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial, timed

if TYPE_CHECKING:
    from dfps_common.city.plane import Floats


def _times_s(trial: Trial, drivers: int, scale: int) -> tuple["Floats", "Floats"]:
    """Driving and walking, with a row for each driver and a column for each space."""
    import numpy as np

    from dfps_common.city.generate import generate_city
    from dfps_common.city.load import load_city
    from dfps_lab.scenario import make_scenario

    city = load_city(trial.city_path) if scale == 1 else generate_city(0, 1024 * scale, 400 * scale)
    spaces = np.arange(len(city.spaces))
    plans = make_scenario(city, min(drivers, len(spaces)), 8 * scale, trial.seed)
    drive_s = np.array([city.travel.drive_s(plan.origin, spaces) for plan in plans])
    return drive_s, np.array([city.travel.walk_s(plan.destination, spaces) for plan in plans])


def _rounds(trial: Trial, requests: int) -> list[dict[str, Any]]:
    from dfps_common.parking.policies.assignment import cheapest_in_all, cheapest_in_turn

    drive_s, walk_s = _times_s(trial, requests, 1)
    nearest = walk_s.min(axis=0).argsort(kind="stable")[: 3 * requests]
    drive_s, walk_s, rows = drive_s[:, nearest], walk_s[:, nearest], []
    for policy, match in (
        ("greedy", partial(cheapest_in_turn, walk_s)),
        ("fpa", partial(cheapest_in_all, walk_s)),
        ("total", partial(cheapest_in_all, drive_s + walk_s)),
    ):
        chosen, cpu_s = timed(match, repeats=5)
        trips_s = [drive_s[n, c] + walk_s[n, c] for n, c in enumerate(chosen) if c is not None]
        size = {"requests": len(drive_s), "spaces": len(nearest), "policy": policy}
        rows.append({**size, "cpu_ms": cpu_s * 1e3, "mean_travel_s": sum(trips_s) / len(trips_s)})
    return rows


def _optimum(trial: Trial, drivers: int, scale: int) -> dict[str, Any]:
    import numpy as np
    from scipy.optimize import linear_sum_assignment

    from dfps_lab.history.assignment import assign

    costs_ms = (np.add(*_times_s(trial, drivers, scale)) * 1000).astype(np.int64)
    chosen, ours_s = timed(lambda: assign(lambda row: costs_ms[row], *costs_ms.shape))
    best, dense_s = timed(lambda: linear_sum_assignment(costs_ms))
    if costs_ms[np.arange(len(costs_ms)), chosen].sum() != costs_ms[best].sum():
        raise JobError("the sparse solver and SciPy's disagree on the optimum")
    size = {"drivers": costs_ms.shape[0], "spaces": costs_ms.shape[1]}
    return {**size, "sparse_s": ours_s, "scipy_dense_s": dense_s}


def _measure(trial: Trial) -> list[Table]:
    requests, drivers = (3, 8) if trial.quick else (30, 256)
    return [
        Table(
            "round",
            "One round at a manager",
            _rounds(trial, requests) + _rounds(trial, 10 * requests),
            "Requests for eight destinations, and three times as many spaces around them.",
        ),
        Table(
            "optimum",
            "The optimum known in hindsight",
            [_optimum(trial, drivers * scale, scale) for scale in (1, 10)],
            "Both give the same total. A summary uses the sparse solver for large tables only.",
        ),
    ]


BENCHMARK = Benchmark("Assignment", _measure)
