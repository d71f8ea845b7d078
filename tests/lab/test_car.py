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
