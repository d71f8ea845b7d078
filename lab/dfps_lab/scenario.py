"""Who drives where and when, after Hakeem (section 3.5.1). A seed fixes it."""

from dataclasses import dataclass
from random import Random

import numpy as np

from dfps_common.city.model import City
from dfps_common.errors import InputError
from dfps_common.privacy.cloak import cloaker_for
from dfps_common.wire.schema import Point
from dfps_formats.demand import Demand

PAPER_KS = (3, 5, 7, 9)
DECLARED_STAY_S = 3600.0
"""The longest stay that a car declares. Its phone extends the stay as it goes."""
CENTRAL_SHARE = 0.15
"""Hot destinations are drawn from this share of all, the nearest to the middle of the spaces."""


@dataclass(frozen=True)
class Plan:
    """One trip. Times are in uncompressed seconds; a car with no stay never leaves."""

    number: int
    depart_s: float
    origin: int
    destination: Point
    k: int
    stay_s: float | None

    @property
    def declared_stay_s(self) -> float:
        """The stay for which a space must be lawful. A driver allows herself twice her need."""
        return min(DECLARED_STAY_S, 2 * (self.stay_s or DECLARED_STAY_S))


def hot_spots(city: City, count: int, rng: Random) -> list[Point]:
    places = city.destinations.xy if len(city.destinations) else city.spaces.xy
    if count > len(places):
        raise InputError(f"--destinations {count}: the city has only {len(places)}")
    middle = np.median(city.spaces.xy, axis=0)
    order = np.argsort(np.hypot(*(places - middle).T), kind="stable")
    central = order[: max(count, round(len(places) * CENTRAL_SHARE))].tolist()
    return [(float(places[i, 0]), float(places[i, 1])) for i in rng.sample(central, count)]


def _choice_of_k(city: City, k: int | None) -> list[int]:
    if k is not None:
        cloaker_for(city).require(k)
        return [k]
    return [each for each in PAPER_KS if each <= len(city.destinations)] or [1]


def plans_from(city: City, demand: Demand, seed: int, k: int | None = None) -> list[Plan]:
    """Each car sets out from the junction nearest its origin. A stay of 0 becomes a second."""
    rng, ks, plans = Random(f"scenario {seed}"), _choice_of_k(city, k), []
    for number, trip in enumerate(demand.trips):
        origin = city.travel.nearest_node(trip.origin)
        stay_s = None if trip.stay_s is None else max(trip.stay_s, 1.0)
        plans.append(Plan(number, trip.depart_s, origin, trip.destination, rng.choice(ks), stay_s))
    return plans


def make_scenario(
    city: City,
    drivers: int,
    destinations: int = 8,
    seed: int = 0,
    rate_per_s: float = 3.0,
    leave_share: float = 0.0,
    mean_stay_s: float = 600.0,
    k: int | None = None,
) -> list[Plan]:
    """Cars set out from random junctions. Without `k`, each takes one of the paper's values."""
    rng = Random(f"scenario {seed}")
    spots = hot_spots(city, destinations, rng)
    ks = _choice_of_k(city, k)
    plans, depart_s = [], 0.0
    for number in range(drivers):
        origin, spot = rng.randrange(len(city.streets.node_xy)), rng.choice(spots)
        # Everything is drawn whether it is used or not, so that options do not shift the others.
        own_k, leaves = ks[int(rng.random() * len(ks))], rng.random() < leave_share
        stay_s = rng.expovariate(1 / mean_stay_s)
        plans.append(Plan(number, depart_s, origin, spot, own_k, stay_s if leaves else None))
        depart_s += rng.expovariate(rate_per_s)
    return plans
