"""What the experiments among other cars share: their trips, and time lost against no app."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dfps_common.city.model import City
from dfps_lab.history.trip_table import TripTable
from dfps_lab.sim.run import Setup
from dfps_lab.studies.comparison import LOST, measure, paired, run_policy, unparked
from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.findings import Chart, Claim, Finding, Series, Table, estimate, ratio
from dfps_lab.studies.parking.systems import scaled
from dfps_lab.studies.runs import Case, Result, Runs

NO_APP = "no app"
KNOWLEDGE: dict[str, dict[str, Any]] = {
    "nothing": {"knows": "nothing"},
    "history": {"knows": "history"},
    "sensors": {"knows": "history", "sensors": 1.0},
}
TRIPS = 100
DESTINATIONS = 100
RATE_PER_S = 0.03
STAY_S = 900.0
"""Few enough cars of our own that the curb stays about as full as was asked."""

_NEVER_WORSE, _SLACK_S = 1.05, 3.0
_TARGETS_AT_95 = {"history": 0.75, "sensors": 0.60}


def few_users(city: City, case: Case, seed: int) -> Setup:
    places = len(city.destinations) or len(city.spaces)
    return Setup(
        drivers=case["drivers"],
        destinations=min(DESTINATIONS, places),
        seed=seed,
        rate_per_s=RATE_PER_S,
        leave_share=1.0,
        stay_s=STAY_S,
        traffic=case["traffic"],
        occupancy=case["percent_full"] / 100,
    )


def run_system(city: City, setup: Setup, system: str) -> Result:
    """`system` is `NO_APP`, or what DFPS knows."""
    if system == NO_APP:
        run = run_policy(city, setup, "naive")
    else:
        run = run_policy(city, replace(setup, **KNOWLEDGE[system]), "total")
    return measure(run, TripTable(city, run.lines))


def run_case(city: City, case: Case, seed: int) -> Result:
    return run_system(city, few_users(city, case, seed), case["system"])


def _losses(runs: Runs, system: str, percent: int) -> list[tuple[float, float]]:
    """For each seed, the time lost with DFPS and with no app.

    Traffic delays a trip on an empty curb too. That part is measured, and taken from both.
    """
    some = runs.where(percent_full=percent)
    pairs = paired(some.where(system=system), some.where(system=NO_APP), "lost_s")
    delay_s = _traffic_delay_s(runs)
    return [(ours - delay_s, theirs - delay_s) for ours, theirs in pairs]


def _traffic_delay_s(runs: Runs) -> float:
    empty = runs.where(percent_full=0)
    return 0.0 if runs.values("traffic") == ["free"] else empty.mean("lost_s").mean


def _claims(runs: Runs, percents: Sequence[int]) -> list[Claim]:
    claims = []
    for percent in percents:
        pairs = _losses(runs, "nothing", percent)
        share, more_s = ratio(pairs), estimate(ours - theirs for ours, theirs in pairs)
        claims.append(
            Claim(
                f"Time lost as a share of no app's, {percent}% full, knowing nothing",
                "Target",
                f"at most {_NEVER_WORSE}, or {_SLACK_S:.0f} s more",
                f"{share:.2f} ({more_s:+.1f} s)",
                share.mean <= _NEVER_WORSE or more_s.mean <= _SLACK_S,
            )
        )
    for system, most in _TARGETS_AT_95.items():
        share = ratio(_losses(runs, system, 95))
        text = f"Time lost as a share of no app's, 95% full, with {system}"
        claims.append(Claim(text, "Target", f"at most {most}", f"{share:.2f}", share.mean <= most))
    return claims


def present(runs: Runs) -> list[Finding]:
    percents = [percent for percent in runs.values("percent_full") if percent]
    losses = {(s, p): _losses(runs, s, p) for s in KNOWLEDGE for p in percents}
    lost_s = {key: estimate(ours for ours, _ in pairs) for key, pairs in losses.items()}
    lost_s |= {(NO_APP, p): estimate(t for _, t in losses["nothing", p]) for p in percents}
    rows = [
        {
            "curb": f"{percent}% full",
            "lost with no app (s)": f"{lost_s[NO_APP, percent]:.0f}",
            **{
                s: f"{ratio(losses[s, percent]):.2f}" if losses[s, percent] else ""
                for s in KNOWLEDGE
            },
            "unparked": f"{unparked(runs.where(percent_full=percent))}",
        }
        for percent in percents
    ]
    trips = sum(run.result["trips"] for run in runs.where(percent_full=95, system=NO_APP))
    note = f"Each figure is over {trips:,} trips. Unparked are those of all systems."
    if delay_s := _traffic_delay_s(runs):
        note += (
            f" Traffic costs {delay_s:.0f} s on an empty curb too, which is not counted as lost."
        )
    series = [
        Series(system, [(f"{p}%", lost_s[system, p]) for p in percents if lost_s[system, p].count])
        for system in (NO_APP, *KNOWLEDGE)
    ]
    return [
        *_claims(runs, percents),
        Chart("Time lost, by what DFPS knows", "spaces taken", LOST, series, "bar"),
        Table("curb", "Time lost as a share of no app's, by what DFPS knows", rows, note),
    ]


def curb_experiment(
    title: str, percents: Sequence[int], informed: Sequence[int], order: int
) -> Experiment:
    """DFPS knows nothing at each of `percents` full, and has history or sensors at `informed`."""

    def cases(scope: Scope) -> list[Case]:
        fills = [(NO_APP, 0)] + [
            (system, percent)
            for percent in ([95] if scope.quick else percents)
            for system in (NO_APP, *KNOWLEDGE)
            if system in (NO_APP, "nothing") or percent in informed
        ]
        drivers = scaled(scope, TRIPS)
        return [{"system": s, "percent_full": p, "drivers": drivers} for s, p in fills]

    return Experiment(title, cases, run_case, present, order, uses_traffic=True)
