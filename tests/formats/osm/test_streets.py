"""Turn restrictions, footways and addresses, and the files of Overpass and of editors."""

import json
from itertools import pairwise

import numpy as np
import pytest

from dfps_common.city.file import city_from_bytes, city_to_bytes
from dfps_common.city.plane import distances_along
from dfps_common.city.travel import WALK_MPS
from dfps_common.errors import InputError
from support.maps import BERLIN, imported, lonlat, metres, osm

STREET = {"highway": "residential"}
PARKED = {**STREET, "parking:right": "lane", "parking:left": "no"}
# A ladder with two rails and three rungs, and a stub that leads in from the south.
A, B, C, D, E, F, SOUTH = (0, 0), (100, 0), (200, 0), (0, 100), (100, 100), (200, 100), (100, -100)
LINES = [(SOUTH, B), (B, A), (B, C), (B, E), (E, D), (E, F), (A, D), (C, F)]
STUB, BA, BC, BE, ED = 1, 2, 3, 4, 5


def _ladder(*relations, **given):
    ways = [(line, {**PARKED, "name": str(line)}) for line in LINES]
    restrictions = [(members, {"type": "restriction", **tags}) for members, tags in relations]
    return imported(osm(ways, relations=restrictions, **given))


def _at(city, point):
    return city.to_xy(*lonlat(point)[0])


def _can_drive(city, *points):
    streets, nodes = city.streets, [city.travel.nearest_node(_at(city, p)) for p in points]
    node = nodes[0]
    for tail, head in pairwise(nodes):
        [edge] = np.flatnonzero((streets.tail == tail) & (streets.head == head))
        if (node := streets.turns.exits[node].get(edge)) is None:
            return False
    return True


LEFT = [("from", STUB), ("via", B), ("to", BA)]


@pytest.mark.parametrize(
    "tags, left, right",
    [
        ({"restriction": "no_left_turn"}, False, True),
        ({"restriction": "only_left_turn"}, True, False),
        ({"restriction": "no_left_turn", "except": "bus;bicycle"}, False, True),
        ({"restriction": "no_left_turn", "except": "psv; motorcar"}, True, True),
        ({"restriction:hgv": "no_left_turn"}, True, True),
        ({"type": "restriction:hgv", "restriction": "no_left_turn"}, True, True),
        ({"restriction:motorcar": "no_left_turn"}, False, True),
        ({"restriction:conditional": "no_left_turn @ (Mo-Fr 07:00-09:00)"}, False, True),
        ({"restriction": "no_left_turn_on_red"}, True, True),
    ],
)
def test_a_restriction_at_a_node_binds_cars_only(tags, left, right):
    city = _ladder((LEFT, tags)).city
    assert (_can_drive(city, SOUTH, B, A), _can_drive(city, SOUTH, B, C)) == (left, right)
    assert _can_drive(city, C, B, A)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_restriction_by_a_way_binds_only_those_who_drive_all_of_it(sign):
    members = [("from", STUB), ("via", BE), ("to", ED)]
    city = _ladder((members, {"restriction": "no_left_turn"}), sign=sign).city
    city = city_from_bytes(city_to_bytes(city))
    assert not _can_drive(city, SOUTH, B, E, D)
    assert _can_drive(city, SOUTH, B, E, F) and _can_drive(city, C, B, E, D)
    city = _ladder((members, {"restriction": "only_left_turn"}), sign=sign).city
    assert _can_drive(city, SOUTH, B, E, D) and _can_drive(city, C, B, E, F)
    assert not _can_drive(city, SOUTH, B, E, F) and not _can_drive(city, SOUTH, B, C)


def test_what_cannot_be_obeyed_or_reached_is_reported():
    apart = [("from", STUB), ("via", E), ("to", ED)]
    city = _ladder((apart, {"restriction": "no_left_turn"}), (LEFT, {"restriction": "left"})).city
    assert "relation 1 is of ways that do not meet" in city.warnings[0]
    assert "relation 2 is of unknown kind 'left'" in city.warnings[0]
    no_way_in = [*(("from", way) for way in (BA, BC, BE)), ("via", B), ("to", STUB)]
    city = _ladder((no_way_in, {"restriction": "no_entry"})).city
    assert metres(city)[:, 1].min() > -10 and "way 1 right" in city.warnings[0]


def test_a_walk_takes_the_public_footways():
    def walk_m(**tags):
        ways = [([A, B], PARKED), ([B, C, F, E, D], STREET), ([A, (0, 50), D], tags)]
        city = city_from_bytes(city_to_bytes(imported(osm(ways)).city))
        space, goal = metres(city)[:, 0].argmin(), _at(city, (0, 100))
        length_m = city.travel.walk_s(goal, [space])[0] * WALK_MPS
        assert distances_along(city.travel.walk_line(space, goal))[-1] == pytest.approx(
            length_m, abs=5
        )
        return length_m

    assert walk_m(highway="footway") < 120
    assert walk_m(highway="residential", motor_vehicle="no") < 120
    assert walk_m(highway="footway", access="private") > 480
    assert walk_m(highway="footway", tunnel="yes") > 480


def test_addresses_and_squares_are_kept_apart_from_the_destinations():
    house = {"addr:street": "Ring", "addr:housenumber": "1"}
    nodes = [((10, 10), {**house, "shop": "bakery"}), ((14, 10), house)]
    nodes += [((50, 10), {**house, "addr:housenumber": "3;5"})]
    outline = [(20, 20), (40, 20), (40, 40), (20, 40), (20, 20)]
    square = ([("outer", 2)], {"type": "multipolygon", "place": "square", "name": "Markt"})
    city = imported(osm([([A, B], PARKED), (outline, {})], nodes, relations=[square])).city
    city = city_from_bytes(city_to_bytes(city))
    assert city.destinations.names == ("Bakery",)
    assert city.addresses.names == ("Ring 1", "Ring 3", "Ring 5", "Markt")
    assert metres(city, city.addresses.xy)[3] == pytest.approx((30, 30), abs=0.1)


def _overpass(style, **more):
    points = [{"lon": lon, "lat": lat} for lon, lat in lonlat(A, B)]
    way = {"type": "way", "id": 7, "nodes": [1, 2], "tags": PARKED}
    shop = {"type": "way", "id": 8, "center": points[0], "nodes": [3], "tags": {"shop": "books"}}
    nodes = [{"type": "node", "id": i, **point} for i, point in enumerate(points, 1)]
    elements = [{**way, "geometry": points}] if style == "geom" else [way, *nodes]
    return json.dumps({"version": 0.6, "elements": [*elements, shop], **more})


def test_overpass_and_editors_give_what_the_plain_file_gives():
    plain = osm([([A, B], PARKED)])
    expected = metres(imported(plain).city)
    (west, lat), (east, _) = lonlat(A, B)
    inline = osm([([A, B], PARKED)], missing=[A, B])
    for ref, lon in ((1, west), (2, east)):
        inline = inline.replace(f'ref="{ref}"', f'ref="{ref}" lat="{lat}" lon="{lon}"')
    deleted = osm([([A, B], PARKED), ([B, E], PARKED)], [((50, 0), {"highway": "crossing"})])
    for start in ('<way id="2"', '<node id="4"'):
        deleted = deleted.replace(start, f"{start} action='delete'")
    for text in (_overpass("geom"), _overpass("body"), inline, deleted):
        assert metres(imported(text).city) == pytest.approx(expected, abs=0.02)
    assert imported(_overpass("geom")).city.destinations.names == ("Books",)


def test_the_remark_of_a_server_that_gave_up_is_quoted():
    remark = "runtime error: Query timed out"
    xml = osm([([A, B], PARKED)]).replace("</osm>", f"<remark> {remark} </remark></osm>")
    for text in (xml, _overpass("geom", remark=remark)):
        assert remark in imported(text).city.warnings[0]
    with pytest.raises(InputError, match=remark):
        imported(json.dumps({"elements": [], "remark": remark}))
    with pytest.raises(InputError, match=r"element 1: .*'Way' is not node, way or relation"):
        imported(_overpass("geom").replace('"way"', '"Way"', 1))
    with pytest.raises(InputError, match="way 7: 'lat' is missing"):
        imported(_overpass("geom").replace(f'"lat": {BERLIN.lat}', '"y": 1', 1))
