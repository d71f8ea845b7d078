"""The project's targets for travel time and for the dispatcher's load."""

from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Chart, Claim, Estimate, Finding, Series
from dfps_lab.studies.parking.systems import (
    as_saving,
    case,
    parking_experiment,
    saving,
    systems_table,
)
from dfps_lab.studies.runs import Case, Runs

_BASELINES = {policy: (f"central {policy}", f"overlay {policy}") for policy in ("greedy", "fpa")}


def cases(scope: Scope) -> list[Case]:
    systems = ("overlay", "central", *_BASELINES["greedy"], *_BASELINES["fpa"])
    hidden = [case(scope, f"overlay {policy}", hidden=256) for policy in ("fpa", "fpa1")]
    return [case(scope, system) for system in systems] + hidden


def _target(text: str, stated: str, saved: Estimate, least: float) -> Claim:
    holds = saved.mean > least if saved.count else None
    return Claim(text, "Target", stated, as_saving(saved), holds)


def present(runs: Runs) -> list[Finding]:
    plain, hidden = runs.where(hidden=0), runs.where(hidden=runs.values("hidden")[-1])
    overlay = plain.where(system="overlay")
    excess = overlay.change(overlay, "travel_s", "optimum_s")
    claims = [
        _target(
            "The overlay's travel time, against the central server's",
            "at most 3% more",
            saving(plain, "overlay", "central"),
            -0.03,
        ),
        _target(
            "The overlay's travel time, against the free-flow optimum known in hindsight",
            "at most 10% more",
            excess * -1,
            -0.10,
        ),
    ]
    for policy, systems in _BASELINES.items():
        least = min((saving(plain, "overlay", base) for base in systems), key=lambda e: e.mean)
        text = f"The overlay's travel time, against {policy}'s (central or overlay, the better)"
        claims.append(_target(text, "at least 4% less", least, 0.04))
    claims += [
        _target(
            "With hidden spaces, fpa1's travel time against fpa's",
            "less",
            saving(hidden, "overlay fpa1", "overlay fpa"),
            0.0,
        ),
        _target(
            "The dispatcher's messages, against the central server's",
            "at least 50% less",
            saving(plain, "overlay", "central", "dispatcher_messages"),
            0.5,
        ),
    ]
    above = [
        (name, plain.where(system=name).mean(_percent_above_optimum))
        for name in plain.values("system")
    ]
    chart = Chart(
        "Distance from the optimum", "", "above the optimum (%)", [Series("", above)], "bar"
    )
    return [*claims, chart, systems_table(runs)]


def _percent_above_optimum(result: dict[str, float]) -> float | None:
    return 100 * (result["travel_s"] / result["optimum_s"] - 1) if result["optimum_s"] else None


EXPERIMENT = parking_experiment("The overlay against its baselines", cases, present, order=0)
