"""Any policies on the same seeds: `dfps compare`."""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

from dfps_common.city.model import City
from dfps_common.errors import InputError, JobError
from dfps_common.parking.policies.loading import load_policy
from dfps_formats.tables.writer import write_csv
from dfps_lab.history.folder import TRIPS
from dfps_lab.history.trip_table import COLUMNS, TripTable
from dfps_lab.sim.naive import NaiveRun
from dfps_lab.sim.run import Run, Setup
from dfps_lab.sim.search import simulate
from dfps_lab.sim.storm import under_faults
from dfps_lab.studies.batch import Batch
from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.findings import Chart, Estimate, Finding, Series, Table, estimate, ratio
from dfps_lab.studies.runs import Case, Result, Runs
from dfps_lab.studies.store import Store

NAME = "compare"
TITLE = "Policies on the same trips"
LOST = "time lost against an empty curb (s)"
MEASURES = ("travel_s", "lost_s")


def with_policy(setup: Setup, policy: str) -> Setup:
    """Raises `InputError` for a policy that cannot be loaded, or cannot run in this setup."""
    if policy == "naive":
        if setup.extras:
            raise InputError("the policy naive uses no phones, so it takes no --with")
        return setup
    if policy == "fair":
        return replace(setup, extras={"fair": {}, **setup.extras})
    settings = replace(setup.settings, policy=policy)
    load_policy(policy)
    return replace(setup, settings=settings)


def run_policy(city: City, setup: Setup, policy: str, faults: Collection[str] = ()) -> Run:
    """Faults do not touch a driver with no app, but she meets the traffic that goes with them."""
    if policy != "naive":
        return simulate(city, with_policy(setup, policy), faults)
    run = NaiveRun(city, under_faults(setup, faults) if faults else setup)
    run.run()
    return run


def measure(run: Run, table: TripTable) -> Result:
    """A run's figures. `by_trip` has them for each trip that parked, to pair it with its twin."""
    by_trip = {
        str(row.number): {"travel_s": round(row.travel_s, 2), "lost_s": round(row.lost_s, 2)}
        for row in table.rows
        if row.travel_s is not None and row.lost_s is not None
    }
    grants, violations = sum(row.grants for row in table.rows), run.checker.finish()
    return {
        "ok": not violations,
        "violation": str(violations[0]) if violations else None,
        "trips": len(table.rows),
        "parked": sum(row.space is not None for row in table.rows),
        "travel_s": _mean([row.travel_s for row in table.rows]),
        "lost_s": table.lost_mean_s(),
        "walk_s": _mean([row.walk_s for row in table.rows]),
        "driven_km": sum(row.driven_m for row in table.rows) / 1000,
        "found_taken_share": sum(r.found_taken for r in table.rows) / grants if grants else None,
        "messages": run.world.kinds.total(),
        "by_trip": by_trip,
    }


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def paired(runs: Runs, base: Runs, key: str) -> list[tuple[float, float]]:
    """For each seed, both means over the trips that parked in both runs."""
    bases, pairs = {run.seed: run.result["by_trip"] for run in base}, []
    for run in runs:
        ours, theirs = run.result["by_trip"], bases[run.seed]
        if both := sorted(ours.keys() & theirs.keys()):
            pairs.append((fmean(ours[n][key] for n in both), fmean(theirs[n][key] for n in both)))
    return pairs


def difference(runs: Runs, base: Runs, key: str) -> Estimate:
    return estimate(ours - theirs for ours, theirs in paired(runs, base, key))


def loss_share(runs: Runs, base: Runs) -> Estimate:
    """The time that these lose, as a share of what `base` loses."""
    return ratio(paired(runs, base, "lost_s"))


def unparked(runs: Runs) -> int:
    return sum(run.result["trips"] - run.result["parked"] for run in runs)


def _interval(figure: Estimate) -> dict[str, float | None]:
    margin = math.nan if figure.margin is None else figure.margin
    values = {"mean": figure.mean, "low": figure.mean - margin, "high": figure.mean + margin}
    return {key: None if math.isnan(value) else round(value, 3) for key, value in values.items()}


@dataclass(frozen=True)
class Comparison:
    """The runs of each policy. The first policy is the one that the others are set against."""

    runs: Runs

    @property
    def _by_policy(self) -> dict[str, Runs]:
        return {name: self.runs.where(policy=name) for name in self.runs.values("policy")}

    def summary(self) -> dict[str, Any]:
        by_policy = self._by_policy
        first = next(iter(by_policy.values()))
        against_first = {
            name: {
                **{key: _interval(difference(runs, first, key)) for key in MEASURES},
                "lost_share": _interval(loss_share(runs, first)),
            }
            for name, runs in by_policy.items()
        }
        policies = {
            name: {
                **{key: _interval(runs.mean(key)) for key in (*MEASURES, "walk_s", "driven_km")},
                "trips": sum(run.result["trips"] for run in runs),
                "unparked": unparked(runs),
                "seeds_with_violations": [run.seed for run in runs if not run.result["ok"]],
                "against_first": against_first[name],
            }
            for name, runs in by_policy.items()
        }
        return {
            "ok": all(run.result["ok"] for run in self.runs),
            "seeds": [run.seed for run in first],
            "setup": self._setup(),
            "policies": policies,
            "against_first": against_first,
        }

    def _setup(self) -> dict[str, Any]:
        return {key: value for key, value in next(iter(self.runs)).case.items() if key != "policy"}

    def trips(self) -> list[dict[str, Any]]:
        """The rows of `trips.csv`."""
        return [
            {"policy": run.case["policy"], "seed": run.seed, **dict(zip(COLUMNS, row, strict=True))}
            for run in self.runs
            for row in run.result["rows"]
        ]

    def table(self) -> Table:
        by_policy, rows = self._by_policy, []
        first_name, first = next(iter(by_policy.items()))
        for name, runs in by_policy.items():
            row = {
                "policy": name,
                "travel (s)": f"{runs.mean('travel_s'):.1f}",
                "lost (s)": f"{runs.mean('lost_s'):.1f}",
                "difference (s)": f"{difference(runs, first, 'travel_s'):+.1f}",
                "share of loss": f"{loss_share(runs, first):.2f}",
                "unparked": f"{unparked(runs):,}",
            }
            rows.append(row | {"difference (s)": "", "share of loss": ""} if runs is first else row)
        note = (
            f"Means over {sum(run.result['trips'] for run in first):,} trips, with 95% intervals "
            f"over the seeds. The difference and the share are against {first_name}, over "
            "the trips that parked under both. Lost is travel beyond that on an empty curb."
        )
        return Table("policies", "Means and paired differences", rows, note)

    def findings(self) -> list[Finding]:
        by_policy = self._by_policy
        (first_name, first), *others = by_policy.items()
        lost = [(name, runs.mean("lost_s")) for name, runs in by_policy.items()]
        gaps = [(name, difference(runs, first, "travel_s")) for name, runs in others]
        charts = [
            Chart("Time lost", "", LOST, [Series("", lost)], "bar"),
            Chart(f"Against {first_name}", "", "paired difference (s)", [Series("", gaps)], "bar"),
        ]
        options = [{"option": key, "value": f"{value}"} for key, value in self._setup().items()]
        return [self.table(), *charts[: len(by_policy)], Table("setup", "The runs", options)]


def present(runs: Runs) -> list[Finding]:
    return Comparison(runs).findings()


def plan_comparison(
    city: City, setup: Setup, policies: Sequence[str], seeds: int, faults: Collection[str] = ()
) -> Batch:
    """Refuses bad input before anything runs."""
    if isinstance(policies, str) or not policies or len(set(policies)) < len(policies):
        raise InputError(f"policies must be a list of different names, not {policies!r}")
    if seeds < 1:
        raise InputError(f"seeds must be at least 1, not {seeds}")
    for policy in policies:
        with_policy(setup, policy)
    shared = Run(city, setup).describe() | {"faults": ",".join(faults)}
    shared = {key: value for key, value in shared.items() if key not in ("policy", "seed", "kind")}
    cases: list[Case] = [{"policy": policy, **shared} for policy in policies]

    def run(city: City, case: Case, seed: int) -> Result:
        done = run_policy(city, replace(setup, seed=seed), case["policy"], faults)
        table = TripTable(city, done.lines)
        return measure(done, table) | {"rows": table.cells()}

    experiment = Experiment(TITLE, lambda _: cases, run, present, uses_traffic=True)
    numbers = range(setup.seed, setup.seed + seeds)
    return Batch({NAME: experiment}, [city], [setup.traffic], numbers, Scope())


def run_comparison(
    batch: Batch, folder: Path, jobs: int | None, on_run: Callable[[], object] = lambda: None
) -> Comparison:
    """Leaves in the folder what `dfps report` reads, and every run's trips."""
    store = Store(folder)
    store.add(batch.studies)
    with closing(batch.run(store, batch.jobs, jobs)) as outcomes:
        for outcome in outcomes:
            if error := outcome.error:
                where = f"{outcome.job.case['policy']}, seed {outcome.job.seed}"
                if isinstance(error, InputError | JobError):
                    raise JobError(f"{where}: {error}")
                raise JobError(f"{where}: {error!r}") from error
            on_run()
    comparison = Comparison(store.runs(batch.studies[0]))
    rows = [list(trip.values()) for trip in comparison.trips()]
    write_csv(folder / TRIPS, ("policy", "seed", *COLUMNS), rows)
    return comparison


def compare(
    city: City,
    setup: Setup,
    policies: Sequence[str],
    seeds: int = 5,
    faults: Collection[str] = (),
    jobs: int | None = None,
) -> Comparison:
    """Run each policy on `seeds` seeds, from `setup.seed` on, `jobs` at a time."""
    batch = plan_comparison(city, setup, policies, seeds, faults)
    with TemporaryDirectory(prefix="dfps-compare-") as folder:
        return run_comparison(batch, Path(folder), jobs)
