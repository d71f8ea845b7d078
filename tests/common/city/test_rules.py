from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfps_common.city.rules import ALWAYS, NO_LIMIT, Clause, Period
from dfps_common.city.timetable import Timetable, ever_open
from dfps_formats.importing.hours import duration_min, opening_hours

ZONE = "America/New_York"


def unix_s(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(ZONE)).timestamp()


@pytest.mark.parametrize(
    ("hours", "inside", "outside"),
    [
        ("Mo-Fr 08:00-18:00; Sa 9-14", "06-07 13:59", "06-07 14:00"),
        ("Mo-Fr 08:00-18:00, Sa 09:00-14:00", "06-07 09:00", "06-08 09:00"),
        ("Mo-Fr 08:00-18:00; We 10:00-12:00", "06-03 09:00", "06-04 09:00"),
        ("Mo-Fr 07:00-09:00;Mo-Fr 15:00-18:00", "06-02 08:00", "06-02 12:00"),
        ("24/7; Su off", "06-07 23:00", "06-08 01:00"),
        ("Fr 22:00-04:00", "06-07 03:00", "06-06 03:00"),
        ("Sa-Mo 6:00 AM - 2:00 PM", "06-02 13:00", "06-03 13:00"),
        ("Nov 15-Mar Tu[1,3] 08:00-12:00", "01-21 09:00", "01-14 09:00"),
        ("Apr-Sep 08:00-20:00; Oct-Mar 08:00-16:00", "06-02 19:00", "12-01 19:00"),
    ],
)
def test_opening_hours(hours, inside, outside):
    ban = Timetable([(opening_hours(hours).clauses(0),)], ZONE)
    assert not ban.allows(0, unix_s(f"2025-{inside}"), 0)
    assert ban.allows(0, unix_s(f"2025-{outside}"), 0)


@pytest.mark.parametrize("text", ["", "sunset-sunrise", "Mo 25:00-26:00", "Mo-Fr; Dec 25 off"])
def test_hours_that_cannot_be_read_are_not_guessed(text):
    with pytest.raises(ValueError):
        opening_hours(text)


def test_holidays_never_lift_a_ban_and_never_give_a_permission():
    hours = opening_hours("Mo-Fr 08:00-18:00; PH off")
    ban, permission = (hours.clauses(0),), ((*hours.clauses(NO_LIMIT), Clause(ALWAYS, 0)),)
    assert not Timetable([ban], ZONE).allows(0, unix_s("2025-12-25 09:00"), 60)
    assert ever_open(ban) and not ever_open(permission)


def test_durations():
    texts = ["2 h", "90min", "1.5 Hours", "1 h 30 min", "1:15", "2 days", "No Time Limit"]
    assert list(map(duration_min, texts)) == [120, 90, 90, 90, 75, 2880, NO_LIMIT]


def test_a_night_in_which_the_clocks_change_is_an_hour_shorter():
    ban = Timetable([(opening_hours("08:00-09:00").clauses(0),)], ZONE)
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
