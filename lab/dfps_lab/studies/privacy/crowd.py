"""Drivers whom their cloaks cannot tell apart, for measuring what else gives them away."""

from collections.abc import Iterator
from random import Random

from dfps_common.city.model import Point
from dfps_common.privacy.cloak import cloaker_for
from dfps_lab.studies.audit import Study

USUAL_K = 5


def usual_k(study: Study) -> int:
    return min(study.ks, key=lambda k: abs(k - USUAL_K))


def groups(study: Study, rng: Random) -> Iterator[list[Point]]:
    """The places of each group, in random order."""
    cloaker, places = cloaker_for(study.city), study.city.destinations.xy.tolist()
    seen: set[int] = set()
    rng.shuffle(places)
    for x, y in places:
        group = cloaker.group((x, y), usual_k(study))
        if group.places[0] not in seen:
            seen.add(group.places[0])
            yield [(point.real, point.imag) for point in group.points]
