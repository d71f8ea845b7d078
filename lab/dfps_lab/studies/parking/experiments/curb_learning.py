"""A network that starts with no history, over its first working week."""

from dataclasses import replace
from datetime import datetime

from dfps_common.city.model import City
from dfps_lab.studies.comparison import paired
from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.findings import Chart, Claim, Finding, Series, Table, estimate, ratio
from dfps_lab.studies.parking.real_curb import NO_APP, few_users, run_system
from dfps_lab.studies.parking.systems import scaled
from dfps_lab.studies.runs import Case, Result, Run, Runs

MONDAY = datetime(2024, 6, 10, 10)
DAYS = 5
TRIPS_A_DAY = 200


def cases(scope: Scope) -> list[Case]:
    """The last case is a new network that meets the last day's trips and cars."""
    days = 2 if scope.quick else DAYS
    shared = {"percent_full": 95, "drivers": scaled(scope, TRIPS_A_DAY), "days": days}
    systems = ((NO_APP, 0), ("nothing", 0), ("nothing", days - 1))
    return [{"system": system, "first_day": day, **shared} for system, day in systems]


def run(city: City, case: Case, seed: int) -> Result:
    days = range(case["first_day"], case["days"])
    setup = replace(few_users(city, case, seed), start=MONDAY, days=days)
    return run_system(city, setup, case["system"])


def _day(runs: Runs, day: int) -> Runs:
    def cut(run: Run) -> Run:
        trips = run.result["by_trip"].items()
        kept = {n: trip for n, trip in trips if int(n) // run.case["drivers"] == day}
        return replace(run, result={"by_trip": kept})

    return Runs(map(cut, runs))


def present(runs: Runs) -> list[Finding]:
    last = runs.values("days")[0] - 1
    no_app, learning = runs.where(system=NO_APP), runs.where(system="nothing", first_day=0)
    new = runs.where(first_day=last)
    days = [paired(_day(learning, day), no_app, "lost_s") for day in range(last + 1)]
    shares, anew = list(map(ratio, days)), ratio(paired(new, no_app, "lost_s"))
    gain_s = estimate(ours - theirs for ours, theirs in paired(learning, new, "lost_s"))
    row = {f"day {day}": f"{share:.2f}" for day, share in enumerate(shares, 1)}
    row[f"a new network on day {last + 1}"] = f"{anew:.2f}"
    title = "Time lost as a share of no app's, 95% full"
    trips = sum(run.result["trips"] for run in new)
    return [
        Claim(
            "Time lost as a share of no app's, on the last day and on the first",
            "Target",
            "lower",
            f"{shares[-1]:.2f} and {shares[0]:.2f}",
            shares[-1].mean < shares[0].mean,
        ),
        Claim(
            "Time lost on the last day, against a new network's among the same cars",
            "Target",
            "less",
            f"{gain_s:+.1f} s",
            gain_s.mean < 0,
        ),
        Chart(title, "day", "share", [Series("", list(enumerate(shares, 1)))]),
        Table("learning", title, [row], f"Each figure is over {trips:,} trips."),
    ]


EXPERIMENT = Experiment("A network that learns", cases, run, present, -2, uses_traffic=True)
