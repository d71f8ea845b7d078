"""Drivers who take their spaces but not the advised order (Hakeem, figure 5.8)."""

from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Chart, Finding, Series
from dfps_lab.studies.parking.systems import saving, saving_claim, sweep
from dfps_lab.studies.routes.contest import PUBLISHED, ROUND, case, rounds_experiment
from dfps_lab.studies.runs import Case, Runs

_BASELINES = ("HTPO", "TDTSP")


def cases(scope: Scope) -> list[Case]:
    guided = [case(scope, PUBLISHED, compliance=share) for share in sweep(scope, (0, 50, 100))]
    return [*guided, *(case(scope, base) for base in _BASELINES)]


def present(runs: Runs) -> list[Finding]:
    guided = runs.where(system=PUBLISHED)
    spaces_alone = guided.where(compliance=0).change(runs.where(system="HTPO"), "travel_s") * -1
    levels = [
        Series(base, [(x, runs.where(system=base).mean("travel_s")) for x in (0, 100)], dashed=True)
        for base in _BASELINES
    ]
    return [
        saving_claim(
            "Assigned spaces alone, with nobody following the order, against HTPO",
            "figure 5.8",
            0.19,
            spaces_alone,
        ),
        saving_claim(
            "The planned order alone (TDTSP), against HTPO",
            "figure 5.8",
            0.07,
            saving(runs, "TDTSP", "HTPO"),
        ),
        Chart(
            "Rounds when not everyone follows the advice",
            "drivers who follow the advised order (%)",
            ROUND,
            [guided.series(PUBLISHED, "compliance", "travel_s"), *levels],
            paper="Figure 5.8: assigned spaces save 19% to 27% of HTPO's time, and the order 7%.",
            note="The others drive to their nearest stop, and take the space they are given.",
        ),
    ]


EXPERIMENT = rounds_experiment("Rounds with partial compliance", cases, present, order=33)
