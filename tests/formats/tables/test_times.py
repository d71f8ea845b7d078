from datetime import UTC, datetime

import pytest

from dfps_formats.tables.times import form, is_day_first, unix_s


@pytest.mark.parametrize(
    "text",
    [
        "2025-06-03T14:05",
        "2025-06-03T14:05:00.000",
        "2025/06/03 02:05:00 PM",
        "2025 Jun 03 02:05:00 PM",
        "20250603T140500Z",
        "2025-06-03 16:05:00+02",
        "2025-06-04T00:35:00+10:30",
        "2025-06-03 07:05:00 -0700",
        "3/6/25 2:05pm",
        "03.06.2025, 14.05",
        "03-JUN-25 14:05",
        "Tue, 3 June 2025 14:05:00 GMT",
        "June 3, 2025 2:05 p.m.",
        "45811.586805556",
        "45811 14:05",
        "1748959500",
        "1748959500000",
    ],
)
def test_one_moment_in_many_forms(text):
    assert unix_s(text, UTC, True) == datetime(2025, 6, 3, 14, 5, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "text",
    [
        "2025-06-03",
        "2025-02-30 10:00",
        "2025-06-03 25:00",
        "2025-06-03 13:00 PM",
        "9999-12-31 10:00",
    ],
)
def test_what_is_no_moment_is_refused(text):
    with pytest.raises(ValueError):
        unix_s(text, UTC, True)


def test_midnight_and_noon():
    start = unix_s("2025-06-03 00:00", UTC, True)
    clocks = ("12:00 AM", "12:00 PM", "24:00")
    assert [unix_s(f"2025-06-03 {c}", UTC, True) - start for c in clocks] == [0, 43200, 86400]


def test_forms():
    texts = ("13/06/2025", "Sat", "9 AM", "Mon 08:00", "Main St", "")
    assert list(map(form, texts)) == ["date", "weekday", "clock", "moment", "", ""]


def test_the_order_of_day_and_month():
    assert is_day_first(["01/02/2025", "13/02/2025"], "America/Chicago") == (True, False)
    assert is_day_first(["01/02/2025", "02/13/2025"], "Europe/Oslo") == (False, False)
    assert is_day_first(["04/10/2017", "04/11/2017"], "Australia/Melbourne") == (False, True)
    assert is_day_first(["04/10/2017"], "Australia/Melbourne") == (True, True)
