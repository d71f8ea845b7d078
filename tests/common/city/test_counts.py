from datetime import UTC, datetime

import pytest

from dfps_common.city.counts import NO_COUNTS, Counts, hour_of_week


def test_hours_follow_the_local_clock_through_daylight_saving():
    winter, summer = (datetime(2027, *day, 6, tzinfo=UTC).timestamp() for day in ((1, 4), (7, 5)))
    assert hour_of_week(winter, "Europe/Helsinki") == 8
    assert hour_of_week(summer, "Europe/Helsinki") == 9
    assert hour_of_week(winter, "America/Los_Angeles") == 6 * 24 + 22


def test_counts_of_one_curb_and_hour_are_pooled():
    counts = Counts.of([3, 1, 3], 9, seen=4, taken=[1, 2, 4]) + Counts.of(1, 9, looks=1, full=1)
    assert counts.curb.tolist() == [1, 3]
    assert counts.hour.tolist() == [9, 9]
    assert counts.taken.tolist() == [2, 5]
    assert counts.full.tolist() == [1, 0]
    assert counts.scaled(0.5).seen.tolist() == [2, 4]


def test_a_curb_is_full_unless_a_whole_space_is_left():
    counts = Counts.of_curbs([0, 1, 2, 3], 0, [4, 4.5, 5, 9], 5)
    assert counts.full.tolist() == [0, 1, 1, 1]
    assert counts.taken.tolist() == [4, 4.5, 5, 5]


@pytest.mark.parametrize(
    "sums", [{"seen": 1, "taken": 2}, {"full": 1}, {"stays": -1}, {"seen": float("nan")}]
)
def test_impossible_counts_are_refused(sums):
    with pytest.raises(ValueError, match="a count"):
        Counts.of(0, 0, **sums)


def test_counts_survive_storage_and_damage_is_noticed():
    counts = Counts.of([0, 4], [0, 167], seen=3, taken=1.5, stays=2, stayed_s=700)
    data = counts.to_bytes()
    back = Counts.from_bytes(data, 5)
    assert (back.cell.tolist(), back.sums.tolist()) == (counts.cell.tolist(), counts.sums.tolist())
    assert not Counts.from_bytes(NO_COUNTS.to_bytes(), 5)
    for damaged, curbs in [(data, 4), (data[:-3], 5), (b"\x09" + data[1:], 5), (b"\x01junk", 5)]:
        with pytest.raises(ValueError, match="the counts are"):
            Counts.from_bytes(damaged, curbs)
