"""The search for profitable lies in the transit auction. The liar knows all bids and the noise."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from random import Random

import numpy as np

from dfps_services.money import CENT, UNIT, Money
from dfps_services.transit.auction import Rules, run_auction
from dfps_services.transit.bids import Bids, Offload

LIAR = 0
LIES = ("ask less", "ask more on the last route", "ask more on earlier routes")
_STEPS = 4
"""Costs tried on each route, besides the true one."""


@dataclass(frozen=True)
class Sale:
    """One slot. The liar's is the first bid of each route that they bid on."""

    bids: Mapping[str, Bids]
    targets: Mapping[str, Offload]
    rules: Rules
    noise_seed: int

    @property
    def true_costs(self) -> dict[str, Money]:
        own = {route: bids for route, bids in self.bids.items() if LIAR in bids.passengers}
        return {route: int(bids.cost[0]) for route, bids in own.items()}

    def surplus(self, stated: Mapping[str, Money]) -> int:
        """The liar's payment less their true cost."""
        bids = dict(self.bids)
        for route, cost in stated.items():
            bids[route] = replace(bids[route], cost=np.append(cost, bids[route].cost[1:]))
        results = run_auction(bids, self.targets, self.rules, Random(self.noise_seed))
        return sum(
            int(payment) - self.true_costs[route]
            for route, result in results.items()
            for payment in result.payments[result.winners.passengers == LIAR]
        )

    def best_gain(self, lie: str) -> int:
        honest = self.surplus({})
        return max(self.surplus(stated) for stated in self._statements(lie)) - honest

    def _statements(self, lie: str) -> Iterator[dict[str, Money]]:
        costs = self.true_costs
        routes = [route for route in self.targets if route in costs]
        tried = []
        for route in (routes := (routes, routes[-1:], routes[:-1])[LIES.index(lie)]):
            too_dear = int(self.bids[route].worth(self.rules.value)[0]) + CENT
            furthest = 0 if lie == "ask less" else max(too_dear, costs[route])
            tried.append(np.linspace(costs[route], furthest, _STEPS + 1).astype(int).tolist())
        return (dict(zip(routes, each, strict=True)) for each in product(*tried))


def small_sale(rng: Random, liars_routes: int, epsilon: float | None) -> Sale:
    """Eight passengers and three routes, each of which wants about two of them."""
    routes = ["A", "B", "C"]
    own, bids = rng.sample(routes, liars_routes), {}
    for route in routes:
        offloads = {who: rng.randint(250, 450) for who in range(route not in own, 8)}
        rows = [(who, each * CENT, rng.randint(0, each) * CENT) for who, each in offloads.items()]
        bids[route] = Bids.of(rows)
    return Sale(bids, dict.fromkeys(routes, 6 * UNIT), Rules(UNIT, epsilon), rng.getrandbits(64))
