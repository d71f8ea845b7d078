"""An and others, "Where Am I Parking": its example, its rules one by one, and its errors."""

import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from scipy.stats import gamma, kstest, uniform

from dfps_lab.studies.market.audit import mean_of_matches
from dfps_lab.studies.market.day import Day
from dfps_services.market.auction import Prices, Rules, hold_round
from dfps_services.market.baselines import exponential, offline, welfare_bound
from dfps_services.market.blur import GRAIN_M, Blur
from dfps_services.market.clearing import Market
from dfps_services.market.matching import match
from dfps_services.market.orders import MAX_DECLINES, Bid, Offer, Trade

HERE = (0.0, 0.0)
AT_A_FIXED_PRICE = Rules(posted_price=5, auction_from=1000)


def offer(price, hours=9, start=0, at=HERE):
    return Offer(f"offer {price}", start, start + hours, price, at)


def bid(price, hours=1, start=0, waits=0, at=HERE, walk_m=500.0):
    return Bid(f"bid {price}", start, start + waits, hours, price, at, walk_m)


TABLE_II = [offer(6, 3), offer(9, 1), offer(12, 3)], [bid(15, 2, waits=1), bid(11, 1, waits=2)]


@pytest.mark.parametrize("favour", ["owners", "drivers"])
@pytest.mark.parametrize("supply", ["hours", "spaces"])
def test_table_ii(favour, supply):
    outcome = Market(Rules(favour, supply)).clear(*TABLE_II)
    assert outcome.prices == [(0, (0, 0), Prices(9, 11, "A"))]
    assert outcome.trades == [Trade("offer 6", "bid 15", 0, 2, pays=11, receives=9)]
    assert outcome.priced_out == {"bid 11"}


@pytest.mark.parametrize(
    ("asked", "bidden", "prices", "winners"),
    [
        ([1, 2, 3, 8], [9, 7, 6, 2], Prices(3, 6, "A"), (2, 2)),
        ([1, 2, 3, 8], [9, 7, 2, 1], Prices(3, 7, "A"), (2, 1)),
        ([1, 2, 3], [9, 7, 6, 5], Prices(3, 5, "B"), (2, 3)),
    ],
)
def test_the_orders_that_set_the_thresholds_do_not_win(asked, bidden, prices, winners):
    held = hold_round(0, [offer(p, 1) for p in asked], [bid(p) for p in bidden], Rules())
    assert held.prices == prices
    assert [each.price for each in held.offers] == asked[: winners[0]]
    assert [each.price for each in held.bids] == bidden[: winners[1]]


def test_supply_in_hours_lets_one_long_offer_stand_for_many_spaces():
    orders = [offer(p) for p in (1, 2, 3, 8)], [bid(p) for p in (9, 7, 6, 0)]
    assert Market(Rules(supply="hours")).clear(*orders).trades == []
    assert len(Market(Rules(supply="spaces")).clear(*orders).trades) == 2


@pytest.mark.parametrize(("asked", "bidden"), [([], []), ([1], [8, 9]), ([7, 8], [5, 6])])
def test_a_thin_or_crossed_round_has_no_prices_and_no_losers(asked, bidden):
    outcome = Market().clear([offer(p) for p in asked], [bid(p) for p in bidden])
    assert (outcome.prices, outcome.trades, outcome.priced_out) == ([], [], set())


def test_whoever_loses_a_round_is_available_in_no_later_one():
    offers = [offer(1, 1), offer(4), offer(5, start=1), offer(6, start=1)]
    bids = [bid(21), bid(20, waits=5), bid(9, start=1), bid(8, start=1)]
    assert Market().clear(offers, bids).trades == [
        Trade("offer 1", "bid 21", 0, 1, 20, 4),
        Trade("offer 5", "bid 9", 1, 1, 8, 6),
    ]


@pytest.mark.parametrize(
    ("favour", "earlier", "pays", "receives"),
    [
        ("owners", (5, 6), 7, 5),
        ("owners", (8, 9), 7, 7),
        ("drivers", (5, 6), 6, 3),
        ("drivers", (1, 2), 3, 3),
    ],
)
def test_equations_12_and_13_use_the_best_threshold_so_far(favour, earlier, pays, receives):
    """Both win the first round but lie too far apart, and then each finds a partner."""
    far = (900.0, 0.0)
    offers = [offer(0), offer(earlier[0]), offer(2, start=1, at=far), offer(3, start=1)]
    bids = [bid(30, waits=1, at=far), bid(earlier[1]), bid(20, start=1), bid(7, start=1)]
    trades = {t.offer: t for t in Market(Rules(favour)).clear(offers, bids).trades}
    waited, fresh = ("offer 0", "offer 2") if favour == "owners" else ("offer 2", "offer 0")
    assert (trades[waited].pays, trades[waited].receives) == (pays, receives)
    assert (trades[fresh].pays, trades[fresh].receives) == (7, 3)


def test_leftover_hours_go_back_on_offer():
    bids = [bid(9, 2), bid(8, 1, start=1), bid(7, 3, start=2), bid(6, 2, start=5)]
    trades = Market(AT_A_FIXED_PRICE).clear([offer(1, 6)], bids).trades
    assert [(t.bid, t.start, t.end) for t in trades] == [("bid 9", 0, 2), ("bid 7", 2, 5)]


def test_areas_have_their_own_prices():
    far = (5000.0, 0.0)
    offers = [offer(1), offer(2), offer(3, at=far), offer(4, at=far)]
    bids = [bid(9), bid(8), bid(7, at=far), bid(6, at=far)]
    assert [(t.pays, t.receives) for t in Market().clear(offers, bids).trades] == [(8, 2), (6, 4)]


def test_distance_adds_the_squares_that_equation_14_subtracts():
    diagonal, straight = offer(1, at=(300.0, 300.0)), offer(2, at=(350.0, 0.0))
    assert match(0, [diagonal, straight], [bid(9)]) == [(straight, bid(9))]


def test_matching_makes_the_most_pairs_before_the_shortest():
    near, far = offer(1), offer(2, at=(400.0, 0.0))
    easy, fussy = bid(9), bid(8, at=(-400.0, 0.0))
    assert match(0, [near, far], [easy, fussy]) == [(far, easy), (near, fussy)]


def test_the_phone_checks_the_walk_and_answers_only_a_few_times():
    market = Market(AT_A_FIXED_PRICE, disguise=lambda b: replace(b, point=(900.0, 0.0), walk_m=2e3))
    home = offer(0)
    wrong = [offer(number + 1, at=(900.0, number)) for number in range(MAX_DECLINES)]
    patient = market.clear([home, *wrong[1:]], [bid(9)])
    assert [t.offer for t in patient.trades] == [home.id] and patient.walks_m == {"bid 9": 0}
    tired = market.clear([home, *wrong], [bid(9, waits=5)])
    assert tired.trades == [] and len(tired.declined) == MAX_DECLINES


def test_equation_21_is_a_mean():
    assert mean_of_matches([(0, 0), (0, 0), (30, 60)]).tolist() == [10, 20]


def test_the_published_noise_is_3400_km_in_a_5_km_city():
    disguise = Day().market("published noise", 0, epsilon=0.01).disguise
    shown = [disguise(bid(9)).point for _ in range(2000)]
    assert np.std(shown) == pytest.approx(3.4e6, rel=0.04)


@pytest.mark.parametrize("epsilon", [0.01, 0.3, 1])
def test_the_blur_is_planar_laplace_on_a_grid(epsilon):
    blur, rng = Blur(epsilon, 1000), Random(0)
    shown = np.array([blur.draw(HERE, rng) for _ in range(3000)])
    assert kstest(np.hypot(*shown.T), gamma(2, scale=1000 / epsilon).cdf).pvalue > 0.01
    assert kstest(np.arctan2(*shown.T), uniform(-math.pi, math.tau).cdf).pvalue > 0.01
    assert np.hypot(*shown.T).mean() == pytest.approx(blur.mean_shift_m, rel=0.05)
    assert not (shown % GRAIN_M).any()


@pytest.mark.parametrize("epsilon", [0.5, 2])
def test_destinations_a_radius_apart_differ_by_the_stated_factor_and_no_more(epsilon):
    blur, rng = Blur(epsilon), Random(0)
    edges = np.arange(-3, 4) * blur.mean_shift_m / 2 + 5

    def counts(x):
        shown = np.array([blur.draw((x, 0.0), rng) for _ in range(30_000)])
        return np.histogram2d(*shown.T, bins=(edges, edges))[0]

    one, other = counts(-blur.radius_m / 2), counts(blur.radius_m / 2)
    seen = np.minimum(one, other) >= 200
    assert 0.8 * epsilon < abs(np.log(one[seen] / other[seen])).max() < epsilon + 0.15


def test_the_exponential_mechanism_favours_near_spaces_by_its_weights():
    market = exponential(Market(AT_A_FIXED_PRICE), blur := Blur(), Random(0))
    offers = [offer(1), offer(2, at=(blur.mean_shift_m, 0.0))]
    chosen = [market.clear(offers, [bid(9)]).trades[0].offer for _ in range(1000)]
    assert chosen.count("offer 1") / 1000 == pytest.approx(math.e / (1 + math.e), abs=0.04)


def test_the_offline_optimum_serves_everyone_whatever_the_prices():
    assert len(offline(Market()).clear(*TABLE_II).trades) == 2


def test_the_bound_on_welfare_in_table_ii():
    """The first offer serves the first bid for two hours, and then the second."""
    assert welfare_bound(*TABLE_II) * 10**6 == pytest.approx(2 * (15 - 6) + (11 - 6))
