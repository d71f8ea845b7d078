"""Rounds of 1 to 7 stops (Hakeem, figure 5.5)."""

from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Chart, Finding
from dfps_lab.studies.parking.systems import by_system, saving, saving_claim
from dfps_lab.studies.routes.contest import DRIVERS, PUBLISHED, ROUND, case, rounds_experiment
from dfps_lab.studies.runs import Case, Runs

_PAPER_SAVINGS = {"1-3": {"HTPO": 0.13, "TDTSP": 0.07}, "5-7": {"HTPO": 0.23, "TDTSP": 0.14}}


def cases(scope: Scope) -> list[Case]:
    return [
        case(scope, system, DRIVERS // 2, stops=stops)
        for stops in (_PAPER_SAVINGS if scope.quick else ("1-3", "3-5", "5-7"))
        for system in ("HTPO", "TDTSP", PUBLISHED)
    ]


def present(runs: Runs) -> list[Finding]:
    claims = [
        saving_claim(
            f"A round of {stops} stops with {PUBLISHED}, against {base}",
            "figure 5.5",
            stated,
            saving(runs.where(stops=stops), PUBLISHED, base),
        )
        for stops, savings in _PAPER_SAVINGS.items()
        for base, stated in savings.items()
    ]
    chart = Chart(
        "Longer rounds, with half the crowd",
        "stops",
        ROUND,
        by_system(runs, "stops"),
        "bar",
        paper="Figure 5.5: the more stops, the larger the share that TDTSP-FPA saves.",
    )
    return [*claims, chart]


EXPERIMENT = rounds_experiment("Rounds of 1 to 7 stops", cases, present, order=31)
