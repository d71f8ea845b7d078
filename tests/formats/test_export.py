import dataclasses
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from dfps_common.city.generate import generate_city
from dfps_common.city.load import load_city
from dfps_common.city.plane import Plane
from dfps_formats.geojson.write import write_geojson
from dfps_formats.sumo.write import compile_network, find_tool, write_sumo
from support import need, real_data
from support.maps import imported


def assert_alike(city, again, within_m=0.05):
    for part in ("spaces", "destinations"):
        lonlat = again.plane.to_lonlat(getattr(again, part).xy)
        assert city.plane.to_xy(lonlat) == pytest.approx(getattr(city, part).xy, abs=within_m)
    assert again.destinations.names == city.destinations.names
    total_s = [(c.streets.length_m / c.streets.speed_mps).sum() for c in (city, again)]
    assert total_s[0] == pytest.approx(total_s[1], rel=1e-3)


def test_geojson_reads_back_with_its_rules(tmp_path):
    city = load_city(real_data("berlin-neukoelln.osm.gz"))
    write_geojson(city, tmp_path / "city.geojson")
    again = load_city(tmp_path / "city.geojson")
    assert_alike(city, again)
    assert [again.rules[i] for i in again.spaces.rule] == [city.rules[i] for i in city.spaces.rule]
    assert (again.credit, again.time_zone) == (city.credit, city.time_zone)


@pytest.mark.parametrize("origin", [(24.9, 60.2), (103.8, 1.3), (106.8, -4.2)])
def test_sumo_files_read_back_at_their_place_on_earth(tmp_path, origin):
    city = dataclasses.replace(generate_city(spaces=40, destinations=9), plane=Plane(*origin))
    files = write_sumo(city, tmp_path)
    assert_alike(city, imported(*(path.read_bytes() for path in files[:4])).city)


def test_sumo_drives_the_citys_routes_and_parks_in_its_spaces(tmp_path):
    need(find_tool("sumo"), "SUMO")
    city = load_city(real_data("berlin-neukoelln.osm.gz"))
    files = write_sumo(city, tmp_path)
    assert compile_network(files)
    assert_alike(city, imported(files.network.read_bytes(), files.parking.read_bytes()).city)
    spaces, cars = np.arange(0, len(city.spaces), 30), []
    for space in spaces:
        edge = city.spaces.edge[space]
        edges = [0, *city.travel.route_into(city.streets.turns.end_of[0], edge)]
        cars.append(
            f'<vehicle id="{space}" depart="{space}"><route edges="e{" e".join(map(str, edges))}"/>'
            f'<stop parkingArea="s{space}" duration="1"/></vehicle>'
        )
    (tmp_path / "cars.xml").write_text(f"<routes>{''.join(cars)}</routes>")
    options = ["-r", "cars.xml", "--stop-output", "stops.xml", "-X", "never"]
    subprocess.run([find_tool("sumo"), "-c", files.sumo_config, *options], cwd=tmp_path, check=True)
    stops = ElementTree.parse(tmp_path / "stops.xml").getroot()
    assert {stop.get("parkingArea") for stop in stops} == {f"s{space}" for space in spaces}
