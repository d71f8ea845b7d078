from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dfps_common.overlay.region import RegionIndex
from dfps_common.parking.crowding import crowding
from dfps_common.parking.policies.assignment import cheapest_in_all, prices_s, shortlist
from dfps_common.parking.policies.loading import load_policy
from dfps_common.parking.policies.policy import Round

shapes = st.integers(1, 4).flatmap(lambda rows: st.tuples(st.just(rows), st.integers(rows, 5)))
tables = shapes.flatmap(lambda shape: arrays(float, (2, *shape), elements=st.integers(0, 20)))


def preallocate(policy, drive_s, walk_s, crowded=0.0, chance=1.0):
    no, each = np.zeros(len(walk_s), dtype=bool), np.ones(walk_s.shape[1])
    return load_policy(policy).assign(
        Round(drive_s, walk_s, chance * each, crowded * each, no, no, True)
    )


@pytest.mark.parametrize("policy", ["fpa", "total"])
@given(tables)
def test_preallocation_equals_brute_force(policy, table):
    drive_s, walk_s = table
    costs, rows = walk_s + drive_s * (policy == "total"), range(len(walk_s))
    best = min(costs[rows, order].sum() for order in permutations(range(costs.shape[1]), len(rows)))
    chosen = preallocate(policy, drive_s, walk_s)
    assert len(set(chosen)) == len(chosen) and costs[rows, chosen].sum() == best


@pytest.mark.parametrize("policy", ["greedy", "fpa", "total"])
def test_the_earliest_get_the_last_spaces_and_nobody_a_forbidden_one(policy):
    walk_s = np.array([[np.inf, np.inf], [np.inf, 90], [80, 70], [1, 1]])
    assert preallocate(policy, np.zeros((4, 2)), walk_s) == [None, 1, 0, None]


@given(arrays(float, (3, 40), elements=st.integers(0, 20)))
def test_a_shortlist_is_short_and_keeps_the_optimum(costs):
    def least(table):
        return table[range(3), cheapest_in_all(table)].sum()

    kept = shortlist(costs)
    assert len(kept) <= 12 and least(costs[:, kept]) == least(costs)


@given(tables)
def test_at_its_prices_nobody_envies_the_optimal_plan(table):
    costs = table.sum(axis=0)
    chosen = cheapest_in_all(costs)
    prices = prices_s(costs, chosen)
    assert (costs + prices)[range(len(costs)), chosen].tolist() == (costs + prices).min(1).tolist()
    assert not np.delete(prices, chosen).any()


def test_the_last_space_of_a_crowded_square_costs_more():
    region_index = RegionIndex(
        np.array([(x + 10.0, 10.0) for x in (0, 1, 2, 3, 900, 901, 902, 903)])
    )
    is_free = np.array([True, False, False, False, True, True, True, True])
    crowded = crowding(region_index, is_free, np.array([0, 4]))
    assert crowded.tolist() == [0.75, 0.0]
    assert preallocate("total", np.zeros((1, 2)), np.array([[100.0, 110.0]]), crowded) == [1]
    assert preallocate("total", np.zeros((1, 2)), np.array([[100.0, 120.0]]), crowded) == [0]


def test_total_walks_a_little_farther_to_a_likelier_space():
    walk_s, chance = np.array([[100.0, 130.0]]), np.array([0.1, 0.9])
    assert preallocate("total", 0 * walk_s, walk_s, chance=chance) == [1]
