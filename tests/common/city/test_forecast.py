from dataclasses import replace

import numpy as np
import pytest

from dfps_common.city.counts import Counts
from dfps_common.city.facts import curb_forecasts
from dfps_common.city.forecast import PRIOR_STAY_S, PRIOR_TAKEN_SHARE, Forecast
from dfps_common.city.generate import generate_city
from dfps_common.city.rules import CLOSED, OPEN

XY = np.array([(x, y) for x in range(0, 2000, 80) for y in range(0, 800, 80)], dtype=float)
SIZES = np.arange(len(XY)) % 10 + 1
CURBS = np.arange(len(XY))
NOON, NIGHT = 12, 3


def counted(shares, hour, times=20, curbs=CURBS):
    curb = np.tile(curbs, times)
    taken = np.random.default_rng(hour).binomial(
        SIZES[curb], np.broadcast_to(shares, len(XY))[curb]
    )
    return Counts.of_curbs(curb, hour, taken, SIZES[curb])


def test_with_no_counts_a_curb_is_assumed_busy():
    forecast = Forecast(XY, SIZES)
    assert forecast.taken_share(NOON) == pytest.approx(PRIOR_TAKEN_SHARE, abs=0.005)
    assert forecast.mean_stay_s == pytest.approx(PRIOR_STAY_S)
    quiet = Forecast(XY, SIZES, prior_taken_share=0.2).taught(Counts.of(0, NOON, stays=1))
    assert quiet.taken_share(NOON) == pytest.approx(0.2, abs=0.001)
    by_size = forecast.chance_vacant(NOON)[:10]
    assert by_size[0] == pytest.approx(1 - PRIOR_TAKEN_SHARE, abs=0.005)
    assert (np.diff(by_size) > 0).all()
    assert by_size[-1] < 1 - PRIOR_TAKEN_SHARE**10


def test_a_curbs_stated_chance_leaves_out_the_bays_that_are_set_aside():
    city = generate_city(spaces=64)
    wholly, partly = (city.curbs.spaces(curb) for curb in np.argsort(-city.curbs.size)[:2])
    rule = np.isin(np.arange(64), [*wholly, partly[0]]) * 1
    closed = replace(city, spaces=replace(city.spaces, rule=rule), rules=(OPEN, CLOSED))
    before, after = ([c["chance_vacant"] for c in curb_forecasts(x, NOON)] for x in (city, closed))
    first, second = city.spaces.curb[[wholly[0], partly[0]]]
    assert after[first] == 0 < after[second] < before[second]


def test_it_finds_each_curbs_true_chance():
    shares = 1 / (1 + np.exp(-2 - np.random.default_rng(1).normal(size=len(XY))))
    forecast = Forecast(XY, SIZES, counted(shares, NOON, 100))
    assert np.abs(forecast.taken_share(NOON) - shares).mean() < 0.02
    assert np.abs(forecast.chance_vacant(NOON) - (1 - shares**SIZES)).mean() < 0.03


def test_a_curb_without_counts_resembles_its_neighbours_and_the_hour():
    west, unseen = XY[:, 0] < 1000, CURBS % 7 == 0
    by_day = counted(np.where(west, 0.9, 0.4), NOON, curbs=CURBS[~unseen])
    by_night = counted(np.where(west, 0.5, 0.1), NIGHT, curbs=CURBS[~unseen])
    forecast = Forecast(XY, SIZES, by_day + by_night)
    assert forecast.taken_share(NOON)[unseen & west].mean() == pytest.approx(0.9, abs=0.05)
    assert forecast.taken_share(NOON)[unseen & ~west].mean() == pytest.approx(0.4, abs=0.05)
    assert forecast.taken_share(24 + NIGHT)[unseen & west].mean() == pytest.approx(0.5, abs=0.08)


def test_a_quiet_district_is_learned_from_a_few_of_its_curbs():
    forecast = Forecast(XY, SIZES, counted(0.2, NOON, curbs=CURBS[:30]))
    assert forecast.taken_share(NOON)[-50:].mean() == pytest.approx(0.22, abs=0.05)


def test_one_look_moves_a_curb_a_little_and_many_move_it_far():
    before = Forecast(XY, SIZES, counted(0.7, NOON, 2))
    once, often = (before.taught(Counts.of_curbs(4, NOON, 5, 5, weight)) for weight in (1, 300))
    chances = [forecast.chance_vacant(NOON)[4] for forecast in (before, once, often)]
    assert chances[0] > chances[1] > chances[0] - 0.15
    assert chances[2] < 0.1


def test_cars_that_bunch_make_a_curb_full_more_often_than_its_share_implies():
    curb = np.tile(CURBS, 20)
    all_or_none = SIZES[curb] * (np.arange(len(curb)) // len(XY) % 2)
    forecast = Forecast(XY, SIZES, Counts.of_curbs(curb, NOON, all_or_none, SIZES[curb]))
    assert forecast.chance_vacant(NOON).mean() == pytest.approx(0.5, abs=0.03)


def test_stays_are_drawn_toward_the_citys_mean():
    counts = Counts.of(
        [0, 100, 200], NOON, stays=[500, 1, 500], stayed_s=[500 * 600, 60, 500 * 1800]
    )
    stay_s = Forecast(XY, SIZES, counts).mean_stay_s
    assert stay_s[[0, 200, 249]] == pytest.approx([600, 1800, 1200], rel=0.02)
    assert 800 < stay_s[100] < 1200
