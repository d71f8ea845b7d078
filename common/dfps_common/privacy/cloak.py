"""Cloaks: circles that hide a destination among at least k. `docs/privacy.md` compares them."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from random import Random
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from dfps_common.city.addresses import AT_ADDRESS_M, addresses_of
from dfps_common.city.model import City, Destinations
from dfps_common.errors import InputError
from dfps_common.privacy.group import Group
from dfps_common.privacy.grouping import Cell
from dfps_common.privacy.spread import distance_entropy, enough_segments
from dfps_common.settings import CloakMethod
from dfps_common.wire.schema import Between, Point

CENTRE_SHIFT = 0.05
"""A grouped cloak's centre moves by up to this share of the group's radius."""
MARGIN_M = 0.05
"""Keeps the outermost destination inside once positions have been rounded."""
DRAWS = 3
"""m in phase (c): how many sets of destinations are drawn, as in the paper's example."""
NEARLY_EQUAL = 0.95
"""In phase (c), sums of distances this close to the largest count as equal to it."""


@dataclass(frozen=True, slots=True)
class Cloak:
    centre: Point
    radius_m: Annotated[float, Between(0, 1e8)]


class Cloaker:
    """Makes the cloaks of one city.

    An address hides among addresses, and any other point among the destinations. In one list, homes
    would make the cloaks of shops smaller, and each would be a poor decoy for the other.
    """

    def __init__(self, city: City, places: Destinations | None = None) -> None:
        self._city, self._name = city, city.name
        self._has_addresses = places is None
        places = city.destinations if places is None else places
        xy = np.asarray(places.xy, dtype=np.float64).reshape(-1, 2)
        self._points: NDArray[np.complex128] = xy[:, 0] + 1j * xy[:, 1]
        self._segments = np.asarray(places.segment, dtype=np.int64)

    def cloak(self, destination: Point, k: int, method: CloakMethod, rng: Random) -> Cloak:
        """Draw a cloak. A point that is not listed takes the place of the nearest one that is."""
        self.require(k)
        if k == 1:
            return Cloak(destination, 0.0)
        if (among := self._among(destination, k)) is not self:
            return among.cloak(destination, k, method, rng)
        if method == "grouped":
            group = self.group(destination, k)
            centre = _within(group.centre, CENTRE_SHIFT * group.radius_m, rng)
            radius_m = group.reach_m(centre)
        else:
            centre, radius_m = self._published(complex(*destination), k, rng)
        return Cloak((centre.real, centre.imag), radius_m + MARGIN_M)

    def require(self, k: int) -> None:
        """Refuse a k that this city cannot give."""
        if k < 1:
            raise InputError(f"k must be at least 1, not {k}")
        if k > max(len(self._points), 1):
            raise InputError(
                f"{self._name} has {len(self._points)} destinations, too few to hide one among "
                f"k={k}: lower k, or import a map with more shops and amenities"
            )

    def group(self, destination: Point, k: int) -> Group:
        """The places whose grouped cloaks cannot be told from this destination's."""
        places, cell = self._among(destination, k)._places
        return cell.group_of(int(np.abs(places - complex(*destination)).argmin()), k)

    def prepare(self, k: int) -> None:
        """Work out every group now, so that processes forked later share them."""
        places, cell = self._places
        for place in range(len(places)):
            cell.group_of(place, k)

    def _among(self, destination: Point, k: int) -> "Cloaker":
        if not self._has_addresses or self._lists(destination):
            return self
        addresses = self._addresses
        return (
            addresses if addresses._lists(destination) and len(addresses._places[0]) >= k else self
        )

    def _lists(self, point: Point) -> bool:
        return bool((np.abs(self._points - complex(*point)) <= AT_ADDRESS_M).any())

    @cached_property
    def _addresses(self) -> "Cloaker":
        return Cloaker(self._city, addresses_of(self._city))

    @cached_property
    def _places(self) -> tuple[NDArray[np.complex128], Cell]:
        # Destinations at one address count once: a phone could not put them in different groups.
        places, first = np.unique(self._points, return_index=True)
        return places, Cell(places, self._segments[first], np.arange(len(places)))

    def _published(self, real: complex, k: int, rng: Random) -> tuple[complex, float]:
        """Phases (a) to (c) of section 4.2."""
        around_real, distances_m = self._nearest(real, k)
        listed = around_real[0]
        centre = _within(real, distances_m[-1], rng)
        near, distances_m = self._nearest(centre, 2 * k)
        others_m = [d for other, d in zip(near, distances_m, strict=True) if other != listed]
        radius_m = max(others_m[k - 2], abs(real - centre))
        inside = np.abs(self._points - centre) <= radius_m + MARGIN_M
        if not enough_segments(len(set(self._segments[inside].tolist())), k):
            draws = [rng.sample(others_m, k - 1) for _ in range(DRAWS)]
            radius_m = max(radius_m, *most_spread(draws, sum(distances_m)))
        return centre, radius_m

    def _nearest(self, point: complex, count: int) -> tuple[list[int], list[float]]:
        distances_m = np.abs(self._points - point)
        count = min(count, len(distances_m))
        near = np.flatnonzero(distances_m <= np.partition(distances_m, count - 1)[count - 1])
        near = near[np.argsort(distances_m[near], kind="stable")[:count]]
        return near.tolist(), distances_m[near].tolist()


def most_spread(draws: list[list[float]], total_m: float) -> list[float]:
    """Phase (c): the distances with the largest sum, and among equal sums the largest entropy."""
    limit_m = NEARLY_EQUAL * max(map(sum, draws))
    widest = [draw for draw in draws if sum(draw) >= limit_m]
    return max(widest, key=lambda draw: distance_entropy(draw, total_m))


def _within(centre: complex, radius_m: float, rng: Random) -> complex:
    """A point drawn uniformly from a disc."""
    return centre + cmath.rect(radius_m * math.sqrt(rng.random()), math.tau * rng.random())


_cloakers = lru_cache(maxsize=4)(Cloaker)


def cloaker_for(city: City) -> Cloaker:
    return _cloakers(city.original)
