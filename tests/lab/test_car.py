from dataclasses import replace

import pytest

from dfps_common.city.generate import generate_city
from dfps_common.settings import PHONE
from dfps_lab.sim.run import Setup
from dfps_lab.sim.search import simulate


@pytest.mark.parametrize("seed", range(4))
def test_the_wait_before_pulling_out_is_short_and_counts_as_driving(seed):
    setup = Setup(drivers=1, seed=seed, k=1, settings=replace(PHONE, central=True))
    travel_s = simulate(generate_city(), setup).summary()["travel_s"]
    assert 0.01 < travel_s["mean"] - travel_s["bound_mean"] <= PHONE.period_s / 2 + 0.01


def test_on_a_busy_curb_a_search_beats_one_space_at_a_time():
    city = generate_city(spaces=600, destinations=30)
    setup = Setup(drivers=16, rate_per_s=0.1, occupancy=0.9, knows="nothing", volunteers=2)
    searching = simulate(city, setup)
    single = simulate(city, replace(setup, settings=replace(PHONE, policy="fpa1")))
    lost_s = [run.summary()["travel_s"]["lost_mean"] for run in (searching, single)]
    assert lost_s[0] < 0.7 * lost_s[1] and searching.checker.finish() == []
    assert sum(line["event"] == "arrive" for line in searching.lines) == 16
    assert any(line.get("claimed") for line in searching.lines)
