from datetime import date

import pytest

from dfps_common.errors import InputError
from support.maps import MONDAY, doubts, imported, lonlat, open_at, rules_of


def table(header, *rows):
    points = lonlat(*((10 * rank, 0) for rank in range(len(rows))))
    lines = (f"{lat}|{lon}|{row}\n" for (lon, lat), row in zip(points, rows, strict=True))
    return f"lat|lon|{header}\n" + "".join(lines)


def reserved(who):
    return f"parking for {who} else no parking"


@pytest.mark.parametrize(
    ("header", "row", "meaning"),
    [
        ("no parking", "1P-3P Thu", "no parking Th 13:00-15:00"),
        ("NoStoppingHours", "4-7PM", "no parking 16:00-19:00"),
        ("StreetSweeping", "Fri 6-8AM", "no parking Fr 06:00-08:00"),
        ("PM_RUSH_HOURS", "3pm-6pm", "no parking 15:00-18:00"),
        ("towaway", "Y", "no parking"),
        ("TowDays|TowStart|TowEnd", "Mon-Fri|7:00|9:30", "no parking Mo-Fr 07:00-09:30"),
        ("cleaning_day|cleaning_time", "Tuesday|8am-10am", "no parking Tu 08:00-10:00"),
        ("closed_from|closed_until", "2027-01-04|2027-02-01", "no parking 2027 Jan 4-2027 Feb 1"),
        ("closed_from|closed_until", "2027-01-04|", "no parking 2027 Jan 4-9999 Dec 31"),
        ("closed_until", "2027-02-01", "no parking 1970 Jan 1-2027 Feb 1"),
        ("occupied", "Out of service", "no parking"),
        ("max_height_m", "2.1", "no parking for over 5 m"),
        ("amenity|markings:type|parking:condition:area:maxstay", "parking|dots|1 h", "max 1 h"),
        ("restriction:conditional", "no_parking @ (Sa 06:00-15:00)", "no parking Sa 06:00-15:00"),
        ("occupied|no_parking_time", "0|08:00-10:00", "no parking 08:00-10:00"),
        (
            "seen|edited|standort|post",
            "2027-01-12T10:00:00-08:00|1/2/2027 10:00|Am Wall 12-14|5P-101",
            "open",
        ),
        ("sweep_day", "Tuesday", "no parking Tu"),
        ("Loading hours", "Mo-Fr 6:00-11:00", "no parking Mo-Fr 06:00-11:00"),
        ("Policy|TimeLimit", "9A-5P Mon-Fri|1HR", "max 1 h Mo-Fr 09:00-17:00"),
        ("Policy|TimeLimit", "TANS 4P-7P Mon-Fri|1HR", "no parking Mo-Fr 16:00-19:00; max 1 h"),
        (
            "DAYS|HRS_BEGIN|HRS_END|HRLIMIT|RPPAREA1",
            "M-F|800|1800|2|S",
            "parking for permit S else max 2 h Mo-Fr 08:00-18:00",
        ),
        ("max stay", "2 hours Mo-Sa 8:00-20:00", "max 2 h Mo-Sa 08:00-20:00"),
        (
            "T_MF_9A_6P|T_SA_9A_6P|R_MF_6P_10",
            "2 Hr|2 Hr|$ .50",
            "max 2 h Mo-Sa 09:00-18:00; pay 0.50 $ per 1 h Mo-Fr 18:00-22:00",
        ),
        ("max_stay_weekday|max_stay_sat", "60|120", "max 1 h Mo-Fr; max 2 h Sa"),
        ("Tyyppi", "Invapaikka", reserved("disabled")),
        ("xyz", "Asukaspysäköinti", reserved("permit resident")),
        ("is_handicap", "TRUE", reserved("disabled")),
        ("EV_Charger", "1", reserved("ev")),
        ("name", "Taxi rank", "no parking"),
        ("comments", "temporarily closed for works", "no parking"),
        ("type|permit_zone", "Residents|K", reserved("permit K")),
        ("permit", "A,B", "parking for permit A else " + reserved("permit B")),
        ("Bewohnerparkzone", "12", reserved("permit 12")),
        ("permit_required", "yes", reserved("permit resident")),
        ("max_length_m", "5.5", "no parking for over 5.5 m"),
        ("BayLength (ft)", "14", "no parking for over 4.27 m"),
        ("length_m", "6", "no parking for over 6 m"),
        ("opening_hours", "06:00-22:00", "parking 06:00-22:00 else no parking"),
        ("rules|type", "max 2 h|disabled", "max 2 h; " + reserved("disabled")),
        (
            "amenity|parking_space|maxstay",
            "parking_space|charging|2 hours",
            reserved("ev") + "; max 2 h",
        ),
    ],
)
def test_columns_as_cities_name_and_fill_them(header, row, meaning):
    city, [account] = imported(table(header, row, ""))
    assert rules_of(city) == [meaning, "open"] and doubts(account) == ""


def test_columns_that_restrict_nothing():
    header = (
        "street|block|side|installed|Zone_Number|PAY_PHONE|neighbourhood|OBJECTID|MeterType|address"
    )
    row = "Bus Street|100-200|W|2019-03-04|7303|50584|Residential|1|Single-Space|5 Police Lane"
    city, [account] = imported(table(header, row))
    assert (rules_of(city), doubts(account), city.curbs.streets) == (["open"], "", ("Bus Street",))


def test_unknown_codes_are_closed_but_for_the_commonest_until_they_are_mapped():
    text = table("BayClass", "K1", "K7", "K1", "K9")
    city, [account] = imported(text)
    assert open_at(city, MONDAY).tolist() == [True, False, True, False]
    assert all(f"--value '{code}=MEANING'" in doubts(account) for code in ("K1", "K7", "K9"))
    assert account["not_understood"][0]["count"] == 2
    city, [account] = imported(text, meanings={"k1": "closed", "k7": "public", "k9": "disabled"})
    assert rules_of(city) == ["no parking", "open", "no parking", reserved("disabled")]
    assert doubts(account) == ""
    for meanings, cause in (
        ({"k2": "public"}, "has the text 'k2'"),
        ({"k1": "nice"}, "not understood"),
    ):
        with pytest.raises(InputError, match=cause):
            imported(text, meanings=meanings)


def test_the_words_in_a_column_that_is_not_read_are_shown():
    [account] = imported(table("druh", "běžné", "vyhrazené")).sources
    assert "not read: 'druh' ('běžné', 'vyhrazené')" in account["understood"]


def test_a_rare_value_counts_wherever_it_is_in_the_table():
    city = imported("lat,lon,x1\n" + "52.5,13.4,\n" * 1100 + "52.5,13.4,Disabled").city
    assert (~open_at(city, MONDAY)).sum() == 1


def test_hours_in_a_column_of_unknown_meaning_are_a_ban_until_it_is_named():
    text = table("Voimassa|max stay", "Mo-Fr 8-17|60")
    city, [account] = imported(text)
    assert not open_at(city, f"{MONDAY} 09:00").any() and "'hours=Voimassa'" in doubts(account)
    named = imported(text, columns={"hours": "Voimassa"}).city
    assert rules_of(named) == ["max 1 h Mo-Fr 08:00-17:00"]
    assert rules_of(imported(text, columns={"ignore": "Voimassa,max stay"}).city) == ["open"]


@pytest.mark.parametrize("header", ["valid_until", "winter_rule_id", "NoReturn", "STARTTIME_WKD"])
def test_a_column_that_only_looks_like_a_rule_is_named(header):
    assert repr(header) in doubts(imported(table(header, "480", "")).sources[0])


@pytest.mark.parametrize(
    ("header", "rows", "occupied"),
    [
        ("CarDetected", ("True", "False"), 1),
        ("capacity|occupancy", ("4|1.0", "4|0.25"), 5),
        ("capacity|occupancy", ("4|1.0", "4|0.0"), 4),
        ("capacity|occupancy", ("4|1", "4|3"), 4),
        ("capacity|occupancy (%)", ("4|100", "4|25"), 5),
        ("capacity|occupancy", ("4|1.1", "4|0.5"), 6),
        ("capacity|spaces_free", ("4|1", "4|4"), 3),
    ],
)
def test_occupancy(header, rows, occupied):
    assert imported(table(header, *rows)).city.spaces.occupied.sum() == occupied


@pytest.mark.parametrize("own_id", ["bay_id", "other"])
def test_a_log_gives_each_bay_once_with_its_latest_reading(own_id):
    rows = (
        "11:00,a,52.5,0",
        "11:00,b,52.5,1",
        "10:00,a,52.5,1",
        "10:00,b,52.5,0",
        "10:00,c,52.501,1",
    )
    text = f"timestamp,{own_id},lat,occupied,lon\n" + "".join(
        f"2027-01-12 {r},13.4\n" for r in rows
    )
    assert imported(text).city.spaces.occupied.tolist() == [False, True, True]


def test_two_dated_lists_of_the_same_bays_count_once():
    text = "id,date,lat,lon\n1,2027-01-01,52.5,13.4\n1,2027-02-01,52.5,13.4\n"
    assert imported(text).city.space_ids == ("1",)


def test_a_bay_with_a_row_for_each_sign_obeys_them_all():
    text = "BayID,lat,lon,sign\n7,52.5,13.4,2P 8:00-16:00\n7,52.5,13.4,Clearway 16:00-18:00"
    city = imported(text).city
    assert rules_of(city) == ["max 2 h 08:00-16:00; no parking 16:00-18:00"]
    assert city.space_ids == ("7",)


def test_ids_outlast_an_edition_that_adds_removes_and_reorders_rows():
    first = imported("lat,lon\n52.5,13.4\n52.501,13.4\n52.502,13.4").city
    second = imported("lat,lon\n52.6,13.5\n52.502,13.4\n52.5,13.4").city
    assert second.space_ids[1:] == first.space_ids[::-2]
    city = imported(table("METERID|spaces", "M1|2", "M2|1", "M2|1")).city
    assert (city.space_ids, city.curbs.ids) == (("M1/1", "M1/2", "M2", "M2~2"), ("M1", "M2", "M2"))


def test_public_holidays_are_those_of_the_citys_place():
    text, year = table("no parking", "08:00-18:00 except holidays"), date.today().year
    days = [
        f"{year}-{day} 09:00" for day in ("10-03", "03-08", "07-07")
    ]  # national, Berlin's, none
    for holidays, expected in (
        (None, [True, False, False]),
        ("DE-BE", [True, True, False]),
        (f"{year}-07-07", [False, False, True]),
        ("none", [False, False, False]),
    ):
        city = imported(text, holidays=holidays).city
        assert [open_at(city, day).item() for day in days] == expected
    with pytest.raises(InputError, match="--holidays"):
        imported(text, holidays="XX")
