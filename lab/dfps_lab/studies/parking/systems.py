"""The systems that the parking experiments compare, and one run of any of them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dfps_common.city.model import City
from dfps_common.settings import PHONE
from dfps_lab.history.record import Line
from dfps_lab.sim.naive import NaiveRun
from dfps_lab.sim.run import Setup, with_turnover
from dfps_lab.sim.search import simulate
from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.findings import Claim, Estimate, Finding, Series, Table
from dfps_lab.studies.runs import Case, Result, Runs

_AS_PUBLISHED = {"split": "published", "cloak": "published"}
SYSTEMS: dict[str, dict[str, Any]] = {
    "overlay": {},
    "overlay, no privacy": {"k": 1},
    "overlay, no shedding": {"max_served": 0},
    "overlay, published split": {"split": "published"},
    "overlay, published cloak": {"cloak": "published"},
    "central": {"central": True, "k": 1},
    **{f"central {p}": {"central": True, "k": 1, "policy": p} for p in ("greedy", "fpa", "fpa1")},
    **{f"overlay {p}": {"policy": p} for p in ("greedy", "fpa", "fpa1")},
    "published DFPS": {**_AS_PUBLISHED, "policy": "fpa1"},
    "published DFPS, no privacy": {**_AS_PUBLISHED, "policy": "fpa1", "k": 1},
    "naive": {},
}
"""Changes to the default settings, and `k`. Hakeem's FPS is "central fpa"."""

TRAVEL = "mean driving plus walking (s)"
BATCHES = 8
CLOSE_ENOUGH = 0.8
"""A paper's effect reproduces if ours is at least this share of it."""
SHARE_SLACK = 0.05
"""The share of drivers who gain may fall this far short of the paper's, and still reproduce it."""
_QUICK_DRIVERS = 12
_PAPER_DRIVERS = 768


def scaled(scope: Scope, count: int) -> int:
    """One of the paper's counts of drivers or hidden cars, at the size that was asked for."""
    largest = min(_QUICK_DRIVERS, scope.drivers) if scope.quick else scope.drivers
    return max(1, round(count * largest / _PAPER_DRIVERS))


def sweep(scope: Scope, values: Sequence[int]) -> Sequence[int]:
    return (values[0], values[-1]) if scope.quick else values


def crowds(scope: Scope) -> Sequence[int]:
    return sweep(scope, (128, 256, 384, 512, 640, 768))


def case(scope: Scope, system: str, drivers: int = 768, hidden: int = 0, **more: Any) -> Case:
    """`more` may be `destinations`, `k`, or `stay_factor` to lengthen hidden cars' stays."""
    sizes = {"drivers": scaled(scope, drivers), "hidden": hidden and scaled(scope, hidden)}
    return {"system": system, **sizes, "destinations": 8, "k": None, "stay_factor": 1, **more}


def parking_experiment(
    title: str,
    cases: Callable[[Scope], list[Case]],
    present: Callable[[Runs], list[Finding]],
    order: int,
) -> Experiment:
    return Experiment(title, cases, run_parking, present, order, uses_traffic=True)


def run_parking(city: City, case: Case, seed: int) -> Result:
    changes = dict(SYSTEMS[case["system"]])
    sizes = {name: case[name] for name in ("drivers", "destinations", "hidden", "traffic")}
    k = changes.pop("k", case["k"])
    setup = with_turnover(Setup(seed=seed, k=k, settings=replace(PHONE, **changes), **sizes))
    stay_s = setup.settings.mean_stay_s * case["stay_factor"]
    setup = replace(setup, settings=replace(setup.settings, mean_stay_s=stay_s))
    if case["system"] == "naive":
        naive = NaiveRun(city, setup)
        naive.run()
        return _result(naive.summary(), naive.lines, setup.drivers)
    simulation = simulate(city, setup)
    return _result(simulation.summary(), simulation.lines, setup.drivers)


def _result(summary: dict[str, Any], lines: Sequence[Line], drivers: int) -> Result:
    arrivals = [line for line in lines if line["event"] == "arrive"]
    totals_s = {line["number"]: round(line["drive_s"] + line["walk_s"], 2) for line in arrivals}
    radii_m = [line["radius_m"] for line in lines if "radius_m" in line]
    batches = np.array_split(list(totals_s.values()), BATCHES)
    travel = summary["travel_s"]
    return {
        "ok": summary["ok"],
        "parked": len(totals_s),
        "travel_s": travel["mean"],
        "p95_s": travel["p95"],
        "drive_s": travel["drive_mean"],
        "walk_s": travel["walk_mean"],
        "optimum_s": travel["bound_mean"],
        "messages": summary["messages"]["total"],
        "dispatcher_messages": summary["messages"]["dispatcher"],
        "max_served": summary["overlay"]["max_served"],
        "max_depth": summary["overlay"]["max_depth"],
        "serving_peers": len({line["pid"] for line in lines if line["event"] == "served"}),
        "taken_reports": sum(line["event"] == "taken" for line in lines),
        "cloak_radius_m": float(np.mean(radii_m)) if radii_m else None,
        "duration_s": summary["duration_s"],
        "trips_s": [totals_s.get(number) for number in range(drivers)],
        "batches_s": [float(batch.mean()) if len(batch) else None for batch in batches],
    }


def by_system(runs: Runs, x: str, y: str = "travel_s", only: Iterable[str] = ()) -> list[Series]:
    return [runs.where(system=name).series(name, x, y) for name in only or runs.values("system")]


def optimum(runs: Runs, x: str) -> Series:
    return runs.where(system="overlay").series("optimum", x, "optimum_s", dashed=True)


def saving(runs: Runs, system: str, base: str, measure: str = "travel_s") -> Estimate:
    """The share of `base`'s figure that `system` does without."""
    return runs.where(system=system).change(runs.where(system=base), measure) * -1


def best_saving(runs: Runs, x: str, system: str, base: str, measure: str = "travel_s") -> Estimate:
    """For claims of "up to": the largest saving at any value of `x`."""
    savings = [saving(runs.where(**{x: v}), system, base, measure) for v in runs.values(x)]
    return max(savings, key=lambda each: (each.count > 0, each.mean))


def saving_claim(text: str, figure: str, stated: float, ours: Estimate) -> Claim:
    holds = ours.mean >= CLOSE_ENOUGH * stated if ours.count else None
    return Claim(text, f"Hakeem, {figure}", f"{stated:.0%} less", as_saving(ours), holds)


def as_saving(share: Estimate) -> str:
    if not share.count:
        return f"{share}"
    return f"{share:.1%} less" if share.mean > 0 else f"{abs(share):.1%} more"


def systems_table(runs: Runs) -> Table:
    columns = {
        "travel (s)": ("travel_s", ".1f"),
        "driving (s)": ("drive_s", ".1f"),
        "walking (s)": ("walk_s", ".1f"),
        "parked": ("parked", ".0f"),
        "server messages": ("dispatcher_messages", ",.0f"),
    }
    rows = [
        {
            "system": system,
            "hidden": hidden,
            **{label: f"{some.mean(key):{form}}" for label, (key, form) in columns.items()},
        }
        for hidden in runs.values("hidden")
        for system in runs.values("system")
        if (some := runs.where(system=system, hidden=hidden))
    ]
    note = "Times are over the drivers who parked."
    return Table("systems", "Each system", rows, note)
