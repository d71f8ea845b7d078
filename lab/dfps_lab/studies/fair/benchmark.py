"""`dfps bench fair`: the methods against the optimum, the paper, and the ordinary policies."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from dfps_common.city.plane import Floats
from dfps_common.fair.methods import Method, solve
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial, timed

PAPER_LOSSES = {(4, 20): 0.88, (10, 20): 3.89, (18, 20): 23.14, (50, 100): 5.40, (95, 100): 259.2}
"""By cars and slots, in percent (Alfonsetti, Weeraddana and Fischione, section VI)."""


def bottleneck(costs: Floats) -> float:
    """The optimum by other means than `exact`: bisection over the sorted costs."""
    values = np.unique(costs)
    low, high = 0, len(values) - 1
    while low < high:
        beyond = costs > values[middle := (low + high) // 2]
        feasible = not beyond[linear_sum_assignment(beyond)].any()
        low, high = (low, middle) if feasible else (middle + 1, high)
    return float(values[low])


def _losses(trial: Trial) -> Table:
    count, rng, rows = 2 if trial.quick else 200, np.random.default_rng(trial.seed), []
    methods: tuple[Method, ...] = ("dcp", "greedy", "exact")
    for (cars, slots), paper in PAPER_LOSSES.items():
        tables = rng.uniform(0, 1000, (count, cars, slots))
        optimum, losses, rounds = sum(map(bottleneck, tables)), {}, {}
        for method in methods:
            outcomes = [solve(costs, method, seed=seed) for seed, costs in enumerate(tables)]
            chosen = np.array([outcome.assignment for outcome in outcomes])[..., None]
            total = sum(np.take_along_axis(tables, chosen, 2).max(axis=(1, 2)).tolist())
            losses[method] = 100 * (total / optimum - 1)
            rounds[method] = [outcome.rounds + outcome.repair_rounds for outcome in outcomes]
        rows.append(
            {
                "cars": cars,
                "slots": slots,
                "dcp_pct": losses["dcp"],
                "paper_pct": paper,
                "greedy_pct": losses["greedy"],
                "exact_pct": losses["exact"],
                "dcp_mean_rounds": float(np.mean(rounds["dcp"])),
                "exact_most_rounds": max(rounds["exact"]),
            }
        )
    note = (
        f"Mean greatest cost over the mean optimum, on {count} tables a row with costs uniform on "
        "[0, 1000]. dcp has at most 300 rounds before its repair."
    )
    return Table("loss", "Loss against the optimum", rows, note)


def _speed(trial: Trial) -> Table:
    cars, slots = (100, 120) if trial.quick else (1000, 1200)
    rows = []
    for number, costs in enumerate(
        np.random.default_rng(trial.seed).uniform(0, 1000, (3, cars, slots))
    ):
        outcome, exact_s = timed(partial(solve, costs), 5)
        _, scipy_s = timed(partial(linear_sum_assignment, costs), 5)
        times = {"exact_ms": exact_s * 1e3, "scipy_ms": scipy_s * 1e3}
        ratio = exact_s / scipy_s if scipy_s else None
        rows.append({"table": number + 1, "rounds": outcome.rounds, **times, "ratio": ratio})
    note = "Both sides of exact against linear_sum_assignment: least processor time of five."
    return Table("speed", f"Time for {cars:,} cars and {slots:,} slots", rows, note)


def _walks(trial: Trial) -> Table:
    from dfps_common.city.load import load_city
    from dfps_common.city.travel import WALK_MPS
    from dfps_common.settings import PHONE
    from dfps_lab.sim.search import simulate
    from dfps_lab.sim.simulation import Setup

    city, (drivers, seeds) = load_city(trial.city_path), (8, 1) if trial.quick else (100, 5)
    setups = {
        "fair": Setup(drivers, extras={"fair": {}}),
        "greedy": Setup(drivers, settings=replace(PHONE, policy="greedy")),
        "total": Setup(drivers),
    }
    rows: list[dict[str, float | str]] = []
    for policy, setup in setups.items():
        figures = []
        for seed in range(trial.seed, trial.seed + seeds):
            simulation = simulate(city, replace(setup, seed=seed))
            arrivals = [line for line in simulation.lines if line["event"] == "arrive"]
            walks_m = np.array([line["walk_s"] for line in arrivals]) * WALK_MPS
            drive_s = np.mean([line["drive_s"] for line in arrivals])
            messages = simulation.world.kinds.total()
            figures.append((len(arrivals), walks_m.max(), walks_m.mean(), drive_s, messages))
        names = ("parked", "longest_walk_m", "mean_walk_m", "mean_drive_s", "messages")
        means = np.mean(figures, axis=0).tolist()
        rows.append({"policy": policy, **dict(zip(names, means, strict=True))})
    note = f"The simulator with {drivers} drivers and 8 destinations; means over {seeds} seeds."
    return Table("walks", f"Walks in {city.name}", rows, note)


BENCHMARK = Benchmark("Fair parking", lambda trial: [_losses(trial), _speed(trial), _walks(trial)])
