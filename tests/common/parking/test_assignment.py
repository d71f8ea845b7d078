from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dfps_common.overlay.region import RegionIndex
from dfps_common.parking.assignment import preallocate, prices_s, shortlist
from dfps_common.parking.scarcity import CHARGE, charges_s

shapes = st.integers(1, 4).flatmap(lambda rows: st.tuples(st.just(rows), st.integers(rows, 5)))
tables = shapes.flatmap(lambda shape: arrays(float, (2, *shape), elements=st.integers(0, 20)))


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
        return table[range(3), preallocate("total", table, np.zeros_like(table))].sum()

    kept = shortlist(costs)
    assert len(kept) <= 12 and least(costs[:, kept]) == least(costs)


@given(tables)
def test_at_its_prices_nobody_envies_the_optimal_plan(table):
    costs = table.sum(axis=0)
    chosen = preallocate("total", *table)
    prices = prices_s(costs, chosen)
    assert (costs + prices)[range(len(costs)), chosen].tolist() == (costs + prices).min(1).tolist()
    assert not np.delete(prices, chosen).any()


def test_the_last_space_of_a_crowded_square_costs_more():
    region_index = RegionIndex(
        np.array([(x + 10.0, 10.0) for x in (0, 1, 2, 3, 900, 901, 902, 903)])
    )
    is_free = np.array([True, False, False, False, True, True, True, True])
    charges = charges_s(region_index, is_free, np.array([0, 4]), np.array([[100.0, 200.0]]))
    assert charges.tolist() == [[CHARGE * 100 * 0.75, 0.0]]
