"""What the space that a driver gets says of her destination (An and others, figure 18).

Leakage is the Kullback-Leibler divergence between the outcomes for two destinations. Only the
blurred point depends on the destination, and its density is known. So one set of draws serves for
both, weighted by the ratio of the densities, which leaves far less noise than two sets would.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from random import Random

from dfps_common.city.model import City
from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.findings import Chart, Claim, Finding
from dfps_lab.studies.market.day import Day
from dfps_lab.studies.market.study import groups, lines, rises
from dfps_lab.studies.runs import Case, Result, Runs
from dfps_services.market.blur import Blur

_EPSILONS = (0.01, 0.05, 0.1, 1.0)
_STATED = 0.06


def cases(scope: Scope) -> list[Case]:
    sizes, draws = ((100,), 10) if scope.quick else ((50, 100, 200), 200)
    return [{"epsilon": e, "bids": size, "draws": draws} for e in _EPSILONS for size in sizes]


def divergence(outcomes: Sequence[Hashable], weights: Sequence[float]) -> float:
    """Of the outcomes as they were drawn, from the same outcomes under these weights."""
    weighted: dict[Hashable, float] = dict.fromkeys(outcomes, 0.0)
    for outcome, weight in zip(outcomes, weights, strict=True):
        weighted[outcome] += weight
    total, draws = sum(weights), len(outcomes)
    shares = ((count / draws, weighted[each] / total) for each, count in Counter(outcomes).items())
    return sum(ours * math.log(ours / theirs) for ours, theirs in shares)


def run(_: City, case: Case, seed: int) -> Result:
    """One driver who trades has her noise drawn again and again. The others keep theirs."""
    day, blur = Day(offers=case["bids"], bids=case["bids"]), Blur(case["epsilon"])
    (offers, bids), rng = day.orders(seed), Random(f"leakage {seed}")
    told = {bid.id: blur.bid(bid, rng) for bid in bids}
    market = replace(day.market("no noise", seed), disguise=lambda bid: told[bid.id])
    traders = {trade.bid for trade in market.clear(offers, bids).trades}
    driver = rng.choice([bid for bid in bids if bid.id in traders] or bids)
    elsewhere = driver.point[0] + blur.radius_m, driver.point[1]
    spaces, weights = [], []
    for _draw in range(case["draws"]):
        told[driver.id] = blurred = blur.bid(driver, rng)
        trades = market.clear(offers, bids).trades
        spaces.append(next((trade.offer for trade in trades if trade.bid == driver.id), None))
        further_m = math.dist(blurred.point, elsewhere) - math.dist(blurred.point, driver.point)
        weights.append(math.exp(-blur.epsilon * further_m / blur.radius_m))
    return {
        "leakage": divergence(spaces, weights),
        "point_leakage": divergence(range(len(weights)), weights),
    }


def present(runs: Runs) -> list[Finding]:
    hundred = runs.where(bids=100)
    leakage = hundred.where(epsilon=0.1).mean("leakage")
    at_most = hundred.where(epsilon=0.1).mean("point_leakage")
    return [
        Claim(
            "Leakage with 100 drivers, at ε = 0.1",
            "An and others, figure 18",
            f"under {_STATED}",
            f"{leakage:.4f}; of the blurred point itself, {at_most:.4f}",
            leakage.mean < _STATED,
        ),
        rises("Leakage, as ε grows", "figure 18", groups(hundred, "epsilon"), "leakage", "{:.1e}"),
        Chart(
            "Leakage, with as many offers as drivers",
            "drivers",
            "divergence (nats)",
            lines(runs, "epsilon", "bids", "leakage", "ε = {:g}"),
            paper="Figure 18: leakage is small, and grows with ε.",
            note=f"Between two destinations {Blur.radius_m:.0f} m apart, in the space that the "
            "driver gets. The paper's definition changes a price instead, which no noise hides.",
            log_y=True,
        ),
    ]


EXPERIMENT = Experiment("Private spaces: leakage", cases, run, present, 64, uses_city=False)
