import pytest

from dfps_common.city.load import load_city
from dfps_common.errors import InputError
from dfps_formats.sensors import SensorReader
from support import real_data
from support.maps import imported, lonlat

A, B, C, FAR = (f"{lat},{lon}" for lon, lat in lonlat((0, 0), (6, 0), (60, 0), (60, 40)))
BAYS = f"space,lat,lon\n1,{A}\n2,{B}\n3,{C}"
TWINS = f"lat,lon\n{A}\n{A}\n{B}"
BLOCKS = f"block_id,capacity,lat,lon\nN7,3,{A}\nN8,2,{C}"


@pytest.fixture
def read(tmp_path):
    def read(city, feed):
        (tmp_path / "feed.csv").write_text(feed)
        return SensorReader(imported(city).city).read(tmp_path / "feed.csv")

    return read


@pytest.mark.parametrize(
    ("city", "feed", "expected"),
    [
        (TWINS, f"lat,lon,occupied\n{A},Yes\n{B},vacant", {0: True, 2: False}),
        (TWINS, f"lat,lon,occupied\n{A},1\n{A},1\n{B},0", {0: True, 1: True, 2: False}),
        (TWINS, f"lat,lon,occupied\n{A},\n{A},1", {1: True}),
        (TWINS, f"lat,lon,occupied\n{B},1\n{B},0", {2: False}),
        (TWINS, f"sensor,lat,lon,occupied\nx,{A},1\nx,{A},0\ny,{A},1", {0: False, 1: True}),
        (TWINS, f"space,lat,lon,occupied\n1,{B},1", {2: True}),
        (TWINS, "space,occupied\n1,1", {1: True}),
        (BAYS, "space,occupied\n1,1\n3,0", {0: True, 2: False}),
        (BAYS, "space,occupied\n0,1\n1,0\n2,0", {0: True, 1: False, 2: False}),
        (BAYS, "BayID;Status\n002;Present", {1: True}),
        (BAYS, f"id,lat,lon,VehiclePresent\n1,{C},True", {2: True}),
        (BAYS, "bay,time,vacant\n1,2027-01-12 11:00,0\n1,2027-01-12 10:00,1", {0: True}),
        (BLOCKS, "block_id,occupied\nn7,2", {0: True, 1: True, 2: False}),
        (BLOCKS, f"lat,lon,capacity,available\n{C},2,1", {3: True, 4: False}),
    ],
)
def test_sensors_find_their_spaces(read, city, feed, expected):
    readings = read(city, feed)
    assert (readings.occupied, readings.strays, readings.problems) == (expected, [], [])


def test_a_bad_row_spoils_only_itself(read):
    readings = read(BAYS, f"lat,lon,occupied\n{A},1\n{B},broken\n{FAR},1\nx,y,1\n{C},0")
    assert (readings.occupied, readings.strays) == ({0: True, 2: False}, ["line 4"])
    assert ["line 3" in readings.problems[0], "line 5" in readings.problems[1]] == [True, True]


def test_two_sensors_at_one_space_are_pointed_out(read):
    readings = read(TWINS, f"sensor,lat,lon,occupied\nx,{B},1\ny,{B},0")
    assert readings.occupied == {2: True} and "another sensor" in readings.problems[0]


@pytest.mark.parametrize(
    ("feed", "cause"),
    [
        ("space,occupied\n1,maybe\n", "line 2.* not 1 or 0"),
        ("space,occupied\n64,1\n", "line 2.* more than 2"),
        ("bay,occupied\n1,1\n", "needs a column"),
        (f"lat,lon\n{A}\n", "needs a column `occupied`"),
    ],
)
def test_a_table_with_no_use_is_refused(read, feed, cause):
    with pytest.raises(InputError, match=cause):
        read(TWINS, feed)


def test_melbournes_own_export_is_a_feed():
    path = real_data("melbourne-bay-sensors.csv")
    city = load_city(path)
    occupied = SensorReader(city).read(path).occupied
    assert [occupied[space] for space in range(3309)] == city.spaces.occupied.tolist()
