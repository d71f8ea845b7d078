"""What holds in every market, and the search for lies that pay."""

import math
from collections import Counter
from dataclasses import replace
from itertools import permutations
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfps_lab.studies.market.lies import DRIVER_LIES, OWNER_LIES, gains, small_market
from dfps_services.market.auction import Rules
from dfps_services.market.baselines import exponential, welfare_bound
from dfps_services.market.blur import Blur
from dfps_services.market.clearing import Market
from dfps_services.market.matching import nearest_pairs
from dfps_services.market.orders import Bid, Offer
from dfps_services.market.writing import welfare
from dfps_services.money import UNIT

LIES = [("driver", lie) for lie in DRIVER_LIES] + [("owner", lie) for lie in OWNER_LIES]

seeds = st.integers(0, 2**32)
favours, supplies = st.sampled_from(["owners", "drivers"]), st.sampled_from(["hours", "spaces"])
prices = st.integers(0, 8).map(lambda units: units * UNIT) | st.integers(0, 8 * UNIT)
points = st.tuples(st.floats(0, 600), st.floats(0, 600))
terms = st.tuples(st.integers(0, 4), st.integers(1, 3), prices, points)


@st.composite
def orders(draw):
    offered = draw(st.lists(terms, min_size=3, max_size=10))
    wanted = draw(st.lists(terms, min_size=3, max_size=14))
    walk_m, waits = draw(st.floats(200, 900)), draw(st.integers(0, 3))
    return (
        [Offer(f"o{n}", t, t + 3 * h, p // 2, xy) for n, (t, h, p, xy) in enumerate(offered)],
        [Bid(f"b{n}", t, t + waits, h, p, xy, walk_m) for n, (t, h, p, xy) in enumerate(wanted)],
    )


@st.composite
def markets(draw):
    rules = st.builds(Rules, favours, supplies, st.none() | prices, st.integers(2, 3))
    plain, rng = Market(draw(rules), draw(st.sampled_from([2000, 400]))), Random(draw(seeds))
    return draw(
        st.sampled_from([plain, plain.blurred(Blur(), rng), exponential(plain, Blur(), rng)])
    )


def test_every_trade_keeps_the_markets_promises():
    reached = Counter()

    @settings(max_examples=200)
    @given(markets(), orders())
    def check(market, given):
        offers, bids = ({order.id: order for order in side} for side in given)
        trades = market.clear(*given).trades
        for trade in trades:
            offer, bid = offers[trade.offer], bids[trade.bid]
            assert trade.pays <= bid.price, "nobody pays more than they bid"
            assert trade.receives >= offer.price, "nobody gets less than they asked"
            assert trade.pays >= trade.receives, "the market never loses money"
            assert type(trade.pays) is type(trade.receives) is int
            assert offer.start <= trade.start < trade.end <= offer.end
            assert bid.start <= trade.start <= bid.latest and trade.hours == bid.hours
            assert math.dist(offer.point, bid.point) <= bid.walk_m
        sold = [(trade.offer, hour) for trade in trades for hour in range(trade.start, trade.end)]
        assert len(sold) == len(set(sold)), "no space is sold twice for one hour"
        assert len(trades) == len({trade.bid for trade in trades})
        reached.update(trades=len(trades), resold=len(trades) - len({t.offer for t in trades}))

    check()
    assert reached["trades"] > 100 and reached["resold"] > 10


@given(orders(), favours, supplies, st.integers(0, 3))
def test_no_round_sees_a_later_order(given, favour, supply, hour):
    market = Market(Rules(favour, supply))
    known = ([order for order in side if order.start <= hour] for side in given)
    early, whole = market.clear(*known).trades, market.clear(*given).trades
    assert [t for t in early if t.start <= hour] == [t for t in whole if t.start <= hour]


@settings(max_examples=20)
@given(seeds)
def test_no_market_beats_the_bound_on_welfare(seed):
    given = small_market(Random(seed), 3)
    trades = Market(Rules(supply="spaces")).clear(*given).trades
    assert 0 <= welfare(trades, *given) / UNIT <= welfare_bound(*given) + 1e-5


@given(seeds, st.integers(1, 4), st.integers(0, 2))
def test_matching_agrees_with_trying_everything(seed, rows, more):
    rng = np.random.default_rng(seed)
    distances_m, allowed = (
        rng.uniform(0, 500, shape := (rows, rows + more)),
        rng.random(shape) < 0.5,
    )

    def rank(pairs):
        kept = [pair for pair in pairs if allowed[pair]]
        return -len(kept), sum(distances_m[pair] for pair in kept)

    best = min(rank(enumerate(columns)) for columns in permutations(range(rows + more), rows))
    pairs = nearest_pairs(distances_m, allowed)
    assert (len(pairs), *rank(pairs)) == pytest.approx((-best[0], *best))


@settings(max_examples=40)
@given(seeds, favours, supplies, st.sampled_from(["driver", "owner"]))
def test_in_one_round_no_false_price_pays(seed, favour, supply, who):
    assert not any(
        gains(Market(Rules(favour, supply)), *small_market(Random(seed), 1), who, "price")
    )


@settings(max_examples=30)
@given(seeds)
def test_in_one_round_that_counts_spaces_an_order_for_other_hours_moves_no_price(seed):
    offers, bids = small_market(Random(seed), 1)
    longer = [replace(bid, hours=bid.hours + 2) for bid in bids]
    shorter = [replace(offer, end=1) for offer in offers]
    market = Market(Rules(supply="spaces"))
    assert market.clear(shorter, longer).prices == market.clear(offers, bids).prices


def finds_a_lie(rules, rounds, who, lie):
    tried = (small_market(Random(seed), rounds) for seed in range(300))
    return any(any(gains(Market(rules), *each, who, lie)) for each in tried)


@pytest.mark.parametrize(("who", "lie"), LIES)
def test_over_several_rounds_every_kind_of_lie_sometimes_pays(who, lie):
    """The paper proves the opposite. This also shows that the search can find one."""
    assert finds_a_lie(Rules(), 3, who, lie)


@pytest.mark.parametrize(("who", "lie"), [("driver", "longer stay"), ("owner", "earlier end")])
def test_counting_hours_rewards_false_hours_even_in_one_round(who, lie):
    assert finds_a_lie(Rules(supply="hours"), 1, who, lie)
