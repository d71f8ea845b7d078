"""Driving and walking as demand spreads over more places (Hakeem, figures 3.7 and 4.9)."""

from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Chart, Finding
from dfps_lab.studies.parking.systems import (
    TRAVEL,
    best_saving,
    by_system,
    case,
    optimum,
    parking_experiment,
    saving,
    saving_claim,
    sweep,
)
from dfps_lab.studies.runs import Case, Runs

_SYSTEMS = ("central greedy", "central fpa", "published DFPS", "overlay")
_X = "destinations"


def cases(scope: Scope) -> list[Case]:
    return [case(scope, s, destinations=n) for s in _SYSTEMS for n in sweep(scope, (1, 2, 4, 8))]


def present(runs: Runs) -> list[Finding]:
    one, eight = runs.where(destinations=1), runs.where(destinations=8)
    pair = ("central fpa", "central greedy")
    against_greedy = [
        ("travel time, with one destination", 0.18, saving(one, *pair)),
        ("travel time, with eight", 0.42, saving(eight, *pair)),
        ("driving, at best", 0.61, best_saving(runs, _X, *pair, "drive_s")),
        ("walking, at best", 0.14, best_saving(runs, _X, *pair, "walk_s")),
    ]
    return [
        *(
            saving_claim(f"FPA against Greedy: {what}", "figure 3.7", stated, ours)
            for what, stated, ours in against_greedy
        ),
        saving_claim(
            "DFPS's driving against the central FPS's, with eight destinations",
            "figure 4.9",
            0.67,
            saving(eight, "published DFPS", "central fpa", "drive_s"),
        ),
        Chart(
            "Travel",
            _X,
            TRAVEL,
            [*by_system(runs, _X), optimum(runs, _X)],
            paper="Figure 3.7: FPA takes 18% less than Greedy with one destination, and 42% less "
            "with eight. Table 4.3: DFPS takes 18.1, 17.9 and 13.5 with two, four and eight.",
        ),
        Chart(
            "Driving",
            _X,
            "mean driving (s)",
            by_system(runs, _X, "drive_s"),
            "bar",
            paper="Figures 3.7 and 4.9: most of the time is driving. FPA drives up to 61% less "
            "than Greedy, and DFPS 67% less than FPS.",
        ),
        Chart(
            "Walking",
            _X,
            "mean walking (s)",
            by_system(runs, _X, "walk_s"),
            "bar",
            paper="Figures 3.7 and 4.9: FPA walks up to 14% less than Greedy. DFPS and FPS walk "
            "about the same.",
        ),
    ]


EXPERIMENT = parking_experiment("Number of destinations", cases, present, order=11)
