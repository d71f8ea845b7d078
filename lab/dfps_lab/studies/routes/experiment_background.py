"""Rounds among more and more other cars (Hakeem, figure 5.6)."""

from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.findings import Chart, Claim, Finding
from dfps_lab.studies.parking.systems import as_saving, by_system, saving, sweep
from dfps_lab.studies.routes.contest import BACKGROUND, PUBLISHED, ROUND, case, run_rounds
from dfps_lab.studies.runs import Case, Runs


def cases(scope: Scope) -> list[Case]:
    """Always on congested streets: on free-flowing ones, other cars change nothing."""
    return [
        case(scope, system, background=cars, traffic="congested")
        for cars in sweep(scope, (BACKGROUND, 4 * BACKGROUND, 8 * BACKGROUND))
        for system in ("TDTSP", PUBLISHED)
    ]


def present(runs: Runs) -> list[Finding]:
    counts = runs.values("background")
    few, many = (saving(runs.where(background=counts[n]), PUBLISHED, "TDTSP") for n in (0, -1))
    told_apart = few.margin is not None and many.margin is not None
    told_apart = told_apart and abs(few.mean - many.mean) > (few.margin or 0) + (many.margin or 0)
    return [
        Claim(
            f"The lead of {PUBLISHED} over TDTSP shrinks, from the fewest other cars to the most",
            "Hakeem, figure 5.6",
            "from 25% less to 14% less",
            f"from {as_saving(few)} to {as_saving(many)}",
            few.mean > many.mean if told_apart else None,
        ),
        Chart(
            "Rounds in background traffic, on congested streets",
            "other cars on the road",
            ROUND,
            by_system(runs, "background"),
            paper="Figure 5.6: 25%, 19% and 14% less than TDTSP, among 40,000, 60,000 and 80,000 "
            "other trips in two hours.",
        ),
    ]


EXPERIMENT = Experiment("Rounds in background traffic", cases, run_rounds, present, order=32)
