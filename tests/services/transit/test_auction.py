"""Niu and Clark's reverse auction: what it promises, and where it departs from their paper."""

import math
from collections import Counter
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import gumbel_r

from dfps_lab.studies.transit.lies import LIAR, Sale, small_sale
from dfps_services.money import CENT, MAX_UNITS, UNIT
from dfps_services.transit.auction import (
    DELTA,
    MAX_EPSILON,
    MIN_EPSILON,
    Rules,
    draw_noise,
    gumbel_scale,
    hidden_shift,
    run_auction,
)
from dfps_services.transit.bids import MAX_OFFLOAD, MAX_TARGET, MAX_VALUE, Bids, total

PLAIN = Rules(epsilon=None)
QUARTER = UNIT // 4
SOME_ROUTES = st.sets(st.sampled_from("ABC"), min_size=1)


def bids_of(*pairs):
    """From (offload, cost), in whole units."""
    return Bids.of([(who, x * UNIT, cost * UNIT) for who, (x, cost) in enumerate(pairs)])


def one_route(bids, target, rules=PLAIN, seed=0):
    return run_auction({"A": bids}, {"A": target * UNIT}, rules, Random(seed))["A"]


def paid(result):
    return dict(zip(result.winners.passengers.tolist(), result.payments / UNIT, strict=True))


@st.composite
def sales(draw, liars_routes=SOME_ROUTES):
    """In quarters, so that ties are common."""
    own, bids = draw(liars_routes), {}
    for route in "ABC":
        who = [LIAR] * (route in own) + sorted(draw(st.sets(st.integers(1, 7))))
        amounts = st.tuples(st.integers(1, 16), st.integers(0, 12))
        bids[route] = Bids.of([(each, *(n * QUARTER for n in draw(amounts))) for each in who])
    targets = {route: draw(st.integers(0, 30)) * QUARTER for route in "ABC"}
    value, step = draw(st.sampled_from([UNIT, 1_234_567])), draw(st.sampled_from([1, CENT]))
    epsilon = draw(st.sampled_from([None, 0.1, 1.0, 50.0]))
    rules = Rules(value, epsilon, step, draw(st.sampled_from(["laplace", "gumbel"])))
    return Sale(bids, targets, rules, draw(st.integers(0, 999)))


def test_a_winner_is_paid_the_highest_cost_that_would_still_have_won():
    result = one_route(bids_of((4, 1), (4, 2), (4, 3), (4, 5)), 8)
    assert (paid(result), result.shortfall, result.too_dear) == ({0: 3, 1: 3}, 0, 1)


def test_it_stops_on_the_winners_offload_and_not_on_their_number():
    assert len(one_route(bids_of(*[(4, 1)] * 20), 10).winners) == 3


def test_an_unreachable_target_reports_its_shortfall():
    result = one_route(bids_of((4, 1), (3, 2)), 10, Rules())
    assert (paid(result), result.shortfall) == ({0: 4, 1: 3}, 3 * UNIT)
    assert run_auction({}, {"A": UNIT}, Rules(), Random(0))["A"].shortfall == UNIT


@given(sales())
def test_nobody_gets_less_than_they_asked_or_wins_twice_and_targets_are_just_met(sale):
    results = run_auction(sale.bids, sale.targets, sale.rules, Random(sale.noise_seed))
    won = []
    for route, result in results.items():
        winners, target, bids = result.winners, sale.targets[route], sale.bids[route]
        assert (winners.cost <= result.payments).all()
        assert (result.payments <= winners.worth(sale.rules.value)).all()
        assert not (result.payments % sale.rules.step).any()
        assert result.shortfall == max(target - total(winners.offload), 0)
        assert not len(winners) or total(winners.offload[:-1]) < target
        won += winners.passengers.tolist()
        if result.shortfall:
            assert set(bids.passengers[bids.cost <= bids.worth(sale.rules.value)]) <= set(won)
    assert len(won) == len(set(won))


@given(sales(st.sampled_from("ABC")))
def test_a_passenger_on_one_route_gains_nothing_by_misstating_their_cost(sale):
    (route,), honest = sale.true_costs, sale.surplus({})
    for stated in range(0, 22 * QUARTER, QUARTER):
        assert sale.surplus({route: stated}) <= honest


@given(sales(), st.sampled_from(["ask less", "ask more on the last route"]))
def test_across_routes_these_lies_never_pay(sale, lie):
    assert sale.best_gain(lie) == 0


def test_across_routes_it_can_pay_to_lose_an_earlier_one():
    bids = {"A": bids_of((4, 1), (4, 2)), "B": bids_of((4, 1))}
    sale = Sale(bids, {"A": UNIT, "B": UNIT}, PLAIN, 0)
    assert (sale.surplus({}), sale.surplus({"A": 3 * UNIT})) == (UNIT, 3 * UNIT)
    rng = Random(0)
    assert any(small_sale(rng, 2, 1.0).best_gain("ask more on earlier routes") for _ in range(50))


def test_gumbel_noise_draws_winners_with_exponential_weights():
    bids, rules, draws = bids_of((4, 0), (4, 2), (4, 4)), Rules(epsilon=2.0, noise="gumbel"), 3000
    wins = Counter(int(one_route(bids, 1, rules, n).winners.passengers[0]) for n in range(draws))
    weights = np.exp((bids.offload - bids.cost) / gumbel_scale(bids, UNIT, UNIT, 2.0))
    assert weights[0] / weights[2] == pytest.approx(math.exp(2))
    assert [wins[who] / draws for who in range(3)] == pytest.approx(
        weights / sum(weights), abs=0.03
    )


@pytest.mark.parametrize("epsilon", [0.05, 1.0, 8.0])
def test_gumbel_noise_hides_any_cost_up_to_delta_and_no_less_noise_would(epsilon):
    def leak(shift):
        x, step = np.linspace(-5, 40, 200_001, retstep=True)
        a, b = gumbel_r.pdf(x), gumbel_r.pdf(x, shift)
        return max((p - math.exp(epsilon) * q).clip(0).sum() * step for p, q in ((a, b), (b, a)))

    shift = 4 * UNIT / gumbel_scale(bids_of(*[(4, 1)] * 900), 2000 * UNIT, UNIT, epsilon)
    assert shift == pytest.approx(hidden_shift(epsilon))
    assert leak(shift) <= 1.01 * DELTA < leak(1.05 * shift)


def test_with_laplace_noise_a_cost_changes_the_chance_to_win_or_lose_by_epsilon_at_most():
    noise = draw_noise(bids_of(*[(4, 0)] * 200_000), UNIT, Rules(epsilon=0.7), Random(0))
    ratios = []
    for bar in range(-8 * UNIT, 13 * UNIT, UNIT):
        cheap, dear = ((noise + score > bar).mean() for score in (4 * UNIT, 0))
        ratios += [cheap / dear, (1 - dear) / (1 - cheap)]
    assert max(ratios) == pytest.approx(math.exp(0.7), rel=0.03)


@pytest.mark.parametrize("epsilon", [None, MIN_EPSILON, MAX_EPSILON])
def test_the_largest_amounts_do_not_overflow(epsilon):
    bids = bids_of(*[(MAX_OFFLOAD, MAX_UNITS - who) for who in range(12_000)])
    result = one_route(bids, MAX_TARGET, Rules(MAX_VALUE * UNIT, epsilon))
    assert (len(result.winners), result.shortfall) == (10_000, 0)
    assert (result.winners.cost <= result.payments).all()
    assert 2**63 < total(result.payments) <= 10_000 * MAX_UNITS * UNIT
