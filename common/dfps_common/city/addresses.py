"""Addresses, squares and streets: what a driver may search for besides the destinations."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from dfps_common.city.model import City, Destinations
from dfps_common.city.plane import Floats, norms, to_centimetre

AT_ADDRESS_M = 0.25
"""A point this near an address is that address. No destination is within twice this of one."""
_SAME_STREET_M = 1500.0


@lru_cache(maxsize=4)
def addresses_of(city: City) -> Destinations:
    """The city's own addresses, and a point in the middle of each named street."""
    segments, own = city.streets.segments, city.addresses
    half_m = segments.running_m[segments.first[:-1]] + segments.length_m / 2
    middles = np.column_stack([np.interp(half_m, segments.running_m, v) for v in segments.xy.T])
    on_street: dict[str, list[int]] = defaultdict(list)
    for segment, name in enumerate(segments.names):
        on_street[name] += [segment] if name else []
    found = [
        (name, xy) for name, xy in zip(own.names, own.xy, strict=True) if name not in on_street
    ]
    for name, members in on_street.items():
        found += [(name, xy) for xy in representatives(middles[members], _SAME_STREET_M)]
    xy = to_centimetre(np.reshape([xy for _, xy in found], (-1, 2)))
    # A shop often has the very point of its address, and the two are cloaked differently.
    places = KDTree(np.reshape(city.destinations.xy, (-1, 2)))
    while (close := np.asarray(places.query(xy)[0]) <= 2 * AT_ADDRESS_M).any():
        xy[close, 1] += 1
    return Destinations(xy, tuple(name for name, _ in found), segments.nearest(xy).segment)


def representatives(xy: Floats, within_m: float) -> Iterator[Floats]:
    """Some of the points, the most central first, so that each point has one within a distance."""
    while len(xy):
        central = xy[norms(xy - xy.mean(0)).argmin()]
        yield central
        xy = xy[norms(xy - central) > within_m]
