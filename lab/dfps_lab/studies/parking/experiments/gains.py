"""Each driver's gain or loss against searching (Hakeem, figures 3.8 and 4.11, equation 3.6)."""

import numpy as np

from dfps_common.city.plane import Floats
from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Chart, Claim, Finding, Series, estimate
from dfps_lab.studies.parking.systems import SHARE_SLACK, case, parking_experiment
from dfps_lab.studies.runs import Case, Runs

_SYSTEMS = ("central fpa", "published DFPS", "overlay")
_PERCENTILES = (0, 2, 5, *range(10, 100, 10), 95, 98, 100)


def cases(scope: Scope) -> list[Case]:
    return [case(scope, system, drivers=512) for system in ("naive", *_SYSTEMS)]


def _ratios(runs: Runs, system: str) -> list[Floats]:
    """For each seed: naive's time over the system's, for each driver who parked under both."""
    naive = {run.seed: run.result["trips_s"] for run in runs.where(system="naive")}
    pairs = [
        zip(naive[r.seed], r.result["trips_s"], strict=True) for r in runs.where(system=system)
    ]
    ratios = [np.array([theirs / ours for theirs, ours in p if theirs and ours]) for p in pairs]
    return [each for each in ratios if len(each)]


def _claim(name: str, figure: str, stated: float, ratios: list[Floats]) -> Claim:
    gain = estimate(float(np.mean(each > 1)) for each in ratios)
    holds = gain.mean >= stated - SHARE_SLACK if gain.count else None
    text = f"Drivers who gain from {name}, against Naive"
    return Claim(text, f"Hakeem, {figure}", f"{stated:.1%}", f"{gain:.1%}", holds)


def present(runs: Runs) -> list[Finding]:
    ratios = {system: _ratios(runs, system) for system in _SYSTEMS}
    series = [
        Series(name, [(p, estimate(np.percentile(r, p) for r in seeds)) for p in _PERCENTILES])
        for name, seeds in ratios.items()
    ]
    return [
        _claim("FPA", "figure 3.8", 0.878, ratios["central fpa"]),
        _claim("DFPS", "figure 4.11", 0.95, ratios["published DFPS"]),
        _claim("this overlay", "figure 4.11", 0.95, ratios["overlay"]),
        Chart(
            "Gain of each driver",
            "drivers, sorted by gain (%)",
            "naive's time ÷ the system's",
            [*series, Series("no gain", [(0, 1.0), (100, 1.0)], dashed=True)],
            paper="Figures 3.8 and 4.11: 87.8% gain with FPA and over 95% with DFPS, many of them "
            "more than tenfold.",
            log_y=True,
        ),
    ]


EXPERIMENT = parking_experiment("Gains and losses of single drivers", cases, present, order=14)
