import heapq
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfps_common.city.plane import distances_along
from dfps_services.routes.graph import Spot
from dfps_services.routes.legs import Legs
from dfps_services.routes.paths import Paths
from dfps_services.routes.profile import SLOT_S, Profile, SpeedRule
from dfps_services.routes.traffic import Traffic
from support.routes import CITY, EDGES, NODES, at, usual_paths, wild_traffic
from support.turns import breaks_a_ban, with_random_bans

STREETS = CITY.streets
EXITS = [np.flatnonzero(STREETS.tail == node).tolist() for node in range(NODES)]
seeds, nodes = st.integers(0, 10**6), st.integers(0, NODES - 1)
moments = st.integers(0, 3 * 3600).map(lambda seconds: at("07:00") + seconds)
spots = st.builds(Spot, st.integers(0, EDGES - 1), st.floats(0, 1))


def dijkstra(traffic, start, unix_s):
    """The earliest arrival at every junction, with no bounds and nothing reused."""
    arrivals, frontier = {}, [(unix_s, start)]
    while frontier:
        now, node = heapq.heappop(frontier)
        if node not in arrivals:
            arrivals[node] = now
            for edge in EXITS[node]:
                heapq.heappush(frontier, (traffic.drive(edge, now), int(STREETS.head[edge])))
    return arrivals


def check(paths, start, target, unix_s):
    edges, arrives = paths.quickest(start, target, unix_s)
    assert arrives == pytest.approx(dijkstra(paths.traffic, start, unix_s)[target], abs=1e-4)
    assert [start, *STREETS.head[list(edges)]] == [*STREETS.tail[list(edges)], target]
    for edge in edges:
        unix_s = paths.traffic.drive(edge, unix_s)
    assert unix_s == pytest.approx(arrives, abs=1e-4)


@given(seeds, nodes, nodes, moments, st.lists(st.integers(-900, 900), min_size=3, max_size=6))
def test_paths_equal_dijkstras_whether_fresh_or_reused(seed, start, target, unix_s, shifts_s):
    paths = Paths(wild_traffic(seed))
    for shift_s in (0, 1, *shifts_s):
        check(paths, start, target, unix_s + shift_s)


def test_a_drive_that_outlasts_the_first_bounds_finds_the_avenues_that_clear_meanwhile():
    rules = [SpeedRule("class", 4, 2), SpeedRule("class", 2, 1), SpeedRule("class", 2, 90, 1, 505)]
    paths = Paths(Traffic(Profile(CITY, rules)))
    for start in range(0, NODES, 25):
        check(paths, start, NODES - 1, at("08:00"))


def test_a_recent_path_is_reused_only_while_speeds_are_the_same():
    paths = usual_paths()
    for clock, reused in [("03:00", 0), ("03:40", 1), ("08:00", 1)]:
        check(paths, 0, NODES - 1, at(clock))
        assert paths.reused == reused


@given(seeds, spots, spots, moments)
def test_leaving_later_never_means_arriving_earlier(seed, start, end, unix_s):
    paths = Paths(wild_traffic(seed))
    arrivals = [paths.between(start, end, unix_s + 47 * n).arrive_unix_s for n in range(12)]
    assert all(earlier <= later + 1e-5 for earlier, later in pairwise(arrivals))


@given(spots, st.lists(spots, min_size=1, max_size=3))
def test_at_steady_speeds_a_legs_table_has_the_mean_of_the_paths_to_its_spaces(start, goal):
    paths, now = usual_paths(rush_hours=False), at("08:00")
    times_s = [paths.between(start, end, now).arrive_unix_s - now for end in goal]
    table_s = Legs(paths.traffic, [start], [goal]).times_s(int(now // SLOT_S))
    assert table_s.item() == pytest.approx(np.mean(times_s), abs=1e-4)


def test_a_space_just_behind_the_car_means_driving_round():
    paths, behind, ahead = usual_paths(), Spot(7, 0.2), Spot(7, 0.6)
    assert paths.between(behind, ahead, 0).edges == (7,)
    path = paths.between(ahead, behind, 0)
    line = paths.line(ahead, behind, path)
    assert path.edges[0] == path.edges[-1] == 7 and len(path.edges) > 2
    length_m = STREETS.length_m[list(path.edges)].sum() - 1.4 * STREETS.length_m[7]
    assert distances_along(line)[-1] == pytest.approx(length_m, abs=0.1)


def test_paths_and_legs_obey_turn_restrictions():
    city = with_random_bans(CITY, 0)
    traffic = Traffic(Profile(city))
    paths, night = Paths(traffic), at("03:00")
    places = [Spot(edge, 0.5) for edge in range(0, len(city.streets.tail), 40)]
    table_s = Legs(traffic, places, [[end] for end in places]).times_s(int(night // SLOT_S))
    for start, row_s in zip(places, table_s, strict=True):
        for end, time_s in zip(places, row_s, strict=True):
            path = paths.between(start, end, night)
            assert not breaks_a_ban(city.streets, path.edges)
            assert path.arrive_unix_s - night == pytest.approx(time_s, rel=0.01)
