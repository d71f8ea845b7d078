"""Pick-up distances and discounts on a plane (Duan and others, figures 7a to 10a)."""

from typing import get_args

import numpy as np

from dfps_common.city.model import City
from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.findings import Chart, Claim, Finding, Series
from dfps_lab.studies.rides.riders import paper_round
from dfps_lab.studies.runs import Case, Result, Runs
from dfps_services.rides.discounts import DiscountConfig, Strategy, rider_shares
from dfps_services.rides.dispatch import Dispatch

AREAS = (1, 2, 3)
"""μ: the mean area of a cloak, in km²."""
PERCENTILES = (10, 20, 30, 40, 50, 60, 70, 80, 90, 95)
STRATEGIES = get_args(Strategy)
NEAREST, TRUE = "nearest driver", "true positions"
WAYS = (NEAREST, *(f"cloaks of {area} km²" for area in AREAS), TRUE)


def cases(scope: Scope) -> list[Case]:
    sizes, rounds = ((10, 20), 2) if scope.quick else ((10, 30, 50, 100, 200), 20)
    return [{"riders": riders, "rounds": rounds} for riders in sizes]


def run(_: City, case: Case, seed: int) -> Result:
    size, rounds = case["riders"], case["rounds"]
    seeds = range(seed * rounds, (seed + 1) * rounds)
    cloaked = [[paper_round(size, size, area, each) for each in seeds] for area in AREAS]
    pickups = [
        [each.nearest_pickups() for each in cloaked[0]],
        *([each.pickups for each in dispatches] for dispatches in cloaked),
        [each.optimal_pickups() for each in cloaked[0]],
    ]
    result = {}
    for way, lengths in zip(WAYS, pickups, strict=True):
        result[way] = float(np.sum(lengths)) / rounds
        result |= {f"{way} p{p}": float(np.percentile(lengths, p)) for p in PERCENTILES}
    for strategy in STRATEGIES:
        result |= _discounts(cloaked[-1], strategy)
    return result


def _discounts(dispatches: list[Dispatch], strategy: Strategy) -> dict[str, float]:
    """The paper gives no pool. Here it makes up for half of a round's losses."""
    losses = np.array([each.losses for each in dispatches])
    terms = DiscountConfig(strategy)
    shares = np.array([rider_shares(terms, d.losses, d.contributions[0]) for d in dispatches])
    expenses = losses - shares * losses.sum(axis=1, keepdims=True) / 2
    relative = shares * losses.shape[1]
    return {
        f"{strategy} variance": float(expenses.var(axis=1).mean()),
        f"{strategy} none": float((shares == 0).mean()),
        **{f"{strategy} p{p}": float(np.percentile(relative, p)) for p in PERCENTILES},
    }


def _spread(runs: Runs, name: str) -> Series:
    return Series(name, [(p, runs.mean(f"{name} p{p}")) for p in PERCENTILES], name == TRUE)


def _claims(runs: Runs, usual: Runs) -> list[Claim]:
    sizes, widest = [runs.where(riders=size) for size in runs.values("riders")], WAYS[-2]
    changes = [each.change(each, widest, NEAREST).mean for each in sizes]
    small, large = (usual.change(usual, way, TRUE) for way in (WAYS[1], widest))
    ours, theirs = (usual.mean(f"{way} p80") for way in (widest, NEAREST))
    none = usual.mean("loss none")
    variances = {strategy: usual.mean(f"{strategy} variance").mean for strategy in STRATEGIES}
    return [
        Claim(
            "Matching on cloaks of 3 km² against each rider taking the nearest driver",
            "Duan, figure 7a",
            "shorter at every size",
            f"{min(changes):+.1%} to {max(changes):+.1%}",
            max(changes) < 0,
        ),
        Claim(
            "Distance above the optimum with cloaks of 1 and of 3 km²",
            "Duan, figure 7a",
            "grows with the cloak",
            f"{small:.1%} and {large:.1%}",
            small.mean < large.mean,
        ),
        Claim(
            "Four in five pick-ups are shorter with cloaks of 3 km² than with the nearest driver",
            "Duan, figure 8a",
            "within 6.4 km against 8.4 km",
            f"within {ours:.1f} km against {theirs:.1f} km",
            ours.mean < theirs.mean,
        ),
        Claim(
            "Riders who get no discount by loss",
            "Duan, figure 9b",
            "about 40%",
            f"{none:.0%}",
            abs(none.mean - 0.4) <= 0.08,
        ),
        Claim(
            "Variance of the riders' extra expense",
            "Duan, figure 10a",
            "least by loss, most by contribution",
            ", ".join(f"{name} {variance:.2f}" for name, variance in variances.items()),
            variances["loss"] < variances["joint"] < variances["contribution"],
        ),
    ]


def present(runs: Runs) -> list[Finding]:
    size = runs.values("riders")[1]
    usual = runs.where(riders=size)
    return [
        *_claims(runs, usual),
        Chart(
            "Total pick-up distance",
            "riders, and as many drivers",
            "km",
            [runs.series(way, "riders", way, dashed=way == TRUE) for way in WAYS],
            paper="Figure 7a: cloaks lie between the optimum and the nearest driver.",
            note="Everyone is placed uniformly on a plane of 30 × 30 km.",
        ),
        Chart(
            f"Pick-up distances of {size} riders",
            "percentile",
            "km",
            [_spread(usual, way) for way in (NEAREST, WAYS[-2], TRUE)],
            paper="Figure 8a: 4.9 km against 4.4 km at 60%, and 6.4 km against 8.4 km at 80%.",
            note="The paper's text does not say how many riders it had.",
        ),
        Chart(
            f"Discounts of {size} riders, by strategy",
            "percentile",
            "discount over the mean discount",
            [_spread(usual, strategy) for strategy in STRATEGIES],
            paper="Figure 9: they differ most by loss, and least by contribution.",
        ),
        Chart(
            "Variance of loss less discount, by strategy",
            "riders",
            "km²",
            [runs.series(name, "riders", f"{name} variance") for name in STRATEGIES],
            paper="Figure 10a: least by loss, and falling as more riders join.",
            note="Cloaks of 3 km². The riders' pool makes up for half of their losses.",
        ),
    ]


EXPERIMENT = Experiment("Rides matched on cloaks", cases, run, present, order=70, uses_city=False)
