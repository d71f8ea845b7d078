"""Posted prices (Niu and Clark, figures 1e to 1h and 3)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dfps_common.city.model import City
from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.findings import Chart, Claim, Finding
from dfps_lab.studies.runs import Case, Result, Runs
from dfps_lab.studies.transit.experiment import by_hour
from dfps_lab.studies.transit.passengers import (
    HOURS,
    MOST_OFFLOAD,
    PASSENGERS,
    ROUTES,
    on_one_route,
    targets_at,
)
from dfps_services.money import UNIT
from dfps_services.noise import noise_source
from dfps_services.transit.pricing import Policy
from dfps_services.transit.regret import Crowd, Posting, best_fixed_price, learn_prices, post

PENALTIES = (0.5, 1.0)
"""β."""
EPSILONS = (0.015, 0.5)
"""The paper's, and the command's default."""
DAYS = 10
RUSH_HOUR = 8
LAST_HOURS = 8


def cases(scope: Scope) -> list[Case]:
    count = 200 if scope.quick else PASSENGERS
    return [{"passengers": count, "beta": b, "epsilon": e} for b in PENALTIES for e in EPSILONS]


def run(_: City, case: Case, seed: int) -> Result:
    count, rng, most = case["passengers"], noise_source(seed), round(case["beta"] * UNIT)
    policy = Policy(most, epsilon=case["epsilon"], max_offload=MOST_OFFLOAD * UNIT)
    crowds = {r: Crowd(b) for r, b in on_one_route(count, np.random.default_rng(seed)).items()}
    day = [targets_at(hour, count) for hour in HOURS]
    learned, fixed = [], []
    for route, crowd in crowds.items():
        slots = [(crowd, targets[route]) for targets in day]
        learned.append(learn_prices(slots * DAYS, policy, rng))
        best, _cost = best_fixed_price(slots, most)
        fixed.append([post(slot, best, most) for slot in slots])
    costs, fixed_costs = _sums(learned, "social_cost"), _sums(fixed, "social_cost")
    result: Result = {
        "targets": [sum(targets.values()) / UNIT for targets in day],
        "offload": _sums(learned, "offload")[: len(day)],
        "costs": costs[: len(day)],
        "fixed_costs": fixed_costs,
        "first_day": sum(costs[: len(day)]),
        "mean_day": sum(costs) / DAYS,
        "fixed_day": sum(fixed_costs),
    }
    steady = crowds[ROUTES[0]], day[RUSH_HOUR][ROUTES[0]]
    for side, start in (("below", policy.start), ("above", most)):
        postings = learn_prices([steady] * len(day), replace(policy, start=start), rng)
        result[side] = [100 * each.offload / steady[1] for each in postings]
        result[f"{side}_miss"] = float(np.abs(np.array(result[side][-LAST_HOURS:]) - 100).mean())
    return result


def _sums(routes: Sequence[Sequence[Posting]], name: str) -> list[float]:
    return [sum(getattr(each, name) for each in slot) / UNIT for slot in zip(*routes, strict=True)]


def _claims(runs: Runs) -> list[Claim]:
    low, high = (runs.where(beta=beta, epsilon=EPSILONS[0]) for beta in PENALTIES)
    usual = runs.where(beta=PENALTIES[1], epsilon=EPSILONS[1])
    below, above = usual.mean("below_miss").mean, usual.mean("above_miss").mean
    costs = [each.mean("first_day").mean for each in (low, high)]
    first, long = (high.change(high, name, "fixed_day") for name in ("first_day", "mean_day"))
    return [
        Claim(
            f"A steady target is reached from below and from above (last {LAST_HOURS} hours)",
            "Target",
            "within 5%",
            f"off by {below:.1f}% and {above:.1f}%",
            max(below, above) < 5,
        ),
        Claim(
            "A day's social cost with β = 0.5 and 1",
            "Niu, figures 3a and 3b",
            "rises with β",
            f"{costs[0]:,.0f} and {costs[1]:,.0f}",
            costs[0] < costs[1],
        ),
        Claim(
            f"Social cost against the best fixed price, over one day and over {DAYS}",
            "Niu, figure 3b and equation 22",
            "at most slightly higher, and no higher in the long run",
            f"{first:+.1%} and {long:+.1%}",
            first.mean < 0.1 and long.mean < 0.01,
        ),
    ]


def _costs(runs: Runs, beta: float) -> Chart:
    return Chart(
        f"Social cost with β = {beta:g} and ε = {EPSILONS[0]:g}",
        "hour",
        "passengers' costs, and β for each unit short",
        [
            by_hour(runs, "learned prices", "costs"),
            by_hour(runs, "best fixed price", "fixed_costs", dashed=True),
        ],
        paper="Figure 3: slightly above the best fixed price.",
    )


def present(runs: Runs) -> list[Finding]:
    high = {f"ε = {each:g}": runs.where(beta=PENALTIES[1], epsilon=each) for each in EPSILONS}
    _, usual = high.values()
    return [
        *_claims(runs),
        Chart(
            "A steady target, from a price of 0.02 and from the highest",
            "hour",
            "offload (% of the target)",
            [by_hour(usual, f"from {side}", side) for side in ("below", "above")],
            paper="Algorithm 4 only lowers the price, so from below it would never rise.",
        ),
        Chart(
            "Offload at posted prices, on five routes together",
            "hour",
            "offload",
            [
                *(by_hour(each, label, "offload") for label, each in high.items()),
                by_hour(usual, "target", "targets", dashed=True),
            ],
            paper="Figures 1e to 1h: in some hours more is offloaded than was wanted.",
            note="The targets are made up. Each passenger travels on one route.",
        ),
        *(_costs(runs.where(beta=beta, epsilon=EPSILONS[0]), beta) for beta in PENALTIES),
    ]


EXPERIMENT = Experiment(
    "Transit rewards at posted prices", cases, run, present, 73, uses_city=False
)
