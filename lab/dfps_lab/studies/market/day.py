"""A day's market after An and others (section VII-A), and the schemes that they compare on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from random import Random
from statistics import fmean

import numpy as np

from dfps_common.wire.schema import Point
from dfps_services.market.auction import Rules
from dfps_services.market.baselines import exponential, offline
from dfps_services.market.blur import Blur
from dfps_services.market.clearing import Market
from dfps_services.market.orders import Bid, Offer
from dfps_services.market.writing import welfare
from dfps_services.money import CENT, UNIT
from dfps_services.noise import noise_source

HOURS = 24
MAX_CENTS = 500
PAPER_DELTA = 1e-5

ARRIVALS: dict[str, Callable[[np.random.Generator], float]] = {
    "Poisson": lambda rng: rng.poisson(20),
    "uniform": lambda rng: int(rng.integers(HOURS)),
    "Gaussian": lambda rng: rng.normal(12, 3),
    "at once": lambda rng: 0,
}
"""The hour of arrival, which wraps round at midnight. The paper gives only the 20."""


@dataclass(frozen=True)
class Day:
    """One area. The paper states no limit on the walk."""

    offers: int = 200
    bids: int = 200
    arrivals: str = "Poisson"
    side_m: float = 5000.0
    walk_m: float = math.inf

    def orders(self, seed: int) -> tuple[list[Offer], list[Bid]]:
        """A larger market has the orders of a smaller one, and more."""
        owners, drivers = (np.random.default_rng([seed, side]) for side in (0, 1))
        offers, bids = [], []
        for number in range(self.offers):
            start, hours, price, point = self._draw(owners)
            offers.append(Offer(f"offer {number}", start, start + hours, price, point))
        for number in range(self.bids):
            start, hours, price, point = self._draw(drivers)
            latest = start + hours - 1
            bids.append(Bid(f"bid {number}", start, latest, hours, price, point, self.walk_m))
        return offers, bids

    def _draw(self, rng: np.random.Generator) -> tuple[int, int, int, Point]:
        hours, cents = int(rng.integers(HOURS)) + 1, int(rng.integers(MAX_CENTS + 1))
        x, y = rng.uniform(0, self.side_m, 2).tolist()
        return int(ARRIVALS[self.arrivals](rng)) % HOURS, hours, cents * CENT, (x, y)

    def market(self, scheme: str, seed: int, epsilon: float = Blur.epsilon) -> Market:
        plain, rng, blur = Market(area_m=2 * self.side_m), noise_source(seed), Blur(epsilon)
        schemes = {
            "DPOPS": plain.blurred(blur, rng),
            "DPOPS, counting spaces": replace(plain, rules=Rules(supply="spaces")).blurred(
                blur, rng
            ),
            "no noise": plain,
            "published noise": replace(plain, disguise=self._published_noise(epsilon, rng)),
            "exponential": exponential(plain, blur, rng),
            "offline": offline(plain),
        }
        return schemes[scheme]

    def _published_noise(self, epsilon: float, rng: Random) -> Callable[[Bid], Bid]:
        """Equation 6, with the area's diagonal as the sensitivity."""
        sigma_m = math.sqrt(2 * math.log(1.25 / PAPER_DELTA)) * self.side_m * 2**0.5 / epsilon

        def disguise(bid: Bid) -> Bid:
            point = rng.gauss(bid.point[0], sigma_m), rng.gauss(bid.point[1], sigma_m)
            return replace(bid, point=point, walk_m=math.inf)

        return disguise

    def figures(
        self, scheme: str, seed: int, epsilon: float = Blur.epsilon
    ) -> dict[str, float | None]:
        offers, bids = self.orders(seed)
        outcome = self.market(scheme, seed, epsilon).clear(offers, bids)
        trades = outcome.trades
        return {
            "welfare": welfare(trades, offers, bids) / UNIT,
            "owners_served_pct": 100 * len({trade.offer for trade in trades}) / len(offers),
            "drivers_served_pct": 100 * len(trades) / len(bids),
            "walk_m": fmean(outcome.walks_m.values()) if trades else None,
            "price": fmean(trade.pays / UNIT for trade in trades) if trades else None,
        }


DOWNTOWN = Day(arrivals="uniform", side_m=1000.0, walk_m=500.0)
"""Dense enough for the blur to matter, with the walk that the driver's page suggests."""
