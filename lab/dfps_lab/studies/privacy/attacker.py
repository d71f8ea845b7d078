"""A dispatcher that knows the city and the algorithm, and guesses by Bayes' rule.

It is told which requests come from one driver, which fresh pseudonyms would otherwise hide.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from dfps_common.city.model import City, Destinations
from dfps_common.city.plane import Floats
from dfps_common.errors import JobError
from dfps_common.privacy.cloak import CENTRE_SHIFT, DRAWS, MARGIN_M, Cloak, cloaker_for
from dfps_common.privacy.group import Group
from dfps_common.privacy.spread import enough_segments
from dfps_common.settings import CloakMethod

_EXACT_M = 1e-6


def chance_of_guessing(log_likelihoods: Floats, real: int) -> float:
    """The likeliest candidate is guessed, and ties are broken at random."""
    likeliest = log_likelihoods >= log_likelihoods.max() - 1e-9
    return float(likeliest[real] / likeliest.sum())


class Attacker:
    def __init__(self, city: City, method: CloakMethod, places: Destinations | None = None) -> None:
        """It knows that the driver is bound for one of `places`, by default the destinations."""
        places = city.destinations if places is None else places
        self._xy, self._segments = places.xy, places.segment
        self._points: NDArray[np.complex128] = self._xy[:, 0] + 1j * self._xy[:, 1]
        self._index, self._cloaker = KDTree(self._xy), cloaker_for(city)
        self._likelihoods = self._grouped if method == "grouped" else self._published
        self._group = cache(self._group_of)
        self._reach_m = cache(self._kth_nearest_m)

    def chances(self, real: int, seen: Iterable[tuple[int, Cloak]]) -> Iterator[float]:
        """Its chance of naming the real destination after each (k, cloak)."""
        suspects, belief = None, np.zeros(0)
        for k, cloak in seen:
            if suspects is None:
                suspects = np.array(self._index.query_ball_point(cloak.centre, cloak.radius_m))
                belief = np.zeros(len(suspects))
            if len(suspects) > 1:
                likelihoods = self._likelihoods(suspects, k, cloak)
                possible = likelihoods > 0
                suspects = suspects[possible]
                belief = belief[possible] + np.log(likelihoods[possible])
            if real not in suspects:
                raise JobError("the audit's attacker does not match how cloaks are drawn")
            yield chance_of_guessing(belief, suspects.tolist().index(real))

    def _group_of(self, destination: int, k: int) -> Group:
        x, y = self._xy[destination]
        return self._cloaker.group((x, y), k)

    def _kth_nearest_m(self, k: int) -> Floats:
        return np.asarray(self._index.query(self._xy, [k])[0])[:, 0]

    def _grouped(self, suspects: NDArray[np.intp], k: int, cloak: Cloak) -> Floats:
        """Exact: the centre is uniform on a disc, and fixes the radius."""
        centre, densities = complex(*cloak.centre), {}
        groups = [self._group(suspect, k) for suspect in suspects.tolist()]
        for key, group in {id(group): group for group in groups}.items():
            shift_m = CENTRE_SHIFT * group.radius_m + _EXACT_M
            fits = abs(group.reach_m(centre) + MARGIN_M - cloak.radius_m) < _EXACT_M
            densities[key] = (fits and abs(centre - group.centre) <= shift_m) / shift_m**2
        return np.array([densities[id(group)] for group in groups])

    def _published(self, suspects: NDArray[np.intp], k: int, cloak: Cloak) -> Floats:
        """Exact for phases (a) and (b). The odds of each radius in phase (c) are estimated."""
        radius_m, reach_m = cloak.radius_m - MARGIN_M, self._reach_m(k)[suspects] + _EXACT_M
        own_m = np.abs(self._points[suspects] - complex(*cloak.centre))
        inside = self._index.query_ball_point(cloak.centre, cloak.radius_m + _EXACT_M)
        around_m = np.abs(self._points[inside] - complex(*cloak.centre))
        order = np.argsort(around_m)
        around_m = around_m[order]
        # Phase (b) reaches the k nearest to the centre, or the destination if that is farther.
        least_m = np.maximum(around_m[k - 1], own_m)
        _, first_seen = np.unique(self._segments[inside][order], return_index=True)
        segments = np.searchsorted(np.sort(around_m[first_seen]), least_m + MARGIN_M, "right")
        spread = np.array([enough_segments(count, k) for count in segments.tolist()])
        others = int(np.searchsorted(around_m, radius_m + _EXACT_M)) - 1
        nearer = int(np.searchsorted(around_m, radius_m - _EXACT_M)) - 1
        at_most, below = (self._draws_within(count, k) for count in (others, nearer))
        odds = np.where(abs(least_m - radius_m) < _EXACT_M, np.where(spread, 1, at_most), 0.0)
        odds += (~spread & (least_m <= radius_m - _EXACT_M)) * max(at_most - below, 1e-9)
        return np.asarray(odds * (own_m <= reach_m) / reach_m**2)

    def _draws_within(self, count: int, k: int) -> float:
        """The chance that all of phase (c)'s draws fall among the nearest `count` others."""
        pool = min(2 * k, len(self._points)) - 1
        return float((math.comb(min(max(count, 0), pool), k - 1) / math.comb(pool, k - 1)) ** DRAWS)
