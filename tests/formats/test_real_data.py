"""Published data, counted again by other means, and driven in the simulator."""

import csv
import gzip
import json
import re
from functools import cache

import numpy as np
import pytest
from pyproj import Geod

from dfps_common.city.facts import closed_spaces, facts
from dfps_common.city.file import city_to_bytes
from dfps_common.errors import InputError
from dfps_common.files import read_bytes
from dfps_formats.importing.parts import Source
from dfps_formats.importing.sources import import_sources
from support import dfps, real_data
from support.maps import MONDAY, open_at, skipped

FILES = {
    "helsinki": ["helsinki.osm.pbf"],
    "manhattan": ["manhattan-midtown.osm.pbf"],
    "berlin": ["berlin-neukoelln.osm.gz"],
    "melbourne": ["melbourne-bay-sensors.csv"],
    "vancouver": ["vancouver-meters.csv.gz"],
    "portland": ["portland-2020-07-30.curblr.json"],
    "pypml": ["pypml-grid.net.xml.gz", "pypml-grid-parking.add.xml"],
}


@cache
def load(*names):
    return import_sources([Source(path, read_bytes(path)) for path in map(real_data, names)])


def test_helsinki_has_the_spaces_that_its_9300_m_of_open_curb_hold():
    city, [account] = load(*FILES["helsinki"])
    assert 0.8 < len(city.spaces) * 5.5 / 9300 < 1 and not city.spaces.estimated.any()
    assert len(skipped(account)["not for the public: diplomat"]) == 8
    assert open_at(city, f"{MONDAY} 10:00", 8).sum() < open_at(city, f"{MONDAY} 22:00", 8).sum() / 2


def test_manhattan_is_mostly_estimated_and_says_so():
    city = load(*FILES["manhattan"]).city
    assert 0.9 < city.spaces.estimated.mean() < 1 and "estimated" in city.warnings[-1]
    assert facts(city)["street_km"] == pytest.approx(147, rel=0.1)
    assert np.median(city.streets.speed_mps) == pytest.approx(25 * 0.44704, abs=0.01)


def test_each_of_berlins_bays_is_filled_once_unless_it_is_private():
    import osmium
    import shapely

    city, checked = load(*FILES["berlin"]).city, 0
    spaces = shapely.points(city.spaces.xy[~closed_spaces(city)])
    for way in osmium.FileProcessor(real_data(*FILES["berlin"])).with_locations():
        if way.is_way() and way.tags.get("amenity") == "parking":
            bay = shapely.Polygon(city.plane.to_xy([(node.lon, node.lat) for node in way.nodes]))
            inside = shapely.dwithin(bay, spaces, 0.5).sum()
            if way.tags.get("access") != "yes":
                assert inside == 0
            elif "capacity" in way.tags:
                assert inside == int(way.tags["capacity"])
            else:
                assert 8 < bay.area / inside < 18, "square metres for each car"
            checked += 1
    assert checked == 23


def test_melbourne():
    with real_data(*FILES["melbourne"]).open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    city = load(*FILES["melbourne"]).city
    assert city.spaces.occupied.tolist() == [r["Status_Description"] == "Present" for r in rows]
    positions = np.array([row["Location"].split(",")[::-1] for row in rows], dtype=float)
    assert np.allclose(city.plane.to_lonlat(city.spaces.xy), positions, rtol=0, atol=1e-6)


def test_vancouver_keeps_its_twin_meters():
    lines = gzip.decompress(real_data(*FILES["vancouver"]).read_bytes()).decode().splitlines()
    bare = [f"line {n}" for n, line in enumerate(lines, 1) if n > 1 and "Point" not in line]
    city, [account] = load(*FILES["vancouver"])
    assert skipped(account) == {"no position": bare} and len(bare) == 1
    assert city.spaces.paid.all() and city.space_ids[0] == lines[1].split(";")[-1]
    assert len(np.unique(city.spaces.xy, axis=0)) < len(city.spaces) == len(lines) - 2


def test_portlands_spaces_fit_its_metered_curb_once():
    features = json.loads(real_data(*FILES["portland"]).read_text())["features"]
    metered_m = sum(
        Geod(ellps="WGS84").line_length(*zip(*feature["geometry"]["coordinates"], strict=True))
        for feature in features
        for each in feature["properties"]["regulations"]
        if each["rule"]["priorityCategory"] == "paid parking" and each["userClasses"] == [{}]
    )
    city, [account] = load(*FILES["portland"])
    assert account["read"] == len(features) and skipped(account)
    assert 0.75 < len(city.spaces) * 5.5 / metered_m <= 1
    public = ~closed_spaces(city)
    assert open_at(city, f"{MONDAY} 10:00", 2)[public].mean() > 0.8
    assert open_at(city, MONDAY, 11).mean() < 0.01 < open_at(city, "2025-07-04", 11).mean()


def test_the_sumo_grid():
    capacities = re.findall(r'roadsideCapacity="(\d+)"', real_data(FILES["pypml"][1]).read_text())
    assert len(load(*FILES["pypml"]).city.spaces) == sum(map(int, capacities))


def test_the_cds_example_says_why_it_has_no_public_space():
    with pytest.raises(InputError, match=r"no public parking space: .*only for rideshare"):
        load("cds-1.0.1-policies.json", "cds-1.0.1-zones-minimum.json")


def test_the_malformed_feed_is_refused_with_its_line():
    with pytest.raises(InputError, match=r"json.gz: line 28836, .*opened on line 9 "):
        load("portland-malformed.curblr.json.gz")


@pytest.mark.parametrize("name", FILES)
def test_it_runs_in_the_simulator(name, tmp_path):
    (tmp_path / "city.dfps").write_bytes(city_to_bytes(load(*FILES[name]).city))
    done = dfps("sim", "--city", "city.dfps", "--drivers", 5, "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["trips"]["parked"] == 5
