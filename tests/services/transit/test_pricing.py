"""Posted prices: they reach a target from either side, and spend no more privacy than allowed."""

from dataclasses import replace
from random import Random
from statistics import fmean

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfps_lab.studies.transit.passengers import draw_bids
from dfps_services.money import CENT, UNIT
from dfps_services.transit.bids import Bids
from dfps_services.transit.pricing import Learner, Policy, learn
from dfps_services.transit.regret import Crowd, best_fixed_price, learn_prices, post

CROWD = Crowd(draw_bids(range(3000), np.random.default_rng(0)))
ALL = CROWD.offload[-1]
POLICY = Policy(max_offload=7 * UNIT)


def play(targets, crowd=CROWD, seed=0, **changes):
    return learn_prices([(crowd, x) for x in targets], replace(POLICY, **changes), Random(seed))


@pytest.mark.parametrize("start", [0, 2 * CENT, UNIT], ids=["nothing", "below", "above"])
@given(st.integers(10, 95), st.sampled_from([None, 0.5]), st.integers())
def test_a_reachable_target_is_reached(start, percent, epsilon, seed):
    target = ALL * percent // 100
    postings = play([target] * 24, seed=seed, start=start, epsilon=epsilon)
    assert postings[0].price == start and all(0 <= each.price <= UNIT for each in postings)
    assert fmean(abs(each.offload - target) for each in postings[-8:]) < 0.03 * target


@pytest.mark.parametrize("start", [0, UNIT])
@pytest.mark.parametrize(("least", "most"), [(1, 3), (30, 35), (60, 62), (90, 100)])
def test_it_is_reached_when_all_costs_are_close_together(start, least, most):
    costs = np.linspace(least * CENT, most * CENT, 1000).astype(int).tolist()
    crowd = Crowd(Bids.of([(who, UNIT, cost) for who, cost in enumerate(costs)]))
    postings = play([400 * UNIT] * 40, crowd, start=start, max_offload=UNIT)
    assert fmean(each.offload for each in postings[-8:]) == pytest.approx(400 * UNIT, rel=0.05)


def test_a_target_that_moves_is_followed():
    postings = play([ALL // 5] * 12 + [ALL // 2] * 12 + [0] + [ALL // 10] * 12)
    reached = [postings[slot].offload / ALL for slot in (11, 23, 36)]
    assert reached == pytest.approx([0.2, 0.5, 0.1], abs=0.01)
    assert (postings[24].price, postings[24].lessons) == (0, postings[23].lessons)


def test_an_unreachable_target_leaves_the_highest_price_and_a_shortfall():
    last = play([ALL + 500 * UNIT] * 24)[-1]
    assert (last.price, last.shortfall) == (POLICY.most, 500 * UNIT)


def test_once_the_budget_is_spent_responses_no_longer_move_the_price():
    policy, nobody = replace(POLICY, epsilon=0.1, budget=0.3), Crowd(Bids.of([]))
    one, other = (
        learn_prices([(CROWD, ALL // 2)] * 3 + [(later, ALL // 2)] * 9, policy, Random(0))
        for later in (CROWD, nobody)
    )
    assert [each.price for each in one] == [each.price for each in other]
    assert policy.spent(one[-1].lessons) == 0.3


def test_the_learner_sees_totals_through_laplace_noise_of_the_right_scale():
    rng = Random(0)
    errors = [learn(Learner(0), ALL, POLICY, rng).expected - ALL for _ in range(4000)]
    scale = POLICY.max_offload / POLICY.epsilon
    assert np.abs(errors).mean() == pytest.approx(scale, rel=0.05)
    assert np.std(errors) == pytest.approx(2**0.5 * scale, rel=0.05)


PEOPLE = st.lists(st.tuples(st.sampled_from([1, 2, 4]), st.integers(0, 8)), max_size=6)


@settings(max_examples=30)
@given(st.lists(st.tuples(PEOPLE, st.lists(st.integers(0, 12), max_size=3)), max_size=3))
def test_no_fixed_price_beats_the_best(days):
    slots = []
    for people, targets in days:
        crowd = Crowd(Bids.of([(0, x * UNIT, cost * UNIT // 4) for x, cost in people]))
        slots += [(crowd, target * UNIT) for target in targets]
    costs = {
        price: sum(post(slot, price, UNIT).social_cost for slot in slots if slot[1])
        for price in range(0, UNIT + 1, UNIT // 16)
    }
    price, cost = best_fixed_price(slots, UNIT)
    assert cost == costs[price] == min(costs.values())


def test_regret_for_each_slot_falls_as_slots_go_by():
    def regret(count):
        slots = [(CROWD, ALL // 3)] * count
        cost = sum(each.social_cost for each in learn_prices(slots, POLICY, Random(0)))
        return cost / best_fixed_price(slots, UNIT)[1] - 1

    assert regret(500) < 0.03 < regret(24)
