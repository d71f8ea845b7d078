"""Shapefile, GeoPackage, KML and FlatGeobuf, and `--clip`."""

import json
import socket
import sqlite3
import zipfile
from contextlib import closing
from random import Random

import numpy as np
import pytest
import shapely

from dfps_common.city.load import load_city
from dfps_common.errors import InputError
from dfps_formats.importing.clip_area import read_area
from dfps_formats.importing.parts import Options
from support.gis import from_files, write_layer
from support.maps import MONDAY, imported, lonlat, metres, open_at, osm, skipped

POINTS = [(0, 5), (40, 5), (80, 5)]
COLUMNS = {
    "id": ["a", "b", "c"],
    "capacity": [1, 2, 1],
    "type": ["public", "public", "disabled"],
    "no_parking_hours": ["Mo-Fr 07:00-09:00", "", ""],
    "street_name": ["Große Straße"] * 3,
}
STREET = shapely.LineString([(-20, 0), (100, 0)])


def _is_the_sample(city):
    assert city.space_ids == ("a", "b/1", "b/2", "c")
    assert metres(city) == pytest.approx(np.array(POINTS)[[0, 1, 1, 2]], abs=0.02)
    assert open_at(city, f"{MONDAY} 08:00").tolist() == [False, True, True, False]
    assert open_at(city, f"{MONDAY} 10:00").tolist() == [True, True, True, False]
    assert set(city.curbs.streets) == {"Große Straße"}
    return True


def _zipped(target, paths):
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readme.txt", "Parking bays")
        for path in paths:
            archive.write(path, f"export/{path.name.upper()}")
    return target


@pytest.mark.parametrize("ending", [".shp", ".gpkg", ".fgb", ".kml"])
def test_each_format_gives_the_same_city_plain_or_zipped(tmp_path, ending):
    path = write_layer(tmp_path / f"bays{ending}", POINTS, COLUMNS)
    files = sorted(tmp_path.iterdir())
    assert _is_the_sample(from_files(*files).city)  # as with `bays.*`
    assert _is_the_sample(load_city(path))
    assert _is_the_sample(load_city(_zipped(tmp_path / "bays.zip", files)))


def test_a_shapefile_may_lack_what_can_be_made_up_for(tmp_path):
    path = write_layer(tmp_path / "bays.shp", POINTS, COLUMNS)
    for ending in (".shx", ".cpg"):
        path.with_suffix(ending).unlink()
        assert _is_the_sample(from_files(path).city)
    for damage, cause in (("PROJCS[", ".prj cannot be read"), ("", "not in degrees")):
        path.with_suffix(".prj").write_text(damage)
        with pytest.raises(InputError, match=f"{cause}; give --crs"):
            from_files(path)
        assert _is_the_sample(from_files(path, crs="EPSG:25833").city)
    path.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"bays.shp: its .dbf is missing"):
        from_files(path)


def test_a_shapefiles_encoding_is_stated_given_or_guessed_aloud(tmp_path):
    path = write_layer(tmp_path / "a.shp", POINTS[:1], {"street": ["Тверская"]}, encoding="cp1251")
    for stated in ("1251", "ANSI 1251", "Windows-1251\r\n"):
        path.with_suffix(".cpg").write_text(stated)
        assert from_files(path).city.curbs.streets == ("Тверская",)
    path.with_suffix(".cpg").unlink()
    assert from_files(path, encoding="cp1251").city.curbs.streets == ("Тверская",)
    assert "taken for Windows-1252" in from_files(path).city.warnings[0]
    with pytest.raises(InputError, match="give --encoding"):
        from_files(path, encoding="utf-8")


def test_a_row_that_is_only_marked_as_deleted_is_left_out(tmp_path):
    path = write_layer(tmp_path / "a.shp", POINTS, COLUMNS)
    dbf = bytearray(path.with_suffix(".dbf").read_bytes())
    dbf[int.from_bytes(dbf[8:10], "little")] = ord("*")
    path.with_suffix(".dbf").write_bytes(dbf)
    assert from_files(path).city.space_ids == ("b/1", "b/2", "c")


def test_a_column_is_named_as_it_was_before_the_shapefile_cut_it(tmp_path):
    path = write_layer(
        tmp_path / "a.shp", POINTS[:2], {"paikkojen_maara": [7, 1], "rules": ["max 2 h; " * 40, ""]}
    )
    city = from_files(path, columns={"capacity": "paikkojen_maara"}).city
    assert len(city.spaces) == 8 and "'rules' fills all 254 bytes" in city.warnings[0]
    assert open_at(city, f"{MONDAY} 10:00").sum() == 1


def test_layers_are_taken_by_name_or_chosen(tmp_path):
    path = write_layer(tmp_path / "town.gpkg", POINTS, COLUMNS, layer="Parking bays")
    write_layer(path, [STREET], {"name": ["Ring"]}, "EPSG:3857", layer="roads")
    write_layer(path, [(9, 9)], {"name": ["Oak"]}, layer="trees")
    city = from_files(path).city
    assert _is_the_sample(city) and set(city.streets.segments.names) == {"Ring"}
    assert "layers not read: 'trees'" in city.warnings[0]
    assert city.spaces.origins[3] == "town.gpkg: Parking bays feature 3"
    city = from_files(path, layers={"Parking bays": "spaces", "trees": "destinations"}).city
    assert city.destinations.names == ("Oak",) and city.streets.straight_lines
    with pytest.raises(InputError, match="no source has a layer 'bays'"):
        from_files(path, layers={"bays": "spaces"})
    other = write_layer(tmp_path / "other.gpkg", POINTS, layer="one")
    with pytest.raises(InputError, match="its layers are 'one', 'two'; choose with --layer"):
        from_files(write_layer(other, POINTS, layer="two"))


def test_the_latest_edits_to_an_open_geopackage_count(tmp_path):
    path = write_layer(tmp_path / "bays.gpkg", POINTS, COLUMNS, SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path, isolation_level=None)) as open_in_a_gis:
        open_in_a_gis.execute("PRAGMA journal_mode = WAL")
        open_in_a_gis.execute("UPDATE bays SET type = 'taxi' WHERE id = 'b'")
        assert open_at(from_files(path).city, f"{MONDAY} 10:00").sum() == 1


def _kml(inside):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{inside}</Document></kml>'


def _placemark(point, inside=""):
    [(lon, lat)] = lonlat(point)
    return f"<Placemark>{inside}<Point><coordinates>{lon},{lat},0</coordinates></Point></Placemark>"


def test_kml_attributes_are_read_from_a_descriptions_table():
    table = "<table><tr bgcolor='#fff'>\n<td>Type</td>\n<td><b>Loading</b></td>\n</tr></table>"
    marks = _placemark((0, 0), f"<description><![CDATA[{table}]]></description>")
    city = imported(_kml(f"<Folder><name>North</name>{marks}</Folder>{_placemark((9, 0))}")).city
    assert metres(city)[open_at(city, f"{MONDAY} 10:00"), 0] == pytest.approx([9], abs=0.1)


@pytest.mark.parametrize("ending", [".shp", ".shx", ".dbf", ".gpkg", ".fgb", ".kml", ".zip"])
def test_a_file_that_is_cut_off_is_refused_in_one_line(tmp_path, ending):
    rng, count = Random(0), 300
    points = [(rng.uniform(0, 500), rng.uniform(0, 500)) for _ in range(count)]
    main = tmp_path / f"bays{ending if ending in ('.gpkg', '.fgb', '.kml') else '.shp'}"
    write_layer(main, points, {"type": ["public"] * count})
    if ending == ".zip":
        main = _zipped(tmp_path / "bays.zip", list(tmp_path.iterdir()))
    whole = main.with_suffix(ending).read_bytes()
    for share in (0.02, 0.5, 0.95):
        main.with_suffix(ending).write_bytes(whole[: int(len(whole) * share)])
        with pytest.raises(InputError, match=r"^\S*bays.\w+: .*(cut off|damaged).*$") as error:
            from_files(main)
        assert "dfps-gis-" not in str(error.value)


def test_no_file_makes_gdal_open_a_url_or_another_file(tmp_path):
    other = write_layer(tmp_path / "other.fgb", [(500, 500)])
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/bays.kml"
        for target in (other, url):
            vrt = f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{target}'
            vrt += "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
            for start in (b"", b"fgb\x03fgb\x01", b"fgb\x03fgb\x01\x01\x01\x01\x00"):
                (tmp_path / "bays.fgb").write_bytes(start + vrt.encode())
                with pytest.raises(InputError):
                    from_files(tmp_path / "bays.fgb")
            link = f"<NetworkLink><Link><href>{target}</href></Link></NetworkLink>"
            mark = _placemark((0, 0), f"<styleUrl>{target}#style</styleUrl>")
            city = imported(f"<!--{vrt}-->{_kml(link + mark)}").city
            assert len(city.spaces) == 1 and "is not followed" in city.warnings[0]
        path = write_layer(tmp_path / "bays.gpkg", POINTS, COLUMNS)
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            database.executescript(
                f"CREATE VIEW more_bays AS SELECT fid, geom, ogr_geocode('a', 'geometry', "
                f"'QUERY_TEMPLATE={url}?%s') AS type FROM bays;"
                "INSERT INTO gpkg_contents (table_name, data_type) "
                "VALUES ('more_bays', 'features');"
                "INSERT INTO gpkg_geometry_columns "
                "VALUES ('more_bays', 'geom', 'POINT', 25833, 0, 0)"
            )
        city = from_files(path).city
        assert _is_the_sample(city) and "views are not read" in city.warnings[0]
        with pytest.raises(BlockingIOError):
            server.accept()


def test_clip_keeps_the_spaces_of_a_box_or_polygon_and_the_streets_around_them(tmp_path):
    road = [(x, 0) for x in range(0, 3000, 100)]
    shops = [((x, 20), {"shop": "books", "name": str(x)}) for x in (1050, 2000)]
    table = "lon,lat\n" + "".join("{},{}\n".format(*lonlat((x, 4))[0]) for x in (900, 1010, 1090))
    triangle = shapely.Polygon([(1000, -50), (1100, -50), (1000, 100)])
    (west, south), (east, north) = lonlat((1000, -50), (1100, 100))
    ring = lonlat(*triangle.exterior.coords)
    (tmp_path / "area.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    (tmp_path / "area.wkt").write_text(shapely.Polygon(ring).wkt)
    areas = {f"{south},{west},{north},{east}": ["line 2"]}
    for path in (write_layer(tmp_path / "area.shp", [triangle]), *tmp_path.glob("area.[jw]*")):
        areas[str(path)] = ["line 2", "line 4"]
    for area, outside in areas.items():
        streets = osm([(road, {"highway": "residential"})], shops)
        city, accounts = imported(streets, table, clip=read_area(area, Options()))
        assert skipped(accounts[1]) == {"outside the --clip area": outside}
        assert city.destinations.names == ("1050",)
        assert 700 <= city.streets.segments.length_m.sum() <= 901
    points = write_layer(tmp_path / "points.shp", POINTS)
    for area, cause in ((f"{north},{west},{south},{east}", "SOUTH"), (str(points), "a polygon")):
        with pytest.raises(InputError, match=cause):
            read_area(area, Options())
    with pytest.raises(InputError, match="3 rows: outside the --clip area"):
        imported(table, clip=read_area("1,1,2,2", Options()))


def test_a_layer_that_is_named_for_a_restriction_restricts_its_spaces(tmp_path):
    path = write_layer(tmp_path / "town.gpkg", POINTS, layer="all_bays")
    write_layer(path, [POINTS[0], (0, 50)], layer="disabled_bays")
    city = from_files(path).city
    closed = metres(city)[~open_at(city, f"{MONDAY} 10:00")]
    assert len(city.spaces) == 4 and closed == pytest.approx(
        np.array([POINTS[0], (0, 50)]), abs=0.1
    )
    folders = [
        f"<Folder><name>{n}</name>{_placemark(p)}</Folder>"
        for n, p in (("Loading zones", (0, 0)), ("North", (9, 0)))
    ]
    assert open_at(imported(_kml("".join(folders))).city, f"{MONDAY} 10:00").tolist() == [
        False,
        True,
    ]
