import math

import pytest

from dfps_lab.studies.market.experiment_leakage import divergence, run
from dfps_lab.studies.market.experiment_public import turned_away
from dfps_services.market.orders import Bid


def test_a_public_space_goes_to_whoever_comes_first_and_is_used_again():
    stays = {"late": (3, 1), "early": (0, 3), "between": (2, 1)}
    bids = [Bid(name, start, start, hours, 0, (0, 0), 0) for name, (start, hours) in stays.items()]
    assert [bid.id for bid in turned_away(bids, 1)] == ["between"]
    assert len(turned_away(bids, 0)) == 3


def test_leakage_is_the_divergence_of_the_outcomes_and_no_more_than_the_blurred_points():
    expected = 0.5 * math.log(0.5 / 0.75) + 0.5 * math.log(0.5 / 0.25)
    assert divergence("aabb", [1, 5, 1, 1]) == pytest.approx(expected)
    result = run(None, {"epsilon": 0.1, "bids": 100, "draws": 20}, 0)
    assert 0 < result["leakage"] <= result["point_leakage"] < 0.1**2
