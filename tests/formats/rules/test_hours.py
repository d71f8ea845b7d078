from datetime import date, datetime, timedelta

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from dfps_common.city.rule_text import format_rule
from dfps_common.city.rules import (
    NO_LIMIT,
    Clause,
    Fee,
    Holidays,
    OnHolidays,
    Period,
    Users,
)
from dfps_formats.rules.amounts import duration_min, price
from dfps_formats.rules.hours import read_hours
from dfps_formats.rules.periods import Hours, during
from dfps_formats.rules.text import parse_rule

DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def written(text, **options):
    said = format_rule((read_hours(text, **options).clauses(0),))
    return said.replace("no parking", "").replace("  ", " ").strip().replace(" else ", " + ")


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("8A-10A Mon", "Mo 08:00-10:00"),
        ("3-6PM", "15:00-18:00"),
        ("9-5 p.m.", "09:00-17:00"),
        ("10-12PM", "10:00-12:00"),
        ("11-2AM", "23:00-02:00"),
        ("12:00-10:00", "12:00-10:00"),
        ("6P-10", "18:00-22:00"),
        ("4PM-7PM Mon-Fri", "Mo-Fr 16:00-19:00"),
        ("7-9AM, 4-6PM M-F", "Mo-Fr 07:00-09:00 + Mo-Fr 16:00-18:00"),
        ("8AM-6PM, Mon thru Sat", "Mo-Sa 08:00-18:00"),
        ("8A-10A Mon, 12P-2P Thu", "Mo 08:00-10:00 + Th 12:00-14:00"),
        ("Tues & Fri 11:30am to 1pm", "Tu,Fr 11:30-13:00"),
        ("Mondays, noon - midnight", "Mo 12:00-24:00"),
        ("weekdays between 7am and 9am", "Mo-Fr 07:00-09:00"),
        ("M-Sa 800-1800", "Mo-Sa 08:00-18:00"),
        ("Sa-Mo 6:00 AM - 2:00 PM", "Mo,Sa-Su 06:00-14:00"),
        ("Mo-Fr 9-20 Uhr, Sa 9-18 Uhr", "Mo-Fr 09:00-20:00 + Sa 09:00-18:00"),
        ("lundi au vendredi de 8h30 à 19h", "Mo-Fr 08:30-19:00"),
        ("Fr 22.00–04.00", "Fr 22:00-04:00"),
        ("1st and 3rd Tue 8-10AM", "days 1-7,15-21 Tu 08:00-10:00"),
        ("Nov 15-Mar Tu[1,3] 08:00-12:00", "Nov 15-Mar 31 days 1-7,15-21 Tu 08:00-12:00"),
        ("last Friday", "maybe days 22-31 Fr"),
        ("7am-4pm school days", "maybe Mo-Fr 07:00-16:00"),
        ("8-6", "08:00-18:00 + maybe 08:00-06:00"),
        ("Apr-Sep 8-18", "Apr 1-Sep 31 08:00-18:00"),
        ("2AM-6AM Dec 1 - Apr 1", "Dec 1-Apr 1 02:00-06:00"),
        ("1 April to 30 November", "Apr 1-Nov 30"),
        ("4/1-11/30", "Apr 1-Nov 30"),
        ("01.04.-31.10.", "Apr 1-Oct 31"),
        ("Dec 24-26", "Dec 24-Dec 26"),
        ("2027 Jan 10-2027 Feb 2", "2027 Jan 10-2027 Feb 2"),
        ("2026 Dec 20-Jan 6 07:00-17:00", "2026 Dec 20-2027 Jan 6 07:00-17:00"),
        ("2027-01-10 - 2027-01-20", "2027 Jan 10-2027 Jan 20"),
        ("Jan 10, 2027 to Jan 20, 2027", "2027 Jan 10-2027 Jan 20"),
        ("from 2027-03-01 from 8 to 10", "2027 Mar 1-9999 Dec 31 08:00-10:00"),
        ("from Dec 1 to Mar 15", "Dec 1-Mar 15"),
        ("until 31.03.2027", "1970 Jan 1-2027 Mar 31"),
        ("2026-2027", "2026 Jan 1-2027 Dec 31"),
        ("8AM-6PM except Sunday", "Mo-Sa 08:00-18:00"),
        ("8AM-6PM (exc. Sun & holidays)", "Mo-Sa 08:00-18:00 except holidays"),
        ("Mo-Fr 07:00-19:00; 12:00-14:00 off", "Mo-Fr 07:00-12:00 + Mo-Fr 14:00-19:00"),
        ("24/7; Su off", "Mo-Sa"),
        ("Mo-Fr; Dec 25 off", "Jan 1-Dec 24 Mo-Fr + Dec 26-Dec 31 Mo-Fr"),
        ("Su,PH 10:00-12:00", "Su 10:00-12:00 + 10:00-12:00 if holiday"),
        ("Mo 08:00-18:00; SH off", "maybe Mo 08:00-18:00"),
        ("Mo-Fr 07:00-09:00;Mo-Fr 15:00-18:00", "Mo-Fr 07:00-09:00 + Mo-Fr 15:00-18:00"),
        ("08:00-18:00, Sa 09:00-14:00", "08:00-18:00 + Sa 09:00-14:00"),
    ],
)
def test_hours_as_cities_write_them(text, meaning):
    assert written(text) == meaning


def test_a_later_rule_replaces_its_days_for_certain_only_in_openstreetmap():
    text, replaced = "Mo-We 8-18; We 10-12", "Mo-Tu 08:00-18:00 + We 10:00-12:00"
    assert written(text, osm=True) == replaced
    assert written(text).endswith("maybe Mo-We 08:00-18:00")


@pytest.mark.parametrize(
    "text",
    ["", "sunset-sunrise", "Mo 25:00-26:00", "4/1-5/2", "9-21 (9-18)", "mar 9h-10h", "T 8-10", "8"],
)
def test_hours_that_cannot_be_read_are_not_guessed(text):
    with pytest.raises(ValueError):
        read_hours(text)


def test_durations_and_prices():
    texts = ["2 h", "90min", "1.5 Hours", "1 h 30 min", "1h30", "1 1/2 hr", "No Time Limit"]
    assert list(map(duration_min, texts)) == [120, 90, 90, 90, 90, 90, NO_LIMIT]
    prices = [price(text) for text in ("$ .50", "1,20 €/30 min", "0")]
    assert prices == [Fee("0.50", "$"), Fee("1.20", "€", 30), None]


def twelve(minute, suffixes):
    clock = f"{(minute // 60 - 1) % 12 + 1}" + (f":{minute % 60:02}" if minute % 60 else "")
    return clock + suffixes[minute >= 720]


quarters = st.integers(0, 95).map(lambda n: 15 * n)
clocks = st.sampled_from(
    [
        lambda minute: f"{minute // 60:02}:{minute % 60:02}",
        lambda minute: f"{minute // 60}h{minute % 60:02}",
        lambda minute: twelve(minute, ("A", "P")),
        lambda minute: twelve(minute, (" a.m.", " p.m.")),
    ]
)


@given(
    st.sets(st.integers(0, 6), min_size=1),
    quarters,
    quarters,
    clocks,
    st.sampled_from([2, 3, 9]),
    st.sampled_from(["-", " - ", " to ", "–"]),
    st.sampled_from(["{} {}", "{1} {0}", "{1}, {0}", "{}: {}"]),
)
def test_every_way_to_write_a_period_gives_that_period(days, start, end, clock, cut, dash, order):
    names = ", ".join(DAYS[day][:cut] for day in sorted(days))
    text = order.format(names, clock(start) + dash + clock(end))
    assert read_hours(text) == Hours((during(Period(sum(1 << d for d in days)), start, end),))


@given(st.text("0123456789:-,;./ []()APMmonfrijudeSHxctlh", max_size=30))
def test_any_text_is_read_or_refused(text):
    try:
        hours = read_hours(text)
    except ValueError:
        return
    assert all(0 <= p.start_min < p.end_min <= 2880 for p in (*hours.surely, *hours.maybe))


dates = [(101, 1231), (101, 1231), (1220, 110), (105, 107), (20270103, 20270131)]
periods = st.builds(
    lambda days, start, end, dates, month_days, holidays: during(
        Period(days, 0, 1440, *dates, month_days, holidays=holidays), start, end
    ),
    st.integers(1, 127),
    quarters,
    quarters,
    st.sampled_from(dates),
    st.sampled_from([2**31 - 1, 2**31 - 1, 0x55555555, 0b1111111]),
    st.sampled_from([OnHolidays.ALSO, *OnHolidays]),
)


@given(periods, periods.filter(lambda period: period[1:3] != (0, 1440)))
def test_an_exception_takes_away_its_own_hours_and_no_others(period, cut):
    calendar = Holidays(2026, 2027, frozenset([date(2027, 1, 1), date(2027, 1, 6)]))
    left = Hours((period,)).minus(Hours((cut,)))
    for step in range(150):
        moment = datetime(2027, 1, 1) + timedelta(minutes=105 * step)
        wanted = period.covers(moment, calendar) and not cut.covers(moment, calendar)
        surely, maybe = (any(p.covers(moment, calendar) for p in each) for each in left)
        assert surely <= wanted <= (surely or maybe)


names = st.text(min_size=1, max_size=6).filter(str.isprintable)
users = st.builds(
    Users,
    st.just("") | names,
    st.booleans(),
    st.booleans(),
    st.integers(0, 999),
    st.integers(0, 9999),
)
fees = st.none() | st.just(Fee()) | st.builds(Fee, st.just("2.50"), names, st.integers(1, 1440))
bounded = st.builds(
    lambda p, since: p._replace(from_unix_min=since), periods, st.integers(0, 10**8)
)
clauses = st.builds(Clause, bounded, st.integers(0, 3000), st.booleans(), users, fees)


@given(st.lists(st.lists(clauses, min_size=1, max_size=3).map(tuple), max_size=2).map(tuple))
@example(((Clause(Period(), NO_LIMIT, users=Users("else")), Clause(Period(1, 60, 2000), 0)),))
def test_a_rule_is_read_back_from_its_text(rule):
    assert parse_rule(format_rule(rule)) == rule


@pytest.mark.parametrize("text", ["", "parking for disabled", "max 2 h;", "no parking soon"])
def test_an_edit_that_makes_no_sense_is_refused(text):
    with pytest.raises(ValueError):
        parse_rule(text)
