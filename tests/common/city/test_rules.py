from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from hypothesis import given
from hypothesis import strategies as st

from dfps_common.city.rules import Clause, Period
from dfps_common.city.timetable import Timetable

ZONE = "America/New_York"


def unix_s(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(ZONE)).timestamp()


def test_a_night_in_which_the_clocks_change_is_an_hour_shorter():
    ban = Timetable([((Clause(Period(127, 480, 540), 0),),)], ZONE)
    assert ban.allows(0, unix_s("2025-03-01 22:00"), 10 * 3600)
    assert ban.allows(0, unix_s("2025-03-08 22:00"), 9 * 3600)
    assert not ban.allows(0, unix_s("2025-03-08 22:00"), 9 * 3600 + 60)


quarters = st.integers(0, 95).map(lambda n: 15 * n)


@given(st.integers(1, 127), quarters, quarters, st.integers(0, 2000), st.integers(1, 200))
def test_a_ban_agrees_with_a_look_at_each_quarter_hour(days, start, length, arrive, stay):
    period = Period(days, start, start + length + 15)
    begin = unix_s("2025-10-25 00:00") + 900 * arrive
    banned = False
    for quarter in range(stay):
        local = datetime.fromtimestamp(begin + 900 * quarter, ZoneInfo(ZONE))
        since = local.replace(tzinfo=None) - timedelta(minutes=start)
        banned |= bool(days >> since.weekday() & 1) and since.hour * 60 + since.minute <= length
    assert Timetable([((Clause(period, 0),),)], ZONE).allows(0, begin, 900 * stay) != banned
