"""Travel time as the crowd grows (Hakeem, figures 3.6, 3.9 and 4.8)."""

from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Chart, Finding, Series, estimate
from dfps_lab.studies.parking.systems import (
    BATCHES,
    TRAVEL,
    best_saving,
    by_system,
    case,
    crowds,
    optimum,
    parking_experiment,
    saving,
    saving_claim,
)
from dfps_lab.studies.runs import Case, Runs

_CHAPTER_3 = ("naive", "central greedy", "central fpa", "overlay")
_CHAPTER_4 = ("central fpa", "published DFPS", "overlay")


def cases(scope: Scope) -> list[Case]:
    return [case(scope, s, drivers) for s in _CHAPTER_3 + _CHAPTER_4 for drivers in crowds(scope)]


def _batches(runs: Runs, system: str) -> Series:
    results = [run.result["batches_s"] for run in runs.where(system=system)]
    return Series(system, [(n + 1, estimate(each[n] for each in results)) for n in range(BATCHES)])


def present(runs: Runs) -> list[Finding]:
    full = runs.where(drivers=max(runs.values("drivers")))
    return [
        saving_claim(
            "FPA's travel time against Naive's, in the largest crowd",
            "figure 3.6",
            0.75,
            saving(full, "central fpa", "naive"),
        ),
        saving_claim(
            "FPA's travel time against Greedy's, at best",
            "figure 3.6",
            0.40,
            best_saving(runs, "drivers", "central fpa", "central greedy"),
        ),
        saving_claim(
            "DFPS's travel time against the central FPS's, at best",
            "figure 4.8",
            0.26,
            best_saving(runs, "drivers", "published DFPS", "central fpa"),
        ),
        Chart(
            "Against searching",
            "drivers",
            TRAVEL,
            [*by_system(runs, "drivers", only=_CHAPTER_3), optimum(runs, "drivers")],
            paper="Figure 3.6: Naive grows quickly, to four times FPA's time at 768 drivers. "
            "FPA and Greedy grow less than linearly, with FPA up to 40% lower.",
        ),
        Chart(
            "Central and distributed",
            "drivers",
            TRAVEL,
            [*by_system(runs, "drivers", only=_CHAPTER_4), optimum(runs, "drivers")],
            paper="Figure 4.8: DFPS takes up to 26% less than FPS and than DFPS without privacy, "
            "which are alike.",
        ),
        Chart(
            "Early and late arrivals, in the largest crowd",
            "eighth of the drivers, in order of parking",
            TRAVEL,
            [_batches(full, system) for system in _CHAPTER_3[1:]],
            paper="Figure 3.9: FPA is ahead of Greedy in every batch, and by up to 1.5 times in "
            "the middle ones.",
        ),
    ]


EXPERIMENT = parking_experiment("Number of drivers", cases, present, order=10)
