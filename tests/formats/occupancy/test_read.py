"""Each layout is written with the column names of a portal that uses it."""

import gzip
import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from dfps_common.city.file import city_from_bytes, city_to_bytes
from dfps_common.errors import InputError
from dfps_formats.importing.parts import Options
from dfps_formats.occupancy import read, reading
from support.maps import imported, lonlat, skipped

MONDAY = datetime(2025, 6, 2)
TUESDAY_10 = 24 + 10
(A, B), NOWHERE = lonlat((0, 0), (300, 0)), lonlat((0, 900))[0]


@pytest.fixture(scope="module")
def blocks():
    rows = f"id,lat,lon,capacity\n1017,{A[1]},{A[0]},10\n1018,{B[1]},{B[0]},4\n"
    return imported(rows).city


@pytest.fixture(scope="module")
def bays():
    """Two bays on one curb, and one far off."""
    street = {"type": "LineString", "coordinates": lonlat((-50, 0), (350, 0))}
    street = json.dumps({"type": "Feature", "properties": {}, "geometry": street})
    points = zip(("C1", "C2", "D1"), lonlat((0, -4), (6, -4), (300, 4)), strict=True)
    rows = "bay_id,lat,lon\n" + "\n".join(f"{name},{lat},{lon}" for name, (lon, lat) in points)
    return imported(rows, (street, "streets")).city


@pytest.fixture
def load(tmp_path):
    def load(city, *texts, unpaid=None, **named):
        paths = [tmp_path / f"history{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
        history = read.read_history(city, paths, Options(), named, unpaid)
        return history.added_to(city), history.accounts[0]

    return load


def shares(city):
    """The share taken, for each curb and hour of the week that was counted."""
    counts = city.history.where(city.history.seen > 0)
    cells = zip(counts.curb.tolist(), counts.hour.tolist(), strict=True)
    return dict(zip(cells, (counts.taken / counts.seen).round(3).tolist(), strict=True))


def full(city):
    counts = city.history.where(city.history.looks > 0)
    return (counts.full / counts.looks).round(3).tolist()


EIGHT_AND_FOUR = {
    "shares": "Time,ElementKey,PaidOccupancy\n2025-06-03 10:00,1017,0.8\n2025-06-03 10:00,1018,1.3",
    "Seattle's counts": "OccupancyDateTime,PaidOccupancy,BlockfaceName,SourceElementKey,"
    'ParkingSpaceCount\n06/03/2025 10:01:00 AM,7,1ST AVE,"1,017",10\n'
    '06/03/2025 10:02:00 AM,9,1ST AVE,"1,017",10\n06/17/2025 10:01:00 AM,4,2ND AVE,"1,018",4',
    "SFpark": "BLOCK_ID,START_TIME_DT,TOTAL_TIME,TOTAL_OCCUPIED_TIME,TOTAL_VACANT_TIME\n"
    "1017,03-JUN-2025 10:00:00,36000,24000,6000\n1018,03-JUN-2025 10:00:00,14400,14400,0",
    "percent signs": "Datum;Stunde;Block;Belegung\n03.06.2025;10;1017;80,0 %\n"
    "03.06.2025;10;1018;100 %",
    "bare percent": "date,time,id,occupancy\n2025-06-03,10:00,1017,80\n2025-06-03,10:00,1018,100",
    "percent by name": "time,id,Occupancy (%)\n2025-06-03T10:00,1017,80\n2025-06-03T10:00,1018,100",
    "vacant": "timestamp,id,available\n2025-06-03T08:00Z,1017,2\n2025-06-03T09:30+01:00,1018,0",
    "UTC by name": "time_utc,id,cars\n2025-06-03 08:00,1017,8\n2025-06-03 08:00,1018,4",
    "Unix time": "epoch,id,cars\n1748937600,1017,8\n1748937600000,1018,4",
    "a period": "id,start,end,cars\n1017,2025-06-03 10:00,2025-06-03 11:00,8\n"
    "1018,2025-06-03 10:00,2025-06-03 11:00,4",
    "a date as midnight": "date,hour,id,cars\n2025-06-03T00:00:00.000,10,1017,8\n"
    "2025-06-03T00:00:00.000,10,1018,4",
    "a column a place": "time,1017,1018\n2025-06-03 10:00,0.8,1",
    "a column a time": "block,2025-06-03 10:00,2025-06-03 11:00\n1017,8,\n1018,4,n/a",
    "a column an hour": "block,date,10 AM,11 AM\n1017,2025-06-03,80%,\n1018,2025-06-03,100%,",
    "a typical week": "block,day,hour,occupancy rate\n1017,Tuesday,10,0.8\n1018,Tue,10,1",
    "positions": f"time,Location,cars\n2025-06-03 10:00,POINT ({A[0]} {A[1]}),8\n"
    f"2025-06-03 10:00,POINT ({B[0] + 1e-4} {B[1]}),4",
    "another list's ids": f"time,id,lat,lon,cars\n2025-06-03 10:00,1018,{A[1]},{A[0]},8\n"
    f"2025-06-03 10:00,1017,{B[1]},{B[0]},4",
    "JSON": json.dumps(
        [{"time": "2025-06-03T10:00", "id": key, "cars": n} for key, n in ((1017, 8), (1018, 4))]
    ),
}


@pytest.mark.parametrize("text", EIGHT_AND_FOUR.values(), ids=EIGHT_AND_FOUR)
def test_every_layout_of_amounts_gives_the_same_counts(blocks, load, text):
    city, _ = load(blocks, text)
    assert shares(city) == {(0, TUESDAY_10): 0.8, (1, TUESDAY_10): 1.0}
    assert full(city) == ([] if "Tuesday" in text else [0, 1])


def test_history_survives_the_city_file(blocks, load):
    city, _ = load(blocks, gzip.compress(EIGHT_AND_FOUR["shares"].encode()))
    again = city_from_bytes(city_to_bytes(city))
    assert shares(again) == shares(city)
    assert (again.forecast.chance_vacant(9) == city.forecast.chance_vacant(9)).all()


def test_bad_rows_are_named_and_the_rest_kept(blocks, load):
    rows = ["1017,5,x", "1017,,", "1017,-1,", "1017,999,", "77,1,", "1018,1,", "1018,2,"]
    rows = [f"2025-06-03 10:00,{row}" for row in rows] + ["1900-01-01 00:00,1017,1,", ",1017,1,"]
    city, account = load(blocks, "\n".join(["time,id,cars,weather", *rows]))
    assert shares(city) == {(0, TUESDAY_10): 0.5, (1, TUESDAY_10): 0.5}
    assert skipped(account) == {
        "blank": ["line 3"],
        "'cars' is less than 0": ["line 4"],
        "over 10 times the spaces": ["line 5"],
        "'id' is not an id in the city": ["line 6"],
        "a later one has the same place and time": ["line 7"],
        "the time is not a date and time from 1990 to 2099": ["line 9"],
        "'time' is empty": ["line 10"],
    }
    assert "not used: 'weather'" in account["understood"]
    assert any("skipped: blank" in warning for warning in city.warnings)


def test_a_rounded_share_leaves_the_space_that_it_stood_for(load):
    city = imported(f"id,lat,lon,capacity\n1,{A[1]},{A[0]},9\n2,{B[1]},{B[0]},9\n").city
    assert full(load(city, "time,id,share\n2025-06-03 10:00,1,0.89")[0]) == [0]


def test_a_named_column_overrules_the_guess(blocks, load):
    text = "when,block,occupancy,n\n2025-06-03 10:00,1017,1,3"
    assert shares(load(blocks, text)[0]) == {(0, TUESDAY_10): 0.1}
    assert shares(load(blocks, text, share="occupancy")[0]) == {(0, TUESDAY_10): 1.0}
    assert shares(load(blocks, text, vacant="n")[0]) == {(0, TUESDAY_10): 0.7}
    wide = "time,1017\n2025-06-03 10:00,1"
    assert shares(load(blocks, wide, vacant="*")[0]) == {(0, TUESDAY_10): 0.9}


def test_utc_times_follow_the_citys_daylight_saving(blocks, load):
    text = "time,id,cars\n2025-03-28T09:00Z,1017,1\n2025-03-31T09:00Z,1017,2"
    assert shares(load(blocks, text)[0]) == {(0, 4 * 24 + 10): 0.1, (0, 11): 0.2}


def test_a_doubtful_order_of_day_and_month_is_said(blocks, load):
    city, _ = load(blocks, "time,id,cars\n06/02/2025 10:00,1017,1\n06/03/2025 10:00,1017,2")
    assert shares(city) == {(0, 10): 0.1, (0, TUESDAY_10): 0.2}
    assert "taken as month/day" in city.warnings[-1]


def test_recent_weeks_count_for_more_across_files(blocks, load):
    old, new = (
        f"time,id,cars\n{day} 10:00,1017,{n}" for day, n in (("2025-04-01", 0), ("2025-06-03", 10))
    )
    assert shares(load(blocks, new, old)[0])[0, TUESDAY_10] == pytest.approx(0.81, abs=0.01)


def test_holidays_are_left_out_and_unpaid_sundays_on_request(load):
    city = imported(f"id,lat,lon,capacity\n1,{A[1]},{A[0]},100\n2,{B[1]},{B[0]},9\n").city
    days = [MONDAY + timedelta(days=day, hours=10) for day in range(28)]
    rows = (f"{day},1,{60 * (day.weekday() < 6 and day.day != 9)}" for day in days)
    text = "\n".join(["time,id,cars", *rows])
    stated, account = load(city, text)
    assert (shares(stated)[0, 10], shares(stated)[0, 6 * 24 + 10]) == (0.6, 0)
    assert any("holidays or outages (2025-06-09)" in line for line in account["understood"])
    assert "every curb is empty on Sun 10:00 to Sun 11:00" in stated.warnings[-1]
    unknown, _ = load(city, text, unpaid="unknown")
    assert unknown.forecast.taken_share(6 * 24 + 10)[0] == pytest.approx(0.6, abs=0.05)


def at(clock):
    return f"2025-06-03 {clock}"


ONE_MORNING = [("C1", "10:00", "12:00"), ("C2", "10:30", "11:15")]
BAY_TABLES = {
    "Melbourne": "DeviceId,ArrivalTime,DepartureTime,DurationSeconds,StreetMarker,Vehicle Present\n"
    + "\n".join(
        f"9{bay[1]},{at(start)},{at(end)},0,{bay},{present}"
        for bay, start, end, present in [
            *((*stay, True) for stay in ONE_MORNING),
            ("C2", "10:00", "10:30", False),
            ("C2", "11:15", "12:00", False),
        ]
    ),
    "stays only": "bay,date,arrival,departure\n"
    + "\n".join(f"{bay},2025-06-03,{start},{end}" for bay, start, end in ONE_MORNING),
    "SFMTA": "TRANSMISSION_DATETIME,POST_ID,SESSION_START_DT,SESSION_END_DT,GROSS_PAID_AMT\n"
    + "\n".join(f"{at('23:00')},{bay},{at(start)},{at(end)},2" for bay, start, end in ONE_MORNING),
    "minutes paid": "Transaction ID,Meter Code,Transaction DateTime,Duration In Minutes\n"
    f"1,C1,{at('10:00')},120\n2,C2,{at('10:30')},45",
    "Los Angeles": "SpaceID,EventTime_Local,EventTime_UTC,OccupancyState\n"
    + "\n".join(
        f"{bay},{at(clock)},{at(f'{int(clock[:2]) - 2:02}{clock[2:]}')},{state}"
        for bay, clock, state in [
            ("C1", "10:00", "OCCUPIED"),
            ("C2", "11:15", "VACANT"),
            ("C2", "10:00", "VACANT"),
            ("C2", "10:30", "OCCUPIED"),
            ("C1", "12:00", "VACANT"),
        ]
    ),
}


@pytest.mark.parametrize("text", BAY_TABLES.values(), ids=BAY_TABLES)
def test_every_layout_of_single_cars_gives_the_same_counts(bays, load, text):
    city, _ = load(bays, text)
    assert [shares(city)[0, hour] for hour in (TUESDAY_10, TUESDAY_10 + 1)] == [0.75, 0.625]
    assert full(city)[:2] == [0.5, 0.25]
    assert city.history.stayed_s.sum() / city.history.stays.sum() == (120 + 45) * 60 / 2


def test_a_poll_of_bays_says_nothing_of_the_hours_between(bays, load):
    times = ("2025-06-03 10:00", "2025-06-03 14:00", "2025-06-04 10:00")
    rows = (f"{bay},{time},{state}" for time in times for bay, state in (("C1", 1), ("C2", 0)))
    city, _ = load(bays, "\n".join(["bay,time,status", *rows]))
    assert shares(city) == {(0, hour): 0.5 for hour in (34, 38, 58)}
    assert not city.history.stays.any()


def test_one_sensor_does_not_say_whether_its_curb_is_full(bays, load):
    city, _ = load(bays, f"bay,arrival,departure\nC1,{at('10:00')},{at('11:00')}")
    assert (shares(city), full(city)) == ({(0, TUESDAY_10): 1.0}, [])


def test_sessions_say_nothing_of_hours_when_nobody_pays(blocks, load):
    days = [MONDAY + timedelta(days=day, hours=9) for day in range(5)]
    rows = (f"1017,{day},{day + timedelta(hours=8)}" for day in days for _ in range(9))
    city, account = load(blocks, "\n".join(["pay_station,session_start,session_end", *rows]))
    assert set(shares(city).values()) == {0.9}
    assert any("Mon 17:00 to Tue 09:00" in line for line in account["understood"])
    assert city.forecast.taken_share(22)[0] > 0.8


def test_payments_from_scattered_positions_add_up_on_their_curb(blocks, load):
    starts = [MONDAY + timedelta(days=day, hours=9) for day in range(5) for _ in range(8)]
    rows = (f"{A[1] + n / 1e6},{A[0]},{start},60" for n, start in enumerate(starts))
    city, _ = load(blocks, "\n".join(["lat,lon,start,minutes_paid", *rows]))
    assert shares(city) == {(0, day * 24 + 9): 0.8 for day in range(5)}


def test_an_id_whose_position_wanders_is_one_place(bays, load):
    rows = (f"C1,{A[1] + n / 1e6},{A[0]},{at(f'1{n}:00')},{at(f'1{n + 1}:00')}" for n in range(3))
    city, _ = load(bays, "\n".join(["bay,lat,lon,arrival,departure", *rows]))
    assert list(shares(city).values()) == [1, 1, 1]


def test_a_stay_may_span_midnight_or_the_repeated_hour(bays, load):
    night = load(bays, "bay,date,arrival,departure\nC1,2025-06-03,23:00,01:00")[0]
    repeated = load(bays, "bay,arrival,departure\nC1,2025-10-26 02:40,2025-10-26 02:10")[0]
    assert (night.history.stayed_s.sum(), repeated.history.stayed_s.sum()) == (7200, 1800)


@pytest.mark.parametrize(
    ("text", "named", "cause"),
    [
        ("time,id,cars\n", {}, "has no rows"),
        ("time,id,colour\n2025-06-03 10:00,1017,red", {}, "no occupancy found"),
        ("date,id,cars\n2025-06-03,1017,1", {}, "no column of times"),
        ("hour,id,cars\n10,1017,1", {}, "no column of times"),
        ("time,cars\n2025-06-03 10:00,1", {}, "no column of ids or positions"),
        ("time,block_id,cars\n2025-06-03 10:00,5,1", {}, "not an id.*ids are like '101"),
        (f"time,lat,lon,cars\n2025-06-03 10:00,{NOWHERE[1]},{NOWHERE[0]},1", {}, "within 40 m"),
        ("block,8:00,9:00\n1017,1,2", {}, "need a column of dates"),
        ("time,id,cars\n2025-06-03 10:00,1017,1", {"share": "load"}, "no column is called 'load'"),
        ('{"rows": 1}', {}, "a list of records"),
        ("time,id,cars\n" + "2025-06-03 10:00,1017,1\n" * 60, {}, "over the limit of 50 rows"),
    ],
)
def test_a_table_that_gives_nothing_is_refused_with_the_cause(
    blocks, load, monkeypatch, text, named, cause
):
    monkeypatch.setattr(reading, "MAX_RECORDS", 50)
    monkeypatch.setattr(read, "MAX_RECORDS", 50)
    with pytest.raises(InputError, match=f"history0.csv: .*{cause}"):
        load(blocks, text, **named)


def test_random_stays_give_back_their_share_and_length(bays, load):
    rng, rows = np.random.default_rng(1), ["bay,arrival,departure"]
    for bay in ("C1", "C2"):
        times = np.cumsum(rng.exponential([600, 2400], (900, 2))).reshape(-1, 2)
        for pair in times.round().tolist():
            rows.append(",".join([bay, *(str(MONDAY + timedelta(seconds=s)) for s in pair)]))
    forecast = load(bays, "\n".join(rows))[0].forecast
    by_hour = [(forecast.taken_share(h)[0], forecast.chance_vacant(h)[0]) for h in range(168)]
    assert np.mean(by_hour, axis=0) == pytest.approx([0.8, 1 - 0.8**2], abs=0.03)
    assert forecast.mean_stay_s[0] == pytest.approx(2400, rel=0.05)
