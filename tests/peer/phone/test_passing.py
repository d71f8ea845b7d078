"""Driving past is the report."""

import pytest

from dfps_common.parking.vacancy_messages import Stop
from dfps_peer.phone.passing import Passing
from support.town import grid_city

STOP = Stop(0, (8, 16), 0.3)
"""Its spaces are at x = 120 and 220, beside the street y = 0."""


@pytest.mark.parametrize(
    ("track", "passed_at"),
    [
        ([(60, 0), (110, 0), (160, 0), (210, 0), (250, 0), (300, 0)], [5]),
        ([(90, 0), (190, 0), (290, 0)], [2]),
        ([(120, -100), (120, -50), (120, 0), (120, 50), (120, 100)], []),
        ([(110, 0), (160, 0), (220, 0), *((220 + 7 * step, 0) for step in range(20))], []),
    ],
    ids=["driven past", "few fixes", "crossed", "parked and walked on"],
)
def test_only_driving_along_all_of_a_stop_passes_it(track, passed_at):
    passing = Passing(grid_city())
    found = [n for n, point in enumerate(track) if passing.feed(5.0 * n, point, [STOP])]
    assert found == passed_at
