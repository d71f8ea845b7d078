import math
from dataclasses import replace
from datetime import date

import pytest

from dfps_common.errors import InputError
from dfps_services.routes.hours import clock, departure
from dfps_services.routes.profile import SpeedRule
from dfps_services.routes.reading import read_speeds, read_stops
from support.routes import CITY, at

HEADER = "name,lat,lon,stay_min,opens,closes,deadline\n"


@pytest.fixture
def table(tmp_path):
    def write(text, encoding="utf-8"):
        (path := tmp_path / "table.csv").write_text(text, encoding)
        return path

    return write


def test_a_european_spreadsheet_reads_as_the_plain_table_does(table):
    def read(*content):
        (stop,) = read_stops(table(*content), CITY, at("08:00"))
        return stop.name, stop.point, stop.stay_s, stop.deadline_unix_s

    plain = read(HEADER + "Café,40.001,-30.002,7.5,,,09:30\n")
    text = "Name;Latitude;Longitude;Stay (min);Arrive by\r\n\r\nCafé;40,001;-30,002;7,5;9:30:00\r\n"
    assert read(text, "utf-16") == plain
    assert plain == ("Café", CITY.to_xy(-30.002, 40.001), 450, at("09:30"))


@pytest.mark.parametrize(
    ("depart", "cells", "opens", "latest"),
    [
        ("08:00", ",,", -math.inf, math.inf),
        ("08:00", "09:00,17:00,", at("09:00"), at("16:50")),
        ("08:00", "9:00 AM,,2:15 PM", at("09:00"), at("14:15")),
        ("08:00", ",,07:00", -math.inf, at("07:00")),
        ("23:00", ",,00:30", -math.inf, at("00:30", day=3)),
        ("23:00", "22:00,02:00,", at("22:00"), at("01:50", day=3)),
        ("01:00", "22:00,02:00,", at("22:00", day=1), at("01:50")),
        ("23:00", "00:30,04:00,", at("00:30", day=3), at("03:50", day=3)),
        ("08:00", "00:00,24:00,", at("00:00"), at("23:50")),
    ],
)
def test_times_of_day_fall_on_the_day_that_the_driver_means(table, depart, cells, opens, latest):
    (stop,) = read_stops(table(f"{HEADER}A,40,-30,10,{cells}\n"), CITY, at(depart))
    assert (stop.opens_unix_s, stop.latest_unix_s) == (opens, latest)


def test_departures_are_on_the_citys_clock_even_on_the_day_it_changes():
    berlin = replace(CITY, time_zone="Europe/Berlin")
    assert departure(berlin, None, "08:00", at("23:00")) == at("06:00", day=3)
    spring = [departure(berlin, date(2025, 3, 30), time, 0) for time in ("01:00", "04:00")]
    assert spring[1] - spring[0] == 2 * 3600
    assert clock(berlin, at("22:30"), at("12:00")) == "00:30+1"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER, "no stops"),
        ("name,lat,lon\nA,40,-30\n", "stay_min"),
        (HEADER + "A,40,-30,5,,,\nB,-30,40,5,,,\n", "line 3: stop 'B' is outside the city"),
        (HEADER + "A,40,-30,-5,,,\n", "line 2.*stay_min"),
        (HEADER + "A,40,-30,long,,,\n", "line 2.*stay_min"),
        (HEADER + "A,40,,5,,,\n", "line 2.*lon"),
        (HEADER + "A,40,-30,5,,,soon\n", "line 2.*deadline.*time of day"),
        (HEADER + "A,40,-30,5,0.39,,\n", "line 2.*opens.*time of day"),
        (HEADER + "A,40,-30,5,,,\n" * 201, "200"),
    ],
    ids=range(9),
)
def test_a_bad_list_of_stops_is_refused_with_its_place(table, text, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        read_stops(table(text), CITY, at("08:00"))


def test_speeds_are_given_by_class_by_street_or_by_position(table):
    segments = CITY.streets.segments
    lon, lat = CITY.to_lonlat(segments.shape(9).mean(axis=0))
    text = f"""road_class,street,lat,lon,days,from,to,speed_kph
Secondary,,,,Mo-Fr,07:00,09:30,15
,{segments.names[0].upper()},,,weekends,22:00,02:00,8
,,{lat},{lon},,,,5
"""
    by_class, by_street, by_position = read_speeds(table(text), CITY)
    assert by_class == SpeedRule("class", 2, 15, 0b11111, 420, 570)
    assert by_street == SpeedRule("street", by_street.which, 8, 0b1100000, 1320, 1560)
    assert segments.names[by_street.which] == segments.names[0]
    assert by_position == SpeedRule("segment", 9, 5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("speed_kph\n10\n", "expected a column 'road_class'"),
        ("road_class,speed_kph\nlane,10\n", "line 2.*is not one of motorway"),
        ("road_class,speed_kph\nprimary,0\n", "line 2.*speed_kph"),
        ("road_class,speed_kph\n,10\n", "line 2.*no road class"),
        ("street,speed_kph\nNowhere Road,10\n", "line 2.*is not a street"),
        ("lat,lon,speed_kph\n41,-30,10\n", "line 2.*no street is within"),
        ("road_class,days,speed_kph\nprimary,payday,10\n", "line 2.*list of days"),
    ],
    ids=range(7),
)
def test_a_bad_table_of_speeds_is_refused_with_its_place(table, text, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        read_speeds(table(text), CITY)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Opening time", "11:00"),
        ("OpensAt", "11 AM"),
        ("opening_hours", "Mo-Su 6:00-7:00;Mo-Su 11-17"),
    ],
)
def test_opening_times_under_other_names_count_and_unknown_columns_are_named(
    table, caplog, header, cell
):
    text = f"name,lat,lon,stay_min,{header},Floor\nA,40,-30,10,{cell},2\n"
    (stop,) = read_stops(table(text), CITY, at("08:00"))
    assert stop.opens_unix_s == at("11:00") and "columns not read: 'Floor'" in caplog.text
