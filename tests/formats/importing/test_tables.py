import gzip
import io
import json
from dataclasses import replace

import numpy as np
import openpyxl
import pyproj
import pytest

from dfps_common.city.facts import closed_spaces, facts
from dfps_common.city.file import city_to_bytes
from dfps_common.errors import InputError
from support.maps import MONDAY, imported, lonlat, metres, open_at, osm, skipped

POINTS = lonlat((0, -4), (0, -4), (40, -4), (90, 4), (300, 5), (700, -3))
TO_UTM = pyproj.Transformer.from_crs(4326, 25833, always_xy=True).transform
STREETS = osm([([(-50, 0), (800, 0)], {"highway": "residential", "parking:left": "lane"})])


def table(header, row, points=POINTS):
    rows = [row.format(*TO_UTM(lon, lat), lon=lon, lat=lat) for lon, lat in points]
    return "\n".join([header, *rows]) + "\n"


def each(header, *cells):
    """A table with one further cell for each of the first positions."""
    rows = (f"{lat},{lon},{cell}" for (lon, lat), cell in zip(POINTS, cells, strict=False))
    return "\n".join([f"lat,lon,{header}", *rows])


def xlsx():
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in (["Bays"], [], ["Longitude", "Latitude"], *POINTS):
        book.active.append(row)
    book.save(data)
    return data.getvalue()


CLEAN = table("lat,lon", "{lat},{lon}")
SAVED = {
    "other names": table("ID,LNG,Latitude", "7,{lon},{lat}"),
    "no-break spaces": table("shape", "POINT\u00a0({lon}\u00a0{lat})"),
    "prefixed": table("meterLat,meterLong", "{lat},{lon}"),
    "one cell": table("id,Location", '7,"{lat}, {lon}"'),
    "brackets": table("id,where", '7,"({lat}, {lon})"'),
    "square brackets": table("coordinates", '"[{lat},{lon}]"'),
    "longitude first": table("id;lon_lat", "7;{lon} {lat}"),
    "after an address": table("id,Location 1", '7,"1 High St\nTown\n({lat}, {lon})"'),
    "compass": table("lat,lon", "{lat}° N,{lon}° E"),
    "WKT": table("id,the_geom", "7,POINT ({lon} {lat})"),
    "GeoJSON": table("id;Geom", '7;"{{""coordinates"": [{lon}, {lat}], ""type"": ""Point""}}"'),
    "degrees beside metres": table("X,Y,Lat,Lon", "{},{},{lat},{lon}"),
    "WKT in metres beside degrees": table("geom,lat_lon", 'POINT({} {}),"{lat},{lon}"'),
    "degrees as X and Y": table("X,Y", "{lon},{lat}"),
    "decimal commas": table("Breite;Länge", "{lat};{lon}").replace(".", ",").encode("cp1252"),
    "decimal commas in one cell": table("id;gps", "7;{lat}, {lon}").replace(".", ","),
    "UTF-16 with tabs": table("lat\tlon", "{lat}\t{lon}").encode("utf-16"),
    "title": "\ufeffParking, by location\n,\n" + CLEAN.replace("\n", "\r\n\r\n"),
    "Cyrillic": table("улица,lat,lon", "Пляж,{lat},{lon}").encode("cp1251"),
    "xlsx": xlsx(),
    "JSON records": json.dumps([{"latitude": lat, "longitude": lon} for lon, lat in POINTS]),
    "wrapped records": json.dumps(
        {"results": [{"at": {"lon": x, "lat": y, "address": '{"a": 1}'}} for x, y in POINTS]}
    ),
    "ArcGIS": json.dumps(
        {
            "spatialReference": {"wkid": 25833},
            "features": [
                {"attributes": {}, "geometry": dict(zip("xy", TO_UTM(*point), strict=True))}
                for point in POINTS
            ],
        }
    ),
    "axis in brackets": table("Position (lat),Position (lon)", "{lat},{lon}"),
    "full-width digits": CLEAN.translate({c: c + 0xFEE0 for c in b".0123456789"}),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_saved_in_any_way_gives_the_same_city(way):
    def without_ids(city):
        return city_to_bytes(replace(city, spaces=replace(city.spaces, given_ids=(), origins=())))

    assert without_ids(imported(SAVED[way]).city) == without_ids(imported(CLEAN).city)


def test_spaces_alone_make_a_city_with_straight_lines_and_a_warning():
    city = imported(CLEAN).city
    assert metres(city) == pytest.approx(metres(city, city.plane.to_xy(POINTS)), abs=0.01)
    assert len(city.spaces) == 6 and facts(city)["road_segments"] == 0
    assert [warning[:15] for warning in city.warnings] == ["no streets in t", "no destinations"]
    assert city.travel.walk_s(city.spaces.xy[0], [2]) == pytest.approx([40 / 1.4], abs=0.1)
    start = city.travel.nearest_node(city.spaces.xy[4])
    assert city.travel.drive_s(start, [5]) == pytest.approx([400 / (30 / 3.6)], rel=0.01)


def test_one_space_is_a_city():
    city = imported(table("lat,lon", "{lat},{lon}", POINTS[:1])).city
    assert len(np.unique(city.destinations.xy, axis=0)) == 100
    assert np.isfinite(city.travel.drive_s(1, [0])).all()


@pytest.mark.parametrize(
    ("header", "row"), [("X,Y", "{},{}"), ("lon,lat", "{},{}"), ("id,wkt", "7,POINT({} {})")]
)
def test_projected_positions_need_their_system(header, row):
    with pytest.raises(InputError, match=r"not in degrees.*--crs"):
        imported(table(header, row))
    city = imported(table(header, row), crs="EPSG:25833").city
    assert metres(city) == pytest.approx(metres(imported(CLEAN).city), abs=0.02)


def test_options_name_columns():
    text = table("a,b,spaces,bays", "{lat},{lon},2,3")
    with pytest.raises(InputError, match="no positions found"):
        imported(text)
    with pytest.raises(InputError, match="capacity could be in 'spaces' or 'bays'"):
        imported(text, columns={"lat": "a", "lon": "b"})
    city = imported(text, columns={"lat": "a", "lon": "b", "capacity": "bays"}).city
    assert len(city.spaces) == 18
    with pytest.raises(InputError, match="no column is called 'size'"):
        imported(CLEAN, columns={"capacity": "size"})


def test_capacity_and_occupancy():
    text = each("Capacity,Occupied", "3,2", "2,50%", "1,yes", ",0", "0,0", "many,0")
    city, [account] = imported(text)
    assert city.spaces.occupied.astype(int).tolist() == [1, 1, 0, 1, 0, 1, 0]
    assert skipped(account) == {
        "capacity of 0": ["line 6"],
        "'Capacity' is not a number": ["line 7"],
    }
    for text in (each("Sensor status", "Present", "Vacant"), each("available", "false", "true")):
        assert imported(text).city.spaces.occupied.tolist() == [True, False]


def test_reserved_bays_and_time_limits():
    cells = "Standard,90,", "Loading zone,,", "Residential,2 Hr,", ",soon,", ",,Mo 08:00-10:00"
    text = each("Bay type,Time limit,no_parking", *cells)
    city = imported(text).city
    assert closed_spaces(city).tolist() == [False, True, False, True, False]
    assert open_at(city, f"{MONDAY} 07:00", 2).tolist() == [False, False, True, False, False]
    assert open_at(city, f"{MONDAY} 10:00", 1.5).tolist() == [True, False, True, False, True]
    assert not closed_spaces(
        imported(text, columns={"type": "none", "max-stay": "none"}).city
    ).any()
    with pytest.raises(InputError, match=r"no public parking space.*'Taxi'"):
        imported(each("type", "Taxi"))
    assert "every space is reserved" in str(imported(each("type", "Disabled")).city.warnings)


def test_the_report_names_the_line_of_each_stray():
    [(lon, lat), (east, north)] = lonlat((100, 4), (20_000, 0))
    strays = f"\n0,0\n{lon},{lat}\n-33.9,151.2\n{north},{east}\n,\nx,1\n952,1\n{lat},\n"
    city, [account] = imported(CLEAN + strays)
    assert (account["read"], account["kept"], len(city.spaces)) == (13, 8, 8)
    assert metres(city)[6] == pytest.approx((100, 4), abs=0.1)
    assert skipped(account) == {
        "position is 0,0": ["line 9"],
        "far from the rest of the city": ["line 11"],
        "'lat' is not a position": ["line 14"],
        "position out of range": ["line 15"],
        "no position": ["line 16"],
    }
    assert any("swapped" in text and "(line 10)" in text for text in city.warnings)
    assert any("far from the rest (line 12)" in text for text in city.warnings)


@pytest.mark.parametrize(
    ("text", "more", "corrected"),
    [
        ("lat,lon\n144.96,-37.81\n144.97,-37.82", [], True),
        ("lat,lon\n-73.98,40.75\n-73.97,40.76", [], False),
        (table("lon,lat", "{lat},{lon}"), [STREETS], True),
    ],
    ids=["out of range", "in Antarctica", "away from the streets"],
)
def test_a_table_with_its_columns_swapped_is_pointed_out(text, more, corrected):
    warnings = " ".join(imported(text, *more).city.warnings)
    assert ("are swapped" if corrected else "may be swapped") in warnings


def test_streets_from_one_source_spaces_from_another_and_destinations_from_a_third():
    spaces = table("lat,lon", "{lat},{lon}", POINTS + lonlat((300, 400)))
    places = (each("name", "Café", "Zoo"), "destinations")
    city, accounts = imported(STREETS, spaces, places)
    assert len(city.spaces) == 6 and city.destinations.names == ("Café", "Zoo")
    assert not city.streets.straight_lines and "OpenStreetMap" in city.credit
    assert skipped(accounts[1]) == {"far from any street (over 100 m)": ["line 8"]}
    # The map's 154 spaces join in, less those where the list already has one.
    assert 154 < len(imported(STREETS, spaces, map_spaces=True).city.spaces) < 160


def test_lines_in_a_table_are_curbs_or_streets():
    line = "id;wkt\n1;LINESTRING({} {}, {} {})".format(*np.ravel(lonlat((0, 0), (55, 0))))
    assert len(imported(line).city.spaces) == 10
    assert facts(imported(each("n", 1), (line, "streets")).city)["road_segments"] == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lat,lon\n", "a header but no rows"),
        ("lat,lon\n0,0\n", "no public parking space: 1 row: position is 0,0"),
        ("lat,lon\n52,5,13,4\n", "more cells than the header"),
        (each("capacity", 10**9), "'capacity' is more than 20,000"),
        ('{"type": "Topology"}', "TopoJSON is not read"),
        ('{"elements": []}', "no parking spaces"),
        ("X,Y,lat,lon\n391000,5817000,0,0\n", "'X' and 'Y' are not in degrees"),
        ("<gpx/>", "<gpx> is not a format"),
        (gzip.compress(b"lat,lon"), "binary data"),
    ],
)
def test_unusable_tables_are_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=f"source0: .*{message}"):
        imported(content)


@pytest.mark.parametrize(
    ("header", "cells", "limits_min"),
    [
        ("PARKING_TIME_LIMIT", ("120", "240"), (120, 240)),
        ("HRLIMIT", ("2", "10"), (120, 600)),
        ("time_limit", ("2", "4"), (120, 240)),
        ("time limit (min)", ("2", "4"), (2, 4)),
        ("max_stay", ("1/2P", "PT2H", "2 Hour Parking", "3 Stunden"), (30, 120, 120, 180)),
        ("Restriction", ("2P MTR M-F 7:30-18:30", "Sweeping 8am-10am", "1/4P"), (120, 0, 15)),
        ("disabled,active,max_stay", ("Y,true,60", "N,true,60", "N,false,60"), (0, 60, 0)),
        ("Art,max_stay", ("Bewohner,60", "Parkschein,60", "EV charging,60"), (0, 60, 0)),
    ],
)
def test_limits_and_reservations_as_other_cities_write_them(header, cells, limits_min):
    city = imported(each(header, *cells)).city
    for space, limit in enumerate(limits_min):
        assert open_at(city, f"{MONDAY} 08:00", limit / 60)[space] == bool(limit)
        assert not open_at(city, f"{MONDAY} 08:00", (limit + 1) / 60)[space]


@pytest.mark.parametrize(
    "text",
    [
        'lat,lon,max stay\n52.5001,13.4001,"1,440"',
        'lat,lon,max stay\n52.5001,13.4001,"1,440 min"',
        "lat,lon,max stay (h)\n52.5001,13.4001,24.000",
        "lat;lon;max stay\n52,5001;13,4001;1.440",
        "lat;lon;max stay\n52,5001;13,4001;1\u202f440",
    ],
)
def test_a_time_limit_may_have_a_thousands_separator(text):
    city = imported(text).city
    assert open_at(city, MONDAY, 24).all() and not open_at(city, MONDAY, 24.1).any()


def test_a_status_column_counts_even_if_most_of_its_words_are_unknown():
    city = imported(each("status", "Occupied", "Unknown", "Unknown")).city
    assert city.spaces.occupied.tolist() == [True, False, False]
    assert "2 rows: the occupancy cannot be read" in city.warnings[0]


@pytest.mark.parametrize("opening", ["// bays\n", "/* bays */ ", "```json\n"])
def test_json_under_a_comment_is_refused_as_json_and_not_as_a_table(opening):
    with pytest.raises(InputError, match="line 1, column 1: malformed JSON"):
        imported(opening + '{"type": "Point", "coordinates": [13.4, 52.5]}')


def test_a_guessed_unit_and_a_log_of_readings_are_pointed_out():
    assert "was read as hours" in imported(each("time_limit", 2)).city.warnings[0]
    assert "is this a log?" in imported("lat,lon\n" + "52.5,13.4\n" * 21).city.warnings[0]


def test_days_in_full_are_read_and_other_words_are_not_guessed_at():
    city = imported(each("no_parking", "Monday to Friday 7am to 9am", "market days 7am-9am")).city
    assert open_at(city, f"{MONDAY} 08:00").tolist() == [False, False]
    assert open_at(city, f"{MONDAY} 09:00").tolist() == [True, False]


def test_spaces_set_aside_are_kept_for_their_users():
    city = imported(each("capacity,disabled_spaces,fee", "10,2,$1.50", "3,,0", "1,1,")).city
    assert city.spaces.paid.tolist() == [True] * 10 + [False] * 4
    assert np.flatnonzero(~open_at(city, MONDAY)).tolist() == [8, 9, 13]
    assert open_at(city, MONDAY, vehicle="disabled").all()


def test_infinite_positions_are_skipped():
    assert skipped(imported(CLEAN + "1e999,1e999\n").sources[0]) == {
        "position out of range": ["line 8"]
    }


def test_arcgis_lines_and_areas_with_holes():
    def ring(low, high):
        return lonlat((low, low), (low, high), (high, high), (high, low), (low, low))

    shapes = [
        {"paths": [lonlat((0, -50), (55, -50))]},
        {"rings": [ring(0, 60), ring(10, 50)[::-1]]},
    ]
    features = [{"attributes": {}, "geometry": shape} for shape in shapes]
    xy = metres(imported(json.dumps({"features": features})).city)
    assert (xy[:, 1] < -40).sum() == 10 < len(xy) and (abs(xy - 30).max(1) > 19).all()


def test_a_portals_shape_is_preferred_to_its_middle():
    line = {"type": "LineString", "coordinates": lonlat((0, 0), (55, 0))}
    record = {"geo_point_2d": {"lon": 13.4004, "lat": 52.5}, "geo_shape": {"geometry": line}}
    assert len(imported(json.dumps([record])).city.spaces) == 10
