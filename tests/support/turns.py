"""Cities with turn restrictions, and a check of routes that does not use the city's own graph."""

from dataclasses import replace
from random import Random

from dfps_common.city.model import City
from dfps_common.city.streets import Streets


def with_random_bans(city, seed, count=300):
    rng, free, bans = Random(seed), city.streets, set()
    for _ in range(count):
        ban = [rng.randrange(len(free.tail))]
        for _ in range(rng.choice((1, 2))):
            ban.append(rng.choice(free.turns.following(ban[-1])))
        bans.add(tuple(ban))
    streets = Streets(free.segments, sorted(bans)).main_network()
    edge, offset_m = streets.curb(city.spaces.xy)
    spaces = replace(city.spaces, edge=edge, offset_m=offset_m, curb=edge[:0])
    segment = streets.segments.nearest(city.destinations.xy).segment
    return City(city.name, city.plane, streets, spaces, replace(city.destinations, segment=segment))


def breaks_a_ban(streets, edges):
    """Also checks that the edges follow on from each other."""
    edges = list(edges)
    assert (streets.head[edges[:-1]] == streets.tail[edges[1:]]).all()
    runs = {tuple(edges[i : i + size]) for size in (2, 3) for i in range(len(edges))}
    return not runs.isdisjoint(streets.bans)
