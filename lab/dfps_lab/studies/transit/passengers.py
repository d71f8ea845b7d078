"""Passengers as in Niu and Clark's case study, and a day of targets for them.

Their text does not give its traffic counts or the factors of its costs. Here each route has two
rush hours, and a cost is uniform between nothing and the offload's worth.
"""

import math

import numpy as np

from dfps_services.money import CENT, UNIT
from dfps_services.transit.bids import Bids, Offload

PASSENGERS = 50_000
ROUTES = ("A", "B", "C", "D", "E")
HOURS = range(24)
MEAN_OFFLOAD, OFFLOAD_VARIANCE = 3.5, 0.3
MOST_OFFLOAD = 7
PEAK_SHARE = 0.3
"""Of all that the passengers could offload, what the routes want together at 08:00."""


def draw_bids(passengers: range, rng: np.random.Generator) -> Bids:
    """In whole cents, so that they can be written to a table."""
    drawn = rng.normal(MEAN_OFFLOAD, math.sqrt(OFFLOAD_VARIANCE), len(passengers))
    cents = np.rint(100 * drawn.clip(0.5, MOST_OFFLOAD)).astype(np.int64)
    return Bids(np.array(passengers), cents * CENT, rng.integers(0, cents + 1) * CENT)


def on_every_route(count: int, rng: np.random.Generator) -> dict[str, Bids]:
    return {route: draw_bids(range(count), rng) for route in ROUTES}


def on_one_route(count: int, rng: np.random.Generator) -> dict[str, Bids]:
    return {route: draw_bids(range(k, count, len(ROUTES)), rng) for k, route in enumerate(ROUTES)}


def targets_at(hour: int, count: int) -> dict[str, Offload]:
    """For `count` passengers. The first route wants twice as much as the last."""
    rush = max(math.exp(-(((hour - peak) / 3) ** 2)) for peak in (8, 17))
    wanted = PEAK_SHARE * MEAN_OFFLOAD * count * (0.3 + 0.7 * rush)
    weights = np.linspace(2, 1, len(ROUTES))
    wholes = np.ceil(wanted * weights / weights.sum()).astype(int).tolist()
    return {route: whole * UNIT for route, whole in zip(ROUTES, wholes, strict=True)}
