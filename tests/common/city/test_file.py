import subprocess
import sys
import zlib
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import msgpack
import numpy as np
import pytest

from dfps_common.city.curbs import CurbLabels
from dfps_common.city.file import city_from_bytes, city_to_bytes
from dfps_common.city.generate import generate_city
from dfps_common.city.load import load_city
from dfps_common.city.plane import Plane
from dfps_common.city.rules import Clause, Fee, Holidays, OnHolidays, Period, Users
from dfps_common.errors import InputError
from support import real_data

DATA = city_to_bytes(generate_city())


def test_the_built_in_city():
    city = load_city(None)
    assert (len(city.spaces), len(set(city.destinations.names))) == (1024, 400)
    assert np.ptp(city.streets.node_xy, axis=0) == pytest.approx((2000, 2000), rel=0.1)
    assert (city.streets.edges_of < 0).any() and len(set(city.streets.speed_mps)) == 2
    assert city_to_bytes(city) == DATA != city_to_bytes(generate_city(seed=1))


@pytest.mark.parametrize("spaces", [1, 7, 5000])
def test_other_sizes_are_connected_cities_too(spaces):
    assert len(city_from_bytes(city_to_bytes(generate_city(3, spaces, 700))).spaces) == spaces


def test_a_city_is_exactly_the_same_after_saving():
    city = load_city(real_data("berlin-neukoelln.osm.gz"))
    again = city_from_bytes(city_to_bytes(city))
    for part in ("streets", "spaces", "destinations", "addresses"):
        for name, column in vars(getattr(city, part)).items():
            if name not in ("segments", "walkways", "turns"):
                assert np.array_equal(column, getattr(getattr(again, part), name)), name
    for name in ("name", "plane", "rules", "time_zone", "credit", "warnings"):
        assert getattr(city, name) == getattr(again, name)


def test_a_file_of_the_first_release_opens_and_is_saved_as_it_was():
    data = (Path(__file__).parent / "version-1.dfps").read_bytes()
    city = city_from_bytes(data)
    assert (data[8], zlib.decompress(city_to_bytes(city)[9:])) == (1, zlib.decompress(data[9:]))
    assert city_to_bytes(city)[8] == 1 and city.time_zone == "Europe/Berlin"
    assert city.space_ids[:3] == (
        "@52.50000,13.40000",
        "@52.50000,13.40000~2",
        "@52.50000,13.40010",
    )
    assert city.curbs.size.tolist() == [4, 1]
    tuesday = datetime(2027, 1, 12, 8, tzinfo=ZoneInfo(city.time_zone)).timestamp()
    assert city.allowed(range(5), tuesday, 600).tolist() == [True, True, False, False, True]
    assert city.allowed(range(5), tuesday + 7200, 9000).tolist() == [
        False,
        False,
        True,
        False,
        True,
    ]


def test_version_2_keeps_ids_curbs_holidays_users_and_fees():
    city = generate_city(spaces=3)
    holiday = Clause(Period(holidays=OnHolidays.NEVER), 60, True, Users("A"), Fee("2.5", "EUR"))
    spaces = replace(city.spaces, curb=np.array([0, 1, 1]), given_ids=("a", "b", "c"))
    city = replace(
        city,
        spaces=spaces,
        rules=(((holiday,),),),
        curb_labels=CurbLabels(("x", "y")),
        holidays=Holidays(2027, 2028, frozenset([date(2027, 1, 1)])),
    )
    again = city_from_bytes(data := city_to_bytes(city))
    assert (data[8], again.rules, again.holidays) == (2, city.rules, city.holidays)
    assert (again.space_ids, again.curbs.ids) == (("a", "b", "c"), ("x", "y"))
    assert again.curbs.spaces(1).tolist() == [1, 2]


def test_a_generated_city_has_a_curb_for_each_row_of_bays():
    city = generate_city()
    assert set(city.curbs.size) == {4} and len(set(city.space_ids)) == 1024
    assert (city.spaces.curb[city.curbs.middle] == np.arange(256)).all()
    assert all(name.endswith(("Street", "Avenue")) for name in city.curbs.streets)


def altered(table, column, value):
    document = msgpack.unpackb(zlib.decompress(DATA[9:]))
    document[table][column] = value(document[table][column])
    return DATA[:9] + zlib.compress(msgpack.packb(document))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"hello", "not a city file"),
        (DATA[:8] + b"\x63" + DATA[9:], "version 99"),
        (DATA[:-40], "cut off"),
        (DATA[:500] + bytes(50) + DATA[550:], "damaged"),
        (DATA[:9] + zlib.compress(msgpack.packb([1])), "damaged"),
        (altered("spaces", "edge", lambda old: old[4:]), "differ in length"),
        (altered("spaces", "edge", lambda old: b"\xff\xff\xff\x0f" + old[4:]), "out of range"),
        (altered("segments", "backward", lambda old: bytes(len(old))), "not connected"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(data, cause):
    with pytest.raises(InputError, match=f"town.dfps: .*{cause}"):
        city_from_bytes(data, "town.dfps")


def test_the_plane_is_true_to_the_ellipsoid_even_across_the_date_line():
    from pyproj import Geod

    plane = Plane(179.99, -16.8)
    true_m = Geod(ellps="WGS84").inv(179.99, -16.8, -179.95, -16.75)[2]
    xy = plane.to_xy((-179.95, -16.75))
    assert np.hypot(*xy) == pytest.approx(true_m, rel=1e-3)
    assert plane.to_lonlat(xy) == pytest.approx((-179.95, -16.75))


def test_a_phone_loads_a_city_file_without_the_map_libraries(tmp_path):
    (tmp_path / "town.dfps").write_bytes(DATA)
    code = """import pathlib, sys
sys.modules.update(dict.fromkeys("osmium shapely pyproj tzfpy openpyxl matplotlib".split()))
from dfps_common.city.load import load_city
assert load_city(pathlib.Path("town.dfps")).travel.route(0, 9)"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
