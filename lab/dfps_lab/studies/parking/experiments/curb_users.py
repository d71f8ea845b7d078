"""What DFPS gives its users and costs everyone else, by the share of drivers who use it.

The other experiments' cars appear at the curb without searching, so they cannot lose anything.
Here every car is driven, and those without the app search as `naive` does.
"""

from dataclasses import replace
from random import Random
from statistics import fmean

from scipy.spatial import KDTree

from dfps_common.city.model import City
from dfps_common.settings import PHONE
from dfps_lab.environment import OTHER_STAY_S
from dfps_lab.history.trip_table import TripTable
from dfps_lab.scenario import Plan, make_scenario
from dfps_lab.sim.naive import NaiveRun
from dfps_lab.sim.run import Run, Setup
from dfps_lab.sim.simulation import Simulation
from dfps_lab.studies.comparison import LOST, measure, paired
from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.findings import Chart, Finding, Series, Table, estimate, ratio
from dfps_lab.studies.runs import Case, Result, Runs

FULL = 0.9
FILL_S, WARM_S = 900.0, 1500.0
"""The curb starts empty, and has filled by the first. Trips count from the second."""
COUNTED_H = {0: 8.0, 1: 8.0, 10: 3.0, 30: 1.0, 100: 0.3}
"""By the percentage of users. Where they are few, it takes longer to see enough of their trips."""
QUICK_TRIPS = 12


def cases(scope: Scope) -> list[Case]:
    percents = (0, 30) if scope.quick else tuple(COUNTED_H)
    return [{"percent_users": percent, "quick": scope.quick} for percent in percents]


def _plans(run: Run, end_s: float) -> list[Plan]:
    """As many cars come as keep the curb `FULL`, bound for the places nearest random spaces."""
    city, rng = run.city, run.world.rng("demand")
    parked = FULL * len(run.usable)
    departs_s, rate_per_s = [0.0], parked / OTHER_STAY_S
    while (time_s := departs_s[-1]) < end_s:
        # Those who fill the curb come on top of those who replace the cars that leave meanwhile.
        filling = parked / FILL_S + rate_per_s * time_s / FILL_S
        departs_s.append(time_s + rng.expovariate(filling if time_s < FILL_S else rate_per_s))
    places = city.destinations.xy if len(city.destinations) else city.spaces.xy
    spaces = run.world.rng("places").choices(run.usable, k=len(departs_s))
    near = KDTree(places).query(city.spaces.xy[spaces])[1]
    drawn = make_scenario(city, len(departs_s), 1, run.setup.seed, 1.0, 1.0, OTHER_STAY_S)
    return [
        replace(plan, depart_s=depart_s, destination=(x, y))
        for plan, depart_s, (x, y) in zip(drawn, departs_s, places[near].tolist(), strict=True)
    ]


def run(city: City, case: Case, seed: int) -> Result:
    """DFPS is told only how likely a space that it does not hold is to be taken."""
    share = case["percent_users"] / 100
    settings = replace(PHONE, occupancy=FULL * (1 - share) / (1 - FULL * share))
    users = Simulation(city, Setup(drivers=0, destinations=1, seed=seed, settings=settings))
    others = NaiveRun(city, users.setup)
    others.world, others.traffic = users.world, users.traffic
    plans = _plans(users, WARM_S + 3600 * COUNTED_H[case["percent_users"]])
    counted = {str(plan.number) for plan in plans if plan.depart_s >= WARM_S}
    if case["quick"]:
        plans, counted = plans[:QUICK_TRIPS], set(map(str, range(QUICK_TRIPS)))
    for plan in plans:
        is_user = Random(f"user {seed} {plan.number}").random() < share
        (users if is_user else others).plans.append(plan)
    others.start()
    users.start()
    users.quiet_from = plans[-1].depart_s
    users.run()
    others.finish(plans[-1].depart_s)
    results = {
        group: measure(each, TripTable(city, each.lines))
        for group, each in (("users", users), ("others", others))
    }
    return {
        "ok": results["users"]["ok"],
        "unparked": sum(result["trips"] - result["parked"] for result in results.values()),
        **{
            group: {number: trip for number, trip in result["by_trip"].items() if number in counted}
            for group, result in results.items()
        },
    }


def _group(runs: Runs, group: str) -> Runs:
    return Runs(replace(run, result={"by_trip": run.result[group]}) for run in runs)


def present(runs: Runs) -> list[Finding]:
    nobody = _group(runs.where(percent_users=0), "others")
    no_app_s = nobody.mean(lambda result: fmean(t["lost_s"] for t in result["by_trip"].values()))
    rows, points = [], {"users": [], "others": [("0%", no_app_s)]}
    for percent in runs.values("percent_users")[1:]:
        some = runs.where(percent_users=percent)
        row = {"use DFPS": f"{percent}%"}
        for group in points:
            pairs = paired(_group(some, group), nobody, "lost_s")
            row[group] = f"{ratio(pairs):.2f}" if pairs else ""
            points[group] += [(f"{percent}%", estimate(ours for ours, _ in pairs))] * bool(pairs)
        trips = sum(len(run.result["users"]) for run in some)
        unparked = sum(run.result["unparked"] for run in some)
        rows.append(row | {"users' trips": f"{trips:,}", "unparked": f"{unparked}"})
    note = (
        "As a share of what the same trips lose when nobody has the app, which is "
        f"{no_app_s:.0f} s. The curb is {FULL:.0%} full."
    )
    series = [Series(group, points[group]) for group in ("others", "users")]
    return [
        Chart("Time lost, by the share who use DFPS", "drivers who use DFPS", LOST, series, "bar"),
        Table("users", "Time lost, by the share who use DFPS", rows, note),
    ]


EXPERIMENT = Experiment("Few users and many", cases, run, present, order=-1)
