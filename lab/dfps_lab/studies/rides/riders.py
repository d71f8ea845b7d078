"""Rounds of riders and drivers, and the slow way to their contributions."""

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Floats
from dfps_services.rides.cloak import square_around
from dfps_services.rides.dispatch import Dispatch
from dfps_services.rides.matching import Matching, match

PLANE_KM = 30.0


def paper_round(riders: int, drivers: int, mean_area: float, seed: int) -> Dispatch:
    """Duan and others, section VI: cloaks' areas are normal, with mean μ and deviation μ/3.

    One seed gives the same people whatever the mean.
    """
    rng = np.random.default_rng([seed, riders, drivers])
    positions, places = (rng.uniform(0, PLANE_KM, (count, 2)) for count in (riders, drivers))
    sides = np.sqrt(mean_area * rng.normal(1, 1 / 3, riders).clip(0))
    centres = positions + sides[:, None] * rng.uniform(-0.5, 0.5, (riders, 2))
    return Dispatch(positions, centres, sides, places)


def city_round(city: City, riders: int, side_m: float, seed: int) -> Dispatch:
    """Riders at junctions, cloaked as a phone does it, and as many drivers at curb spaces."""
    rng = np.random.default_rng([seed, riders])
    positions, places = (rng.choice(xy, riders) for xy in (city.streets.node_xy, city.spaces.xy))
    centres = [square_around((x, y), side_m).centre for x, y in positions.tolist()]
    return Dispatch(positions, np.array(centres), np.full(riders, float(side_m)), places)


def solve_again(matching: Matching) -> tuple[Floats, Floats]:
    """The riders' and the drivers' contributions as published: a new matching without each."""
    table, pairs, whole = matching.distances, len(matching.riders), matching.lengths.sum()

    def without(index: int, axis: int) -> Floats:
        return match(np.delete(table, index, axis)).lengths

    riders = [abs(whole - without(index, 0).sum()) for index in matching.riders]
    rest = (without(index, 1) for index in matching.drivers)
    drivers = [each.sum() + (pairs - len(each)) * table.max() - whole for each in rest]
    return np.array(riders), np.array(drivers)
