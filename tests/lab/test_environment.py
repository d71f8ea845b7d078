from datetime import datetime

import numpy as np
import pytest
from scipy.special import logit

from dfps_common.city.counts import Counts
from dfps_common.city.generate import generate_city
from dfps_common.errors import InputError
from dfps_common.settings import PHONE
from dfps_lab.environment import HIDDEN_AMONG, HISTORY_WEEKS, Conditions, Environment, Hidden
from dfps_lab.traffic.curb import Curb

CITY = generate_city()
SPACES = np.arange(len(CITY.spaces))


class Street:
    def __init__(self, hidden=None, seed=0, city=CITY, **conditions):
        self.now_s = 0.0
        others = Environment(city, Conditions(**conditions), seed).other_cars(hidden)
        self.curb = Curb(CITY, lambda: self.now_s, others)

    def taken(self, now_s):
        self.now_s = now_s
        return ~self.curb.is_free(SPACES)


@pytest.mark.parametrize("share", [0, 0.5, 0.95, 1])
def test_other_cars_fill_the_share_that_was_asked_for(share):
    street = Street(occupancy=share)
    assert np.mean([street.taken(hour * 3600) for hour in range(8)]) == pytest.approx(
        share, abs=0.02
    )


def test_streets_differ_by_one_in_the_logit_and_cars_stay_an_hour():
    street = Street(occupancy=0.5)
    taken = np.array([street.taken(step * 180) for step in range(960)])
    streets = CITY.streets.segment[CITY.spaces.edge]
    shares = [taken[:, streets == each].mean() for each in np.unique(streets)]
    assert np.std(logit(shares)) == pytest.approx(1, abs=0.15)
    assert taken.sum() * 180 / (taken[:-1] & ~taken[1:]).sum() == pytest.approx(3600, rel=0.1)


def test_other_cars_come_and_go_alike_whatever_our_cars_do_and_whenever_they_look():
    quiet, busy = Street(occupancy=0.9), Street(occupancy=0.9)
    ours = np.flatnonzero(~busy.taken(0))
    for space in ours:
        busy.curb.move(space, parked=True)
    for now_s in range(0, 1800, 7):
        assert busy.taken(now_s)[ours].all()
    assert (np.delete(quiet.taken(1800), ours) == np.delete(busy.taken(1800), ours)).all()
    assert (quiet.taken(1800) != Street(occupancy=0.9, seed=1).taken(1800)).any()
    for space in ours:
        busy.curb.move(space, parked=False)
    assert not busy.taken(1801)[ours].any()
    assert (quiet.taken(30_000) == busy.taken(30_000)).all()


def test_hidden_cars_stand_in_the_wanted_spaces_and_leave_over_time():
    street = Street(Hidden(SPACES, 200, 100, 0))
    assert street.taken(0)[: HIDDEN_AMONG * 200].sum() == street.taken(0).sum() == 200
    assert 50 < street.taken(100).sum() < 100  # 200 / e
    assert not street.taken(5000).any()


def test_newcomers_keep_as_many_spaces_taken_as_rate_and_stay_imply():
    assert 70 < Street(Hidden(SPACES, 200, 100, 1.0)).taken(2000).sum() < 130


def test_more_sensors_include_fewer():
    none, some, more, every = (
        set(Environment(CITY, Conditions(sensors=share), 0).sensed) for share in (0, 0.3, 0.6, 1)
    )
    assert set() == none < some < more < every == set(SPACES)
    assert len(some) / len(every) == pytest.approx(0.3, abs=0.06)


@pytest.mark.parametrize(
    "given",
    [
        {"occupancy": 95},
        {"occupancy": "full"},
        {"knows": "all"},
        {"sensors": -1},
        {"start": "10:00"},
        {"start": datetime(1, 1, 1)},
    ],
)
def test_impossible_conditions_are_refused_by_name(given):
    with pytest.raises(InputError, match=next(iter(given))):
        Conditions(**given)


def test_the_network_is_told_counts_that_resemble_the_curb_or_else_only_that_it_is_busy():
    street = Street(occupancy=0.7)
    taken = np.mean([street.taken(hour * 3600) for hour in range(48)], axis=0)
    shares = np.bincount(CITY.spaces.curb, taken) / CITY.curbs.size
    told, settings = Environment(CITY, Conditions(occupancy=0.7), 0).told(PHONE)
    counts = told.history
    assert (counts.looks == HISTORY_WEEKS).all() and (counts.taken % 1 == 0).all()
    assert np.corrcoef(told.forecast.taken_share(10), shares)[0, 1] > 0.9 and settings == PHONE
    blind, settings = Environment(told, Conditions(occupancy="city", knows="nothing"), 0).told(
        PHONE
    )
    assert not len(blind.history) and settings.occupancy == 0.85
    assert not len(Environment(told, Conditions(), 0).told(PHONE)[0].history)


def test_other_cars_follow_a_citys_history_through_the_day():
    hours, size = np.arange(168)[:, None], CITY.curbs.size
    cars = size * np.where(hours % 24 < 12, 0.2, 0.9)
    city = CITY.with_history(Counts.of_curbs(np.arange(len(size)), hours, cars, size, 20))
    street = Street(city=city, occupancy="city", start=datetime(2027, 1, 12, 10))
    shares = [street.taken(hour * 3600).mean() for hour in (0, 1.9, 3)]
    assert shares == pytest.approx([0.2, 0.2, 0.9], abs=0.05)
    with pytest.raises(InputError, match="has no history"):
        Street(occupancy="city")
