"""Spaces taken by unsubscribed drivers (Hakeem, figures 3.10 and 4.10)."""

from statistics import fmean

from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Chart, Estimate, Finding, Series, estimate
from dfps_lab.studies.parking.systems import (
    TRAVEL,
    by_system,
    case,
    parking_experiment,
    saving,
    saving_claim,
    sweep,
)
from dfps_lab.studies.runs import Case, Runs

_CENTRAL = ("central greedy", "central fpa", "central fpa1")
_OVERLAY = ("overlay fpa", "overlay fpa1", "overlay")
_STAY_FACTORS = (0.5, 1, 2, 8)


def cases(scope: Scope) -> list[Case]:
    counts = sweep(scope, (32, 64, 128, 256))
    stays = [case(scope, s, hidden=256, stay_factor=f) for s in _CENTRAL[1:] for f in _STAY_FACTORS]
    return [case(scope, s, hidden=count) for s in _CENTRAL + _OVERLAY for count in counts] + stays


def _mean_saving(runs: Runs, system: str, base: str) -> Estimate:
    """Over all numbers of hidden spaces."""
    by_seed = [Runs(r for r in runs if r.seed == seed) for seed in {run.seed for run in runs}]
    return estimate(
        fmean(saving(some.where(hidden=n), system, base).mean for n in runs.values("hidden"))
        for some in by_seed
    )


def _by_stay(runs: Runs) -> Series:
    most, points = runs.where(hidden=max(runs.values("hidden"))), []
    for factor in _STAY_FACTORS:
        share = saving(most.where(stay_factor=factor), "central fpa1", "central fpa")
        points.append((f"{factor / 2:g}", share * 100))
    return Series("", points)


def present(runs: Runs) -> list[Finding]:
    usual, x = runs.where(stay_factor=1), "hidden spaces"
    return [
        *(
            saving_claim(
                f"FPA-1's travel time against {name}'s, on average",
                "figure 3.10",
                stated,
                _mean_saving(usual, "central fpa1", f"central {name.lower()}"),
            )
            for name, stated in (("FPA", 0.10), ("Greedy", 0.33))
        ),
        Chart(
            "On the central server",
            x,
            TRAVEL,
            by_system(usual, "hidden", only=_CENTRAL),
            paper="Figure 3.10: FPA-1 stays almost constant, 10% below FPA and 33% below Greedy.",
            note="Here greedy also takes back a space reported taken, as FPA-1 does.",
        ),
        Chart(
            "On the overlay",
            x,
            TRAVEL,
            by_system(usual, "hidden", only=_OVERLAY),
            paper="Figure 4.10: FPA-1 improves on FPA in the distributed system too.",
        ),
        Chart(
            "What FPA-1 saves depends on how long hidden cars stay",
            "mean stay ÷ the time that the drivers take to set out",
            "less travel than FPA (%)",
            [_by_stay(runs)],
            "bar",
            note="With the most hidden spaces. The dissertation gives no mean stay; all other "
            "runs use 0.5.",
        ),
    ]


EXPERIMENT = parking_experiment("Hidden spaces", cases, present, order=12)
