"""Rounds of several stops, as the crowd grows (Hakeem, figures 5.3, 5.4 and 5.7)."""

from collections.abc import Iterator

import numpy as np

from dfps_common.city.plane import Floats
from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Chart, Claim, Finding, Series, Table, estimate
from dfps_lab.studies.parking.systems import as_saving, by_system, saving, saving_claim, sweep
from dfps_lab.studies.routes.contest import (
    BASELINES,
    DRIVERS,
    OVERLAY,
    PUBLISHED,
    ROUND,
    case,
    rounds_experiment,
)
from dfps_lab.studies.runs import Case, Runs

_PAPER_SAVINGS = dict(zip(BASELINES, (0.34, 0.29, 0.26), strict=True))
_SYSTEMS = (*BASELINES, PUBLISHED)


def cases(scope: Scope) -> list[Case]:
    crowds = sweep(scope, [DRIVERS * thirds // 3 for thirds in (1, 2, 3)])
    return [*(case(scope, s, crowd) for crowd in crowds for s in _SYSTEMS), case(scope, OVERLAY)]


def _claims(runs: Runs) -> list[Claim]:
    claims = [
        saving_claim(
            f"A round with {PUBLISHED}, against {base}",
            "figure 5.3",
            stated,
            saving(runs, PUBLISHED, base),
        )
        for base, stated in _PAPER_SAVINGS.items()
    ]
    driving = saving(runs, PUBLISHED, "HTPO", "drive_s")
    claims.append(saving_claim("Its driving, against HTPO's", "figure 5.4", 0.54, driving))
    for system in (PUBLISHED, OVERLAY):
        least = min((saving(runs, system, base) for base in BASELINES), key=lambda e: e.mean)
        holds = least.mean > (least.margin or 0.0) if least.count else None
        text = f"A round with {system}, against the best of the three baselines"
        claims.append(Claim(text, "Target", "less", as_saving(least), holds))
    return claims


def _table(runs: Runs) -> Table:
    columns = {"round (s)": "travel_s", "driving (s)": "drive_s", "walking (s)": "walk_s"}
    columns["unfinished"] = "unfinished"
    rows = [
        {"system": name}
        | {label: f"{runs.where(system=name).mean(key):.0f}" for label, key in columns.items()}
        for name in runs.values("system")
    ]
    note = "Stays are left out. Times are over the drivers who parked at every stop."
    return Table("rounds", "Each system, with the largest crowd", rows, note)


def _gain_ratios(runs: Runs, system: str) -> Iterator[Floats]:
    """For each seed: TSP's time over the system's, for each driver who finished under both."""
    theirs = {run.seed: run.result["trips_s"] for run in runs.where(system="TSP")}
    for run in runs.where(system=system):
        ratios = np.divide(*np.array([theirs[run.seed], run.result["trips_s"]], dtype=float))
        if np.isfinite(ratios).any():
            yield ratios[np.isfinite(ratios)]


def _gains(runs: Runs) -> list[Finding]:
    series = [Series("no gain", [(0, 1.0), (100, 1.0)], dashed=True)]
    for system in (OVERLAY, PUBLISHED):
        seeds = list(_gain_ratios(runs, system))
        points = [(p, estimate(np.percentile(r, p) for r in seeds)) for p in range(0, 101, 5)]
        series.insert(0, Series(system, points))
    gain = estimate(float(np.mean(each > 1)) for each in _gain_ratios(runs, PUBLISHED))
    text = f"Drivers who gain from {PUBLISHED}, against TSP"
    holds = gain.mean > 0.85 if gain.count else None
    return [
        Claim(text, "Hakeem, figure 5.7", "over 85%", f"{gain:.1%}", holds),
        Chart(
            "Gain of each driver with several stops",
            "drivers, sorted by gain (%)",
            "TSP's time ÷ the system's",
            series,
            paper="Figure 5.7: over 85% of drivers gain.",
            log_y=True,
        ),
    ]


def present(runs: Runs) -> list[Finding]:
    largest = runs.where(drivers=runs.values("drivers")[-1])
    parts = [
        largest.series(label, "system", key)
        for label, key in (("driving", "drive_s"), ("walking", "walk_s"))
    ]
    return [
        *_claims(largest),
        Chart(
            "Rounds of 1 to 4 stops",
            "drivers",
            ROUND,
            by_system(runs, "drivers", only=_SYSTEMS),
            paper="Figure 5.3: the lead of TDTSP-FPA grows with the crowd, to 34%, 29% and 26% "
            "over HTPO, TSP and TDTSP with 2,400 drivers in Cologne.",
        ),
        Chart(
            "Driving and walking, with the largest crowd",
            "",
            "for a whole round (s)",
            parts,
            "bar",
            paper="Figure 5.4: most of the time is driving, which falls by up to 54%. Walking "
            "hardly changes.",
        ),
        *_gains(largest),
        _table(largest),
    ]


EXPERIMENT = rounds_experiment("Rounds of several stops", cases, present, order=30)
