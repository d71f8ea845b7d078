"""The private reverse auction (Niu and Clark, figures 1a to 1d and 2)."""

import math
from dataclasses import replace

import numpy as np

from dfps_common.city.model import City
from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.findings import Chart, Claim, Finding, Series, estimate
from dfps_lab.studies.runs import Case, Result, Runs
from dfps_lab.studies.transit.passengers import (
    HOURS,
    PASSENGERS,
    ROUTES,
    on_every_route,
    targets_at,
)
from dfps_services.money import UNIT
from dfps_services.noise import noise_source
from dfps_services.transit.auction import DELTA, Rules, run_auction
from dfps_services.transit.bids import Bids, total

EPSILONS = (0.01, 0.1, 1, 3, 10, 100)
HOUR = 7


def cases(scope: Scope) -> list[Case]:
    count = 200 if scope.quick else PASSENGERS
    return [{"passengers": count, "epsilon": epsilon} for epsilon in EPSILONS]


def run(_: City, case: Case, seed: int) -> Result:
    count, rng, rules = case["passengers"], noise_source(seed), Rules(UNIT, case["epsilon"])
    bids, targets = on_every_route(count, np.random.default_rng(seed)), targets_at(HOUR, count)
    ways = {"": rules, "gumbel_": replace(rules, noise="gumbel"), "plain_": Rules(UNIT, None)}
    result: Result = {}
    for way, each in ways.items():
        sold = run_auction(bids, targets, each, rng)
        winners = sum((route.winners for route in sold.values()), Bids.of([]))
        payments = np.concatenate([route.payments for route in sold.values()])
        result |= {
            f"{way}welfare": total(winners.worth(UNIT) - winners.cost) / UNIT,
            f"{way}paid": total(payments) / UNIT,
            f"{way}underpaid": float((payments < winners.cost).mean()),
            f"{way}leak_bits": _leak_bits(bids[ROUTES[0]], sold[ROUTES[0]].winners),
        }
        if each.noise == "gumbel":
            result["published_underpaid"] = _equation_17(winners, case["epsilon"])
    if case["epsilon"] == Rules.epsilon:
        day = [targets_at(hour, count) for hour in HOURS]
        results = [run_auction(bids, each, rules, rng).values() for each in day]
        result["targets"] = [sum(each.values()) / UNIT for each in day]
        result["offload"] = [sum(total(r.winners.offload) for r in each) / UNIT for each in results]
        result["shortfall"] = sum(r.shortfall for each in results for r in each) / UNIT
    return result


def _equation_17(winners: Bids, epsilon: float) -> float:
    """The share of these winners to whom the published rule would pay less than their cost."""
    offload, cost = winners.offload / UNIT, winners.cost / UNIT
    rate = epsilon / (math.e * math.log(math.e / DELTA))
    weight = np.exp(rate * (offload - cost))
    reach = offload + cost / weight
    return float((reach * weight - np.expm1(rate * reach) / rate < cost).mean())


def _leak_bits(bids: Bids, winners: Bids) -> float:
    """Min-entropy leakage of one win or loss, about which extreme fifth the bid's cost is in."""
    won, share = np.isin(bids.passengers, winners.passengers), bids.cost / bids.offload
    return math.log2(1 + abs(won[share < 0.2].mean() - won[share > 0.8].mean()))


def _by_epsilon(runs: Runs, figure: str) -> list[Series]:
    def series(label: str, name: str) -> Series:
        points = [(f"{each:g}", runs.where(epsilon=each).mean(name)) for each in EPSILONS]
        return Series(label, points)

    return [
        series("Laplace noise", figure),
        series("Gumbel noise, as published", f"gumbel_{figure}"),
        series("no privacy", f"plain_{figure}"),
    ]


def by_hour(runs: Runs, label: str, name: str, *, dashed: bool = False) -> Series:
    """Of a result that is a list with an entry for each hour."""
    points = [(hour, estimate(run.result[name][hour] for run in runs)) for hour in HOURS]
    return Series(label, points, dashed)


def _claims(runs: Runs) -> list[Claim]:
    least, usual, most = (runs.where(epsilon=e) for e in (0.01, Rules.epsilon, 10))
    kept = {
        noise: [1 + e.change(e, name, "plain_welfare").mean for e in (least, usual, most)]
        for noise, name in (("Laplace", "welfare"), ("Gumbel", "gumbel_welfare"))
    }
    leaks = [each.mean("leak_bits").mean for each in (least, usual)]
    plain_bits, shortfall = usual.mean("plain_leak_bits").mean, usual.mean("shortfall").mean
    published, underpaid = usual.mean("published_underpaid"), runs.mean("underpaid").mean
    return [
        Claim(
            "The auction meets every route's target in every hour",
            "Niu, figure 1",
            "no shortfall",
            f"a shortfall of {shortfall:g}",
            shortfall == 0,
        ),
        *(
            Claim(
                f"Welfare kept at ε = 0.01, 1 and 10, with {noise} noise",
                "Niu, figure 2a",
                "rises with ε",
                ", ".join(f"{share:.1%}" for share in shares),
                shares[0] < shares[1] < shares[2],
            )
            for noise, shares in kept.items()
        ),
        Claim(
            "Leakage at ε = 0.01 and 1, and without privacy",
            "Niu, figure 2b",
            "rises with ε, and stays below the baseline",
            ", ".join(f"{bits:.3f}" for bits in (*leaks, plain_bits)) + " bits",
            leaks[0] < leaks[1] < plain_bits,
        ),
        Claim(
            "The published payment covers each winner's cost",
            "Niu, equation 17",
            "always",
            f"{published:.0%} get less; with critical payments {underpaid:.0%}",
            published.mean == 0,
        ),
    ]


def present(runs: Runs) -> list[Finding]:
    usual = runs.where(epsilon=Rules.epsilon)
    return [
        *_claims(runs),
        Chart(
            "Offload bought by auction, on five routes together",
            "hour",
            "offload",
            [by_hour(usual, "ε = 1", "offload"), by_hour(usual, "target", "targets", dashed=True)],
            paper="Figures 1a to 1d: just the wanted amount is taken off each road.",
            note="The targets are made up, with two rush hours. The paper's came from PeMS.",
        ),
        Chart(
            "Welfare at 07:00",
            "ε",
            "worth of the offload less its cost",
            _by_epsilon(runs, "welfare"),
            "bar",
            paper="Figure 2a: stronger privacy costs welfare.",
        ),
        Chart(
            "Paid to the winners at 07:00",
            "ε",
            "money",
            _by_epsilon(runs, "paid"),
            "bar",
            note="The less a cost counts in the draw, the nearer a payment is to the bid's worth.",
        ),
        Chart(
            "What one win or loss says about a cost",
            "ε",
            "bits",
            _by_epsilon(runs, "leak_bits"),
            "bar",
            paper="Figure 2b, for all passengers together: leakage rises with ε.",
            note="Min-entropy leakage about whether a cost is in the lowest or the highest fifth.",
        ),
    ]


EXPERIMENT = Experiment("Transit rewards by auction", cases, run, present, 72, uses_city=False)
