from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from dfps_common.city.file import city_from_bytes, city_to_bytes
from dfps_common.city.generate import generate_city
from dfps_common.errors import InputError
from dfps_formats.demand import read_demand
from dfps_formats.importing.build import build_city
from dfps_formats.importing.parts import Options, Source
from dfps_formats.sumo.read import read_sumo
from dfps_formats.sumo.write import write_sumo

CITY = generate_city()
START = datetime(2027, 1, 12, 8, tzinfo=ZoneInfo(CITY.time_zone))
HERE, THERE = CITY.streets.node_xy[[3, 40]]
PLACES = ",".join(f"{n:.7f}" for xy in (HERE, THERE) for n in CITY.to_lonlat(xy)[::-1])


def read(tmp_path, text, city=CITY, *, fixed=False):
    (tmp_path / "trips").write_text(text)
    return read_demand(tmp_path / "trips", city, START, fixed=fixed)


def table(*departs, places=PLACES):
    rows = "".join(f"{depart},{places},{n or ''}\n" for n, depart in enumerate(departs))
    return f"depart,from_lat,from_lon,to_lat,to_lon,stay_min\n{rows}"


@pytest.mark.parametrize(
    ("departs", "fixed", "start", "departs_s"),
    [
        (("90", "30.5"), False, "01-12 08:00", [30.5, 90]),
        (("09:01", "9:00:30"), False, "01-12 09:00", [0, 30]),
        (("09:01", "9:00:30"), True, "01-12 08:00", [3630, 3660]),
        (("2027-03-02T00:00", "2027-03-01 23:59"), False, "03-01 23:59", [0, 60]),
    ],
)
def test_departures_are_seconds_times_of_day_or_dates(tmp_path, departs, fixed, start, departs_s):
    demand = read(tmp_path, table(*departs), fixed=fixed)
    assert f"{demand.start:%m-%d %H:%M}" == start
    assert [trip.depart_s for trip in demand.trips] == departs_s
    assert [trip.stay_s for trip in demand.trips] == [60, None]
    first = demand.trips[0]
    assert np.allclose([first.origin, first.destination], [HERE, THERE], atol=0.1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(), "has no trips"),
        (table("0", "-5"), "line 3, column 'depart'"),
        (table("09:00", "soon"), "line 3.*not a time of day"),
        (table("46401.33333", "46401.33344"), "spreadsheet's count of days"),
        (table("07:00"), "before the start, 2027-01-12T08:00"),
        (table("0", places="40,-30,41,-30"), "line 2: the destination is .* km from the streets"),
        ("depart,from_lat,from_lon\n0,40,-30\n", "no column is called 'to_lat'"),
        ('<routes>\n<trip depart="0" from="e1" to="A0"/></routes>', "line 2.*no edge 'A0'"),
        ('<routes><trip depart="triggered" from="e1" to="e2"/></routes>', "is not a time"),
        ('<routes><trip depart="0" fromTaz="a" toTaz="b"/></routes>', "needs a route"),
        ('<routes><flow period="0" from="e1" to="e2"/></routes>', "over the limit"),
        ("<net/>", "expected SUMO's <routes>"),
    ],
)
def test_bad_demand_is_refused_with_its_place(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, fixed=True)


ROUTES = """<routes>
  <vType id="b" vClass="bus"/> <route id="r" edges="e4 e9"/>
  <trip id="t" depart="0:01:00" from="e4" to="e9"/>
  <vehicle id="v" depart="5"><route edges="e4 e6"/><stop parkingArea="s7" duration="300"/></vehicle>
  <vehicle id="bus" depart="6" type="b" route="r"/> <person id="p" depart="0"/>
  <flow id="f" begin="100" end="130" period="10" route="r"/>
</routes>"""


@pytest.mark.parametrize("imported", [False, True])
def test_sumo_trips_follow_the_ids_of_an_exported_or_an_imported_network(tmp_path, imported):
    city = generate_city(spaces=16)
    places = city.streets.node_xy[[city.streets.tail[4], city.streets.head[9]]]
    parked = city.spaces.xy[7]
    if imported:
        files = write_sumo(city, tmp_path)
        sources = [Source(f, f.read_bytes()) for f in (files.nodes, files.edges, files.parking)]
        stored = city_to_bytes(build_city(read_sumo(sources, Options()), Options()))
        city = city_from_bytes(stored, "the city")
        assert city.sumo_ids
    demand = read(tmp_path, ROUTES, city)
    assert [trip.depart_s for trip in demand.trips] == [5, 60, 100, 110, 120]
    stopping, *others = demand.trips
    shift = np.subtract(stopping.origin, places[0])
    assert stopping.stay_s == 300 and np.allclose(stopping.destination, parked + shift, atol=10)
    assert np.allclose([(t.origin, t.destination) for t in others], places + shift, atol=1)
    assert [warning.rpartition(": ")[2] for warning in demand.warnings] == [
        "1 <person>",
        "1 <vehicle> of the class bus",
    ]
