"""Duan, Gao, Xiao and Wu: the example of figure 5 and table II, and their claims in general."""

import math
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfps_lab.studies.rides.riders import paper_round, solve_again
from dfps_services.money import CENT, UNIT, money
from dfps_services.rides.cloak import (
    SIDES_M,
    credible_loss_m,
    loss_m,
    reported_loss_m,
    square_around,
)
from dfps_services.rides.discounts import DiscountConfig, fee, pools
from dfps_services.rides.dispatch import Dispatch
from dfps_services.rides.matching import waste_bound


def round_of(positions, centres, sides, drivers):
    points = (np.array(each, float).reshape(-1, 2) for each in (positions, centres, drivers))
    return Dispatch(next(points), next(points), np.array(sides, float), next(points))


EXAMPLE = round_of(
    [(-2, 2), (2, 0), (3, 3)], [(-1, 3), (1, -1), (4, 2)], [2, 2, 2], [(0, 0), (2, 1), (1, 3)]
)

# A coarse grid makes ties and people on the same spot common.
POINTS = st.tuples(*[st.integers(0, 6).map(lambda n: 500.0 * n) | st.floats(0, 3000)] * 2)
OFFSETS = st.sampled_from([-0.5, 0.5]) | st.floats(-0.5, 0.5)
PARTS = st.floats(0, 1)
STRATEGIES = st.sampled_from(["loss", "contribution", "joint"])
TERMS = st.builds(DiscountConfig, STRATEGIES, st.integers(0, 50 * UNIT), PARTS, PARTS, PARTS)


@st.composite
def rounds(draw, most=7):
    riders = draw(
        st.lists(st.tuples(POINTS, st.sampled_from(SIDES_M), OFFSETS, OFFSETS), max_size=most)
    )
    centres = [(x + side * dx, y + side * dy) for (x, y), side, dx, dy in riders]
    drivers = draw(st.lists(POINTS, max_size=most))
    return round_of([each[0] for each in riders], centres, [each[1] for each in riders], drivers)


def test_riders_get_drivers_three_one_and_two():
    assert (EXAMPLE.matching.drivers + 1).tolist() == [3, 1, 2]
    assert EXAMPLE.pickups.sum() == pytest.approx(7.40, abs=0.005)
    assert EXAMPLE.optimal_pickups().sum() == pytest.approx(5.83, abs=0.005)


def test_table_two():
    assert EXAMPLE.losses == pytest.approx([0.33, 1, 0.24], abs=0.005)
    assert EXAMPLE.contributions[0] == pytest.approx([2, 1.41, 2.24], abs=0.005)
    for terms, shares in {
        DiscountConfig("loss"): [0.21, 0.64, 0.15],
        DiscountConfig("contribution"): [0.35, 0.25, 0.40],
        DiscountConfig("joint"): [0.28, 0.44, 0.27],
        DiscountConfig("joint", loss_weight=0.7): [0.26, 0.52, 0.22],
    }.items():
        assert EXAMPLE.settle(terms).rider_shares == pytest.approx(shares, abs=0.005)


def test_table_one_splits_the_fees():
    terms = DiscountConfig(riders_part=0.6, drivers_part=0.75)
    assert pools(terms, money(10)) == [money(6), money(3), money(1)]


def test_a_fee_follows_the_side_and_is_rounded_up_to_a_cent():
    assert [fee(money(2), side_m) for side_m in (0, 1, 250)] == [0, CENT, money("0.50")]


def test_riders_who_lose_nothing_share_equally():
    apart = [(0, 0), (9000, 0)]
    settled = round_of(apart, apart, [500, 500], apart).settle(DiscountConfig("loss"))
    assert settled.rider_discounts == settled.rider_discounts[::-1] == [money("0.50")] * 2


def test_taking_the_nearest_driver_can_strand_the_next_rider_far_away():
    riders = [(2, 0), (5, 0)]
    dispatch = round_of(riders, riders, [0, 0], [(0, 0), (3, 0)])
    assert (dispatch.nearest_pickups().tolist(), dispatch.pickups.tolist()) == ([1, 5], [2, 2])


@given(rounds(most=5))
def test_the_matching_is_the_shortest_of_the_largest(dispatch):
    table = dispatch.matching.distances
    table = table if len(table) <= len(table.T) else table.T
    orders = permutations(range(len(table.T)), len(table))
    least = min(sum(table[pair] for pair in enumerate(order)) for order in orders)
    assert len(set(dispatch.matching.drivers)) == len(set(dispatch.matching.riders)) == len(table)
    assert dispatch.matching.lengths.sum() == pytest.approx(least)


@given(rounds())
def test_theorem_one_bounds_what_cloaks_waste(dispatch):
    waste = dispatch.pickups.sum() - dispatch.optimal_pickups().sum()
    assert -1e-6 <= waste <= waste_bound(dispatch.sides) + 1e-6


def test_the_bound_is_nearly_reached():
    dispatch = round_of([(0, 0)], [(1, 1)], [2], [(0, 0), (1.999, 1.999)])
    assert dispatch.pickups.sum() == pytest.approx(waste_bound(dispatch.sides), rel=1e-3)


@given(rounds() | st.builds(paper_round, *[st.integers(20, 30)] * 2, st.just(1), st.integers(0)))
def test_one_pass_gives_what_solving_again_does(dispatch):
    for ours, theirs in zip(dispatch.contributions, solve_again(dispatch.matching), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-6)


@given(rounds(), TERMS)
def test_discounts_add_up_to_their_pools_and_the_pools_to_the_fees(dispatch, terms):
    settled, fees = dispatch.settle(terms), sum(dispatch.fees(terms))
    sums = [sum(settled.rider_discounts), sum(settled.driver_bonuses), settled.operator]
    assert sums == pools(terms, fees) and sum(sums) == fees
    for amount in (*settled.rider_discounts, *settled.driver_bonuses, settled.operator):
        assert type(amount) is int and amount >= 0 and amount % CENT == 0
    for discount, share in zip(settled.rider_discounts, settled.rider_shares, strict=True):
        assert abs(discount - share * sums[0]) <= CENT


@given(POINTS)
def test_squares_nest_so_that_several_tell_no_more_than_the_smallest(position):
    squares = [square_around(position, side_m) for side_m in SIDES_M]
    assert all(square.holds(position) for square in squares)
    for number, square in enumerate(squares):
        assert [square_around(square.centre, side) for side in SIDES_M[number:]] == squares[number:]


@given(POINTS, st.sampled_from(SIDES_M), st.lists(POINTS, min_size=1))
def test_a_true_loss_is_believed_and_a_wild_one_is_cut(position, side_m, drivers):
    square = square_around(position, side_m)
    true_m, centre_m = (loss_m(each, drivers[0], drivers) for each in (position, square.centre))
    told_m = reported_loss_m(true_m, side_m)
    assert abs(told_m - true_m) <= side_m / 4
    assert credible_loss_m(told_m, square, centre_m) == told_m
    assert credible_loss_m(1e9, square, centre_m) <= centre_m + (math.sqrt(2) + 0.25) * side_m
