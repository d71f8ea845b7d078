"""The market against its baselines (An and others, figures 11 and 19)."""

from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Chart, Claim, Finding
from dfps_lab.studies.market.study import (
    BOUND,
    WELFARE,
    case,
    crowds,
    lines,
    market_experiment,
    rises,
)
from dfps_lab.studies.runs import Case, Runs

_SCHEMES = ("DPOPS", "DPOPS, counting spaces", "no noise", "exponential", "offline")
_SMALL_GAP = 0.05


def cases(scope: Scope) -> list[Case]:
    bounded = (100,) if scope.quick else (10, 50, 100, 200)
    return [
        *(case(scheme, bids=bids) for scheme in _SCHEMES for bids in crowds(scope)),
        *(case(BOUND, bids=bids) for bids in bounded),
    ]


def present(runs: Runs) -> list[Finding]:
    busy = runs.where(bids=400)
    gap = busy.where(scheme="DPOPS").change(busy.where(scheme="exponential"), "welfare")
    bound = runs.where(scheme=BOUND)
    most = max(bound.values("bids"))
    lost = runs.where(scheme="DPOPS", bids=most).change(bound.where(bids=most), "welfare")
    schemes = Runs(run for run in runs if run.case["scheme"] != BOUND)
    priced = Runs(run for run in schemes if run.case["scheme"] != "offline")
    return [
        Claim(
            "Welfare against the exponential mechanism, with 400 bids",
            "An and others, figure 11",
            f"a small gap, taken as under {_SMALL_GAP:.0%}",
            f"{gap:+.1%}",
            abs(gap.mean) < _SMALL_GAP,
        ),
        rises(
            "The walk, with the offline optimum, DPOPS and the exponential mechanism",
            "figure 19",
            [busy.where(scheme=scheme) for scheme in ("offline", "DPOPS", "exponential")],
            "walk_m",
            "{:.0f} m",
        ),
        Chart(
            "Welfare, with 200 offers",
            "bids",
            WELFARE,
            [
                *lines(priced, "scheme", "bids", "welfare"),
                bound.series(BOUND, "bids", "welfare", dashed=True),
            ],
            paper="Figure 11: DPOPS is slightly above the exponential mechanism.",
            note=f"With {most} bids, DPOPS is {abs(lost):.0%} below the bound on any schedule.",
        ),
        Chart(
            "The walk, with 200 offers",
            "bids",
            "mean walk (m)",
            lines(schemes, "scheme", "bids", "walk_m"),
            paper="Figure 19: the offline optimum is the shortest, the exponential the longest.",
            note="The offline optimum knows true destinations and ignores prices.",
        ),
    ]


EXPERIMENT = market_experiment("baselines", cases, present, order=61)
