"""An export is edited and imported again, or corrections are laid over a source."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely

from dfps_common.city.file import city_from_bytes, city_to_bytes
from dfps_common.city.load import load_city
from dfps_common.city.rule_text import format_rule
from dfps_common.errors import InputError
from dfps_formats.geojson.write import write_geojson
from support import real_data
from support.gis import save_again
from support.maps import MONDAY, imported, lonlat, metres, open_at, osm

RELEASED = Path(__file__).with_name("export-version-1.geojson")
"""Written by 0.1.0: a bay with a limit of 2 h, one with a ban until 09:00, and an open one."""


def _rules(city):
    texts = (format_rule(city.rules[index]) for index in city.spaces.rule)
    return dict(zip(city.space_ids, texts, strict=True))


@pytest.fixture(scope="module")
def helsinki(tmp_path_factory):
    city, path = (
        load_city(real_data("helsinki.osm.pbf")),
        tmp_path_factory.mktemp("a") / "a.geojson",
    )
    write_geojson(city, path)
    return city, path


@pytest.mark.parametrize("ending", [".geojson", ".gpkg"])
def test_helsinki_comes_back_the_same_through_gdal(helsinki, tmp_path, ending):
    city, path = helsinki
    again = load_city(save_again(path, tmp_path / f"saved{ending}"))
    assert again.space_ids == city.space_ids and again.warnings == ()
    assert [again.rules[i] for i in again.spaces.rule] == [city.rules[i] for i in city.spaces.rule]
    assert len(set(city.spaces.rule)) > 10
    moved = city.plane.to_xy(again.plane.to_lonlat(again.spaces.xy)) - city.spaces.xy
    assert abs(moved).max() < 0.02 and np.array_equal(again.spaces.paid, city.spaces.paid)
    for part in ("credit", "time_zone", "holidays"):
        assert getattr(again, part) == getattr(city, part)
    assert (again.destinations.names, again.addresses.names) == (
        city.destinations.names,
        city.addresses.names,
    )
    assert len(again.streets.bans) == len(city.streets.bans) > 20
    every, door = np.arange(len(city.spaces)), city.to_lonlat(city.destinations.xy[0])
    walks_s = [c.travel.walk_s(c.to_xy(*door), every) for c in (city, again)]
    assert np.median(abs(walks_s[0] - walks_s[1])) < 1


BAYS = "id,lon,lat,capacity,max stay\n" + "".join(
    "{},{},{},{},2 h\n".format(name, *lonlat((x, 4))[0], capacity)
    for name, x, capacity in (("A", 0, 1), ("B", 20, 2), ("C", 40, 1), ("D", 60, 1))
)


def test_edits_in_a_gis_are_obeyed_or_reported(tmp_path):
    write_geojson(imported(BAYS).city, tmp_path / "town.geojson")

    def edit(columns):
        for name, column in columns.items():
            empty = np.nan if column.dtype.kind == "f" else None
            columns[name] = np.append(column, np.array([empty] * 2, dtype=column.dtype))
        columns["wkb"][-2:] = shapely.to_wkb(shapely.points(lonlat((80, 4), (90, 4))))
        columns["type"][-1] = "disabled"
        columns["rules"][0] = "no parking Sa"
        columns["type"][1] = "disabled"
        columns["rules"][3] = "ask the warden"
        columns["kind"][4] = "loading"

    city = load_city(save_again(tmp_path / "town.geojson", tmp_path / "edited.gpkg", edit))
    assert (
        city.space_ids[:5] == ("A", "B/1", "B/2", "C", "D") and _rules(city)["A"] == "no parking Sa"
    )
    assert open_at(city, f"{MONDAY} 10:00").tolist() == [1, 0, 1, 0, 0, 1, 0]
    assert city.curbs.ids[city.spaces.curb[2]] == "B"
    assert any("ask the warden" in text and "feature 4" in text for text in city.warnings)


def test_an_export_of_the_release_imports_with_its_rules_and_edits(tmp_path):
    city = load_city(RELEASED)
    assert list(_rules(city).values()) == ["max 2 h", "no parking Mo-Fr 07:00-09:00", "open"]
    assert (city.credit, city.time_zone) == ("Test town", "Europe/Oslo")
    document = json.loads(RELEASED.read_text())
    document["features"][2]["properties"]["type"] = "disabled"
    assert open_at(imported(json.dumps(document)).city, f"{MONDAY} 10:00").tolist() == [1, 1, 0]
    with pytest.raises(
        InputError, match=r"feature 1: its rule is a number .* export the city again"
    ):
        load_city(save_again(RELEASED, tmp_path / "saved.geojson"))


def _corrected(table, source=BAYS):
    city, accounts = imported(source, (table, "corrections"))
    return city_from_bytes(city_to_bytes(city)), accounts[-1]


def test_corrections_by_id_change_and_remove_spaces():
    table = "action,id,rules,no parking hours\n,A,open,\n,B,,Sa\n,B/2,max 1 h,\nremove,C,,\n"
    city, account = _corrected(table + ",E,open,\n,D,,\n")
    assert _rules(city) == {
        "A": "open",
        "B/1": "max 2 h; no parking Sa",
        "B/2": "max 1 h",
        "D": "max 2 h",
    }
    assert [city.curbs.ids[curb] for curb in city.spaces.curb] == ["A", "B", "B", "D"]
    assert city.spaces.origins[0] == "source0: line 2, and source1: line 2"
    assert "3 spaces changed, 0 added, 1 removed" in account["understood"]
    warnings = " ".join(city.warnings)
    for text in ("no space has this id or lies here (line 6)", "changes nothing"):
        assert text in warnings
    for row, cause in (("move,D", "'move' is not one of"), ("remove,", "no positions found")):
        with pytest.raises(InputError, match=cause):
            _corrected(f"action,id\n{row}")


def test_corrections_by_position_work_on_a_map_and_add_to_its_spaces():
    street = {"highway": "residential", "parking:right": "lane", "parking:right:capacity": "10"}
    source = osm([([(0, 0), (100, 0)], street)])
    before = metres(imported(source).city)

    def point(x, y):
        return shapely.Point(lonlat((x, y))[0]).wkt

    area = shapely.Polygon(lonlat((80, -9), (100, -9), (100, 9), (80, 9))).wkt
    rows = [f",{point(*before[0] + 1)},,disabled", f"remove,{point(50, -4)},8,"]
    rows += [f',"{area}",,loading', f"add,{point(50, 4)},,", f",{point(50, 40)},,taxi"]
    city, account = _corrected("\n".join(["action,geometry,radius_m,type", *rows]), source)
    is_open = dict(
        zip(map(tuple, metres(city).round()), open_at(city, f"{MONDAY} 10:00"), strict=True)
    )
    expected = {(x, y): 10 < x < 80 for x, y in before.round() if abs(x - 50) > 8}
    assert is_open == {**expected, (50, 4): True} and len(expected) == 8
    assert account["skipped"] == 1
