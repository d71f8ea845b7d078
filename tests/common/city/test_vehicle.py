from datetime import UTC, date, datetime

import pytest

from dfps_common.city.rules import (
    ALWAYS,
    NO_LIMIT,
    Clause,
    Fee,
    Holidays,
    OnHolidays,
    Period,
    Users,
)
from dfps_common.city.timetable import Timetable
from dfps_common.city.vehicle import CAR, Vehicle, parse_vehicle
from dfps_common.errors import InputError
from dfps_common.wire.codec import pack, unpack


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def test_a_vehicle_is_read_written_and_sent():
    van = parse_vehicle("permit=A, Disabled,ev,length_m=6.5,permit=B")
    assert van == Vehicle(("A", "B"), True, True, 6.5) == parse_vehicle(str(van))
    assert unpack(Vehicle, pack(van)) == van and parse_vehicle(str(CAR)) == CAR


@pytest.mark.parametrize("text", ["lorry", "permit", "ev=no", "length_m=nan", "length_m=6,5"])
def test_a_vehicle_is_never_guessed(text):
    with pytest.raises(InputError, match="vehicle: "):
        parse_vehicle(text)


@pytest.mark.parametrize(
    ("users", "match", "other"),
    [
        (Users(permit="A"), "permit=a", "permit=B,disabled,ev"),
        (Users(disabled=True, ev=True), "disabled,ev", "disabled"),
        (Users(longer_than_cm=500), "length_m=5.01", "length_m=5"),
        (Users(heavier_than_kg=3500), "weight_t=7.5", "car"),
    ],
)
def test_a_clause_holds_only_for_its_users(users, match, other):
    table = Timetable([((Clause(ALWAYS, NO_LIMIT, users=users), Clause(ALWAYS, 0)),)], "UTC")
    verdicts = [table.allows(0, 1e9, 60, parse_vehicle(text)) for text in (match, other, None)]
    assert verdicts == [True, False, False]


def test_holidays_count_only_as_far_as_the_calendar_reaches():
    calendar = Holidays(2027, 2027, frozenset([date(2027, 1, 1)]))
    bans = [((Clause(Period(holidays=on), 0),),) for on in (OnHolidays.NEVER, OnHolidays.ONLY)]
    table = Timetable(bans, "UTC", calendar)
    days = [at(f"{day} 10:00") for day in ("2027-01-01", "2027-01-02", "2028-01-01")]
    assert [table.allows(0, day, 60) for day in days] == [True, False, False]
    assert [table.allows(1, day, 60) for day in days] == [False, True, False]


def test_the_terms_of_a_space():
    fee = Fee("2.50", "EUR")
    rule = ((Clause(Period(127, 960, 1080), 0), Clause(Period(127, 480, 960), 120, fee=fee)),)
    table, ban = Timetable([rule, ()], "UTC"), at("2027-01-12 16:00")
    assert table.terms(0, at("2027-01-12 09:00")) == (7200, ban, at("2027-01-12 11:00"), fee)
    assert table.terms(0, at("2027-01-12 07:00")) == (None, ban, at("2027-01-12 10:00"), None)
    assert table.terms(0, ban - 60) == (7200, ban, ban, fee)
    assert table.terms(0, ban + 60) == (0, ban + 60, ban + 60, None)
    assert table.terms(1, ban) == (None, None, None, None)
