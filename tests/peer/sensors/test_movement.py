import pytest

from dfps_peer.sensors.movement import Movement, Sample

DRIVE, WALK = 10.0, 1.4


def detected(start_m, *legs, parked, accuracy_m=5.0):
    """Along a street with the space at 0. Each leg is a speed, and how many seconds it lasts."""
    movement, found, time_s, at_m = Movement(), set(), 0, start_m
    for speed_mps, lasts_s in legs:
        for _ in range(0, lasts_s, 2):
            time_s, at_m = time_s + 2, at_m + 2 * speed_mps
            sample = Sample(time_s, (at_m, 0.0), abs(speed_mps), accuracy_m)
            found.add(movement.feed(sample, (0.0, 0.0), parked=parked))
    return found - {None}


@pytest.mark.parametrize(
    "legs, expected",
    [
        pytest.param([(DRIVE, 20), (0, 70)], {"parked"}, id="stops at the space"),
        pytest.param([(DRIVE, 20), (0, 10), (WALK, 90)], {"parked"}, id="stops and walks off"),
        pytest.param([(DRIVE, 20), (0, 40), (DRIVE, 60)], set(), id="a red light beside it"),
        pytest.param([(DRIVE, 10), (0, 300)], set(), id="a jam before it"),
    ],
)
def test_parking(legs, expected):
    assert detected(-200, *legs, parked=False) == expected


@pytest.mark.parametrize(
    "legs, expected",
    [
        pytest.param([(0, 10), (DRIVE, 30)], {"leaving"}, id="drives off"),
        pytest.param([(WALK, 300), (-WALK, 300), (DRIVE, 30)], {"leaving"}, id="comes back first"),
        pytest.param([(WALK, 600)], set(), id="walks away"),
        pytest.param([(WALK, 200), (-DRIVE, 90)], set(), id="a bus that passes the car"),
    ],
)
def test_leaving(legs, expected):
    assert detected(0, *legs, parked=True) == expected


def test_a_poor_fix_decides_nothing():
    assert not detected(0, (0, 10), (DRIVE, 60), parked=True, accuracy_m=200)
