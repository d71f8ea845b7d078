"""Rides in a city, with the phone's own squares (after Duan and others, figure 7b)."""

import numpy as np

from dfps_common.city.model import City
from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.findings import Chart, Claim, Finding
from dfps_lab.studies.rides.riders import city_round
from dfps_lab.studies.runs import Case, Result, Runs
from dfps_services.rides.cloak import SIDES_M, USUAL_SIDE_M

RIDERS = 30


def cases(scope: Scope) -> list[Case]:
    return [{"side_m": side_m, "rounds": 2 if scope.quick else 20} for side_m in SIDES_M]


def run(city: City, case: Case, seed: int) -> Result:
    seeds = range(seed * case["rounds"], (seed + 1) * case["rounds"])
    rounds = [city_round(city, RIDERS, case["side_m"], each) for each in seeds]
    return {
        "cloaks_m": float(np.mean([each.pickups for each in rounds])),
        "nearest_m": float(np.mean([each.nearest_pickups() for each in rounds])),
        "optimum_m": float(np.mean([each.optimal_pickups() for each in rounds])),
    }


def present(runs: Runs) -> list[Finding]:
    usual = runs.where(side_m=USUAL_SIDE_M)
    change = usual.change(usual, "cloaks_m", "nearest_m")
    return [
        Claim(
            f"Matching on squares of {USUAL_SIDE_M} m against each rider taking the nearest driver",
            "Duan, figure 7b",
            "shorter",
            f"{change:+.1%}",
            change.mean < 0,
        ),
        Chart(
            f"Mean pick-up distance of {RIDERS} riders",
            "side of the cloak (m)",
            "m",
            [
                runs.series("nearest driver", "side_m", "nearest_m"),
                runs.series("cloaks", "side_m", "cloaks_m"),
                runs.series("true positions", "side_m", "optimum_m", dashed=True),
            ],
            paper="Figure 7b, on orders from Chengdu: cloaks cost more than on the plane.",
            note="Riders wait at random junctions, and as many drivers at random curb spaces.",
        ),
    ]


EXPERIMENT = Experiment("Rides in the city", cases, run, present, order=71)
