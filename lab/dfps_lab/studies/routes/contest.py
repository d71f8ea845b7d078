"""What the experiments on rounds share: their cases, and one simulated run of any of them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from random import Random
from statistics import fmean
from typing import Any

from dfps_common.city.model import City
from dfps_common.settings import PHONE
from dfps_lab.scenario import make_scenario
from dfps_lab.sim.run import Run, Setup
from dfps_lab.sim.simulation import Simulation
from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.findings import Finding
from dfps_lab.studies.parking.systems import scaled
from dfps_lab.studies.routes.cruising import CruisingRun
from dfps_lab.studies.routes.rounds import PAPER_STAYS_S, Round, make_round
from dfps_lab.studies.runs import Case, Result, Runs

BASELINES = ("HTPO", "TSP", "TDTSP")
PUBLISHED, OVERLAY = "TDTSP-FPA", "TDTSP on the overlay"
ROUND = "driving plus walking, for a whole round (s)"
DRIVERS = 256
DEPARTURES_S = 1800.0
"""On 1,024 spaces, this is Hakeem's heaviest load: a driver for each space in two hours."""
BACKGROUND = 100
PLACES = 8
QUICK_PACE = 0.05


def case(
    scope: Scope, system: str, drivers: int = DRIVERS, background: int = BACKGROUND, **more: Any
) -> Case:
    """`more` may be `stops`, such as "5-7", or `compliance` in percent."""
    return {
        "system": system,
        "drivers": scaled(scope, drivers),
        "background": scaled(scope, background),
        "stops": "1-4",
        "compliance": 100,
        "pace": QUICK_PACE if scope.quick else 1,
        **more,
    }


def rounds_experiment(
    title: str,
    cases: Callable[[Scope], list[Case]],
    present: Callable[[Runs], list[Finding]],
    order: int,
) -> Experiment:
    return Experiment(title, cases, run_rounds, present, order, uses_traffic=True)


def _rounds(city: City, setup: Setup, case: Case) -> list[Round]:
    plans = make_scenario(city, setup.drivers, setup.destinations, setup.seed, setup.rate_per_s)
    places = sorted({plan.destination for plan in plans})
    fewest, most = map(int, case["stops"].split("-"))
    stays_s = (PAPER_STAYS_S[0] * case["pace"], PAPER_STAYS_S[1] * case["pace"])
    return [
        make_round(
            replace(plan, k=1) if case["system"] == PUBLISHED else plan,
            places,
            range(fewest, most + 1),
            stays_s,
            case["compliance"] / 100,
            Random(f"round {setup.seed} {plan.number}"),
        )
        for plan in plans
    ]


def run_rounds(city: City, case: Case, seed: int) -> Result:
    """Every system meets the same drivers. `pace` shortens the whole day, for a quick look."""
    setup = Setup(
        drivers=case["drivers"],
        destinations=PLACES,
        seed=seed,
        rate_per_s=case["drivers"] / (DEPARTURES_S * case["pace"]),
        traffic=case["traffic"],
        background=0 if case["traffic"] == "free" else case["background"],
    )
    rounds = _rounds(city, setup, case)
    if case["system"] in BASELINES:
        cruising = CruisingRun(city, setup, rounds, case["system"])
        cruising.run()
        return _result(cruising, rounds)
    settings = replace(PHONE, central=True, policy="fpa") if case["system"] == PUBLISHED else PHONE
    simulation = Simulation(city, replace(setup, settings=settings, extras={"routes": {}}))
    simulation.plans = list(rounds)
    simulation.start()
    simulation.run()
    simulation.checker.finish()
    return _result(simulation, rounds)


def _result(run: Run, rounds: list[Round]) -> Result:
    """Times are for each driver's whole round, over those who parked at every stop."""
    drive_s, walk_s, made = [0.0] * len(rounds), [0.0] * len(rounds), Counter[int]()
    for line in run.lines:
        if line["event"] == "arrive":
            driver = line["number"] % len(rounds)
            drive_s[driver] += line["drive_s"]
            walk_s[driver] += 2 * line["walk_s"]
            made[driver] += 1
    done = {trip.number for trip in rounds if made[trip.number] == len(trip.stops)}
    totals_s = [drive + walk for drive, walk in zip(drive_s, walk_s, strict=True)]
    figures = {"travel_s": totals_s, "drive_s": drive_s, "walk_s": walk_s}
    return {
        "ok": not run.checker.violations,
        "unfinished": len(rounds) - len(done),
        **{key: fmean(each[n] for n in done) if done else None for key, each in figures.items()},
        "trips_s": [round(total, 2) if n in done else None for n, total in enumerate(totals_s)],
    }
