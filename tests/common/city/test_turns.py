"""Searches over nodes, against a search that remembers every edge it has driven."""

import heapq
from dataclasses import replace
from random import Random

import numpy as np
import pytest

from dfps_common.city.file import city_from_bytes, city_to_bytes
from dfps_common.city.generate import generate_city
from dfps_common.city.streets import Streets
from dfps_common.errors import InputError
from support.turns import breaks_a_ban, with_random_bans


def _lawful_times_into(streets, junction):
    """For each edge, the least time until a car may turn into it and still drive on."""
    edge_s, bans, best, seen = streets.length_m / streets.speed_mps, set(streets.bans), {}, set()

    def onward(at, driven):
        for edge in np.flatnonzero(streets.tail == at).tolist():
            run = (*driven, edge)
            if bans.isdisjoint(run[skipped:] for skipped in range(len(run))):
                yield edge, (streets.head[edge], run[-2:])

    def gets_away(place, turns=4):
        return not turns or any(gets_away(after, turns - 1) for _, after in onward(*place))

    frontier = [(0.0, (junction, ()))]
    while frontier:
        time_s, place = heapq.heappop(frontier)
        if place not in seen:
            seen.add(place)
            for edge, after in onward(*place):
                if gets_away(after):
                    best.setdefault(edge, time_s)
                    heapq.heappush(frontier, (time_s + edge_s[edge], after))
    return best


@pytest.mark.parametrize("seed", range(3))
def test_drives_are_the_quickest_that_break_no_ban(seed):
    city = with_random_bans(generate_city(seed, 200, 10), seed)
    streets, spaces = city.streets, city.spaces
    assert {len(ban) for ban in streets.bans} == {2, 3}
    start = Random(seed).randrange(streets.turns.junctions)
    into_s = _lawful_times_into(streets, start)
    expected_s = [into_s[edge] for edge in spaces.edge] + spaces.offset_m / streets.speed_mps[
        spaces.edge
    ]
    assert city.travel.drive_s(start, range(len(spaces))) == pytest.approx(expected_s)
    for edge in range(len(streets.tail)):
        *route, last = city.travel.route_into(start, edge)
        assert last == edge and not breaks_a_ban(streets, [*route, last])
        assert (streets.length_m / streets.speed_mps)[route].sum() == pytest.approx(into_s[edge])


def test_no_node_is_a_trap():
    city = with_random_bans(generate_city(0, 200, 10), 5, count=900)
    assert len(city.streets.tail) < len(generate_city(0, 200, 10).streets.tail)
    for node in range(len(city.streets.node_xy)):
        assert np.isfinite(city.travel.drive_s(node, range(200))).all()


def test_bans_are_saved_and_checked():
    city = with_random_bans(generate_city(0, 50, 10), 0)
    streets = city.streets
    assert city_from_bytes(city_to_bytes(city)).streets.bans == streets.bans
    dead_end = [(0, edge) for edge in np.flatnonzero(streets.tail == streets.head[0]).tolist()]
    for bans, cause in ([(0, 10**6)], "out of range"), ([(0, 0)], "meet"), (dead_end, "cut off"):
        with pytest.raises(InputError, match=cause):
            city_from_bytes(city_to_bytes(replace(city, streets=Streets(streets.segments, bans))))
