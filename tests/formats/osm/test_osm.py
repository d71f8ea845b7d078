import numpy as np
import pytest

from dfps_common.errors import InputError
from support import real_data
from support.maps import MONDAY, imported, metres, open_at, osm, skipped

STREET = [(0, 0), (110, 0)]
ROAD = {"highway": "residential"}
LANE = {**ROAD, "parking:right": "lane"}
ELSEWHERE = ([(110, 0), (110, 512)], {**ROAD, "parking:both": "no"})


def tagged(text):
    """Tags from "right=lane|right:fee=yes", each with "parking:" in front."""
    return {f"parking:{key}": value for key, value in (t.split("=") for t in text.split("|"))}


def street(text, **options):
    return imported(osm([(STREET, {**ROAD, **tagged(text)})]), **options).city


def bay(x0, x1, y0, y1, **tags):
    ring = [(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)]
    return ring, {"amenity": "parking", "parking": "street_side", **tags}


@pytest.mark.parametrize(
    ("text", "right", "left"),
    [
        ("right=lane", 20, 0),
        ("lane:left=parallel", 0, 20),
        ("both=street_side|left:orientation=perpendicular", 20, 44),
        ("lane:both=diagonal|lane:left=no_stopping", 35, 0),
        ("both=lane|right:capacity=7|left=no", 7, 0),
        ("lane:right=parallel|lane:right:capacity=3", 3, 0),
        ("right=lane|right:capacity=7|right:capacity:disabled=2", 5, 0),
        ("both=lane|both:fee=yes|left:access=private", 20, 0),
        ("both=lane|both:access=private|right:access=yes", 20, 0),
        ("lane:both=parallel|condition:right=ticket;residents|condition:left=residents", 20, 0),
    ],
)
def test_sides_orientation_and_capacity(text, right, left):
    city = street(text)
    y = metres(city)[open_at(city, MONDAY), 1]
    assert ((y < 0).sum(), (y > 0).sum()) == (right, left)


@pytest.mark.parametrize(
    "text",
    [
        *(f"right=lane|right:restriction={r}" for r in ("no_stopping", "loading_only")),
        *(f"right=lane|right:access={a}" for a in ("private", "customers", "no")),
        *(f"lane:right=parallel|condition:right={c}" for c in ("diplomat", "loading", "oddity")),
        "right=lane|right:taxi=designated",
        "right=lane|right:motorcar=no",
        "right=lane|right:maxstay=a while",
        "right=lane|right:restriction:conditional=no_parking @ (when it snows)",
        "right=lane|right:access=no|right:access:conditional=yes @ (sunrise-sunset)",
        "lane:right=parallel|condition:right=free|condition:right:vehicles=motorcycle",
        "lane:right=fire_lane",
    ],
)
def test_curbs_that_are_not_for_the_public_give_no_space(text):
    with pytest.raises(InputError, match=r"no public parking space: .*way 1 right"):
        street(text)


@pytest.mark.parametrize(
    "text",
    [
        "right=lane|right:restriction:conditional=no_parking @ (Mo-Fr 08:00-10:00; Sa 9-12)",
        "right=lane|right:access=private|right:access:conditional=yes @ (10:00-08:00)",
        "right=lane|right:restriction:conditional=no_stopping @ Mo; none @ (Mo 00:00-08:00,10-24)",
        "lane:right=parallel|condition:right=loading|condition:right:time_interval=Mo 08:00-10:00",
        "lane:right=parallel|condition:right=free|condition:right:2=no_parking"
        "|condition:right:2:time_interval=Mo-Fr 08:00-10:00",
        "lane:right=parallel|condition:right:conditional=no_parking @ (Mo 08:00-10:00)",
    ],
)
def test_a_ban_from_eight_to_ten_in_the_citys_time(text):
    city = street(text)
    assert city.time_zone == "Europe/Berlin"
    verdicts = [open_at(city, f"{MONDAY} {t}").all() for t in ("07:30", "07:31", "09:00", "10:00")]
    assert verdicts == [True, False, False, True]


@pytest.mark.parametrize(
    "text",
    [
        "right=lane|right:fee=yes|right:maxstay:conditional=2 hours @ (Mo-Fr 09:00-18:00)",
        "lane:right=parallel|condition:right=ticket|condition:right:maxstay=2 h"
        "|condition:right:time_interval=Mo-Fr 09:00-18:00|condition:right:default=free",
    ],
)
def test_a_time_limit_counts_only_while_it_applies(text):
    city = street(text)
    assert city.spaces.paid.all()
    stays = [("10:00", 2), ("10:00", 2.1), ("16:00", 19), ("16:00", 19.1), ("15:59", 3)]
    verdicts = [open_at(city, f"{MONDAY} {start}", hours).all() for start, hours in stays]
    assert verdicts == [True, False, True, False, False]


def test_an_unreadable_rule_is_reported():
    city = street("right=lane|right:maxstay:conditional=1 hour @ (market days)")
    assert open_at(city, f"{MONDAY} 03:00", 1).all() and not open_at(city, MONDAY, 2).any()
    assert any("could not be read" in w and "market days" in w for w in city.warnings)


def test_no_space_lies_across_a_junction_a_crossing_or_a_driveway():
    both = {**ROAD, "parking:both": "lane"}
    ways = [
        ([(0, 0), (97, 0)], both),  # split just short of the junction
        ([(97, 0), (100, 0), (160, 0), (220, 0), (300, 0)], both),
        ([(100, 0), (100, 80)], ROAD),
        ([(220, 0), (220, -30)], {"highway": "service", "access": "private"}),
    ]
    x, y = metres(imported(osm(ways, [((160, 0), {"highway": "crossing"})])).city).T
    assert abs(x - 100).min() > 11 and abs(x - 160).min() > 7
    assert abs(x[y < 0] - 220).min() > 5 > abs(x[y > 0] - 220).min()


def test_a_separate_bay_is_counted_once_and_a_car_park_not_at_all():
    ways = [
        (STREET, {**ROAD, "parking:right": "separate", "parking:left": "lane"}),
        bay(10, 43, -6, -4),
        bay(60, 85, -9, -4, orientation="perpendicular"),
        bay(0, 55, 4, 6, capacity="4"),
        bay(88, 99, -6, -4, access="private"),
        bay(0, 60, -80, -40, parking="surface", capacity="90"),
    ]
    city, [account] = imported(osm(ways))
    x, y = metres(city).T
    assert (y < 0).sum() == 6 + 10
    assert ((y > 0) & (x < 55)).sum() == 4 and ((y > 0) & (x > 55)).sum() in (9, 10)
    assert skipped(account)["a car park or garage, not curbside"] == ["way 6"]


def test_single_spaces_replace_their_area():
    single = {"amenity": "parking_space"}
    nodes = [((15, -5), single), ((25, -5), {**single, "parking_space": "disabled"})]
    ways = [(STREET, {**ROAD, "parking:both": "separate"}), bay(10, 30, -6, -4, capacity="2")]
    city = imported(osm(ways, nodes)).city
    assert metres(city) == pytest.approx(np.array([(15, -5), (25, -5)]), abs=0.1)
    assert open_at(city, MONDAY).tolist() == [True, False]


@pytest.mark.parametrize(
    ("tags", "forward_mps", "backward_mps"),
    [
        ({"oneway": "yes", "maxspeed": "36"}, 10, None),
        ({"oneway": "-1", "maxspeed": "25 mph"}, None, 11.18),
        ({"junction": "roundabout", "maxspeed": "DE:zone30"}, 8.33, None),
        ({"maxspeed:forward": "18", "maxspeed": "signals"}, 5, 8.33),
    ],
)
def test_directions_and_speeds(tags, forward_mps, backward_mps):
    around = ([(110, 0), (55, 90), (0, 0)], {**ROAD, "name": "Around"})
    streets = imported(osm([(STREET, {**LANE, **tags}), around])).city.streets
    eastward = streets.node_xy[streets.head, 0] > streets.node_xy[streets.tail, 0]
    direct = streets.length_m < 111
    speeds = dict(zip(eastward[direct].tolist(), streets.speed_mps[direct], strict=True))
    assert (speeds.get(True), speeds.get(False)) == (forward_mps, backward_mps)


def test_spaces_that_a_car_cannot_leave_or_reach_are_left_out():
    ways = [
        (STREET, LANE),
        ([(110, 0), (110, 60)], {**LANE, "oneway": "yes"}),
        ([(0, 50), (50, 50)], LANE),
        ([(0, 0), (-80, 0)], {**LANE, "access": "private"}),
    ]
    city, [account] = imported(osm(ways))
    assert (metres(city)[:, 1] < 0).all() and len(city.streets.segments) == 1
    reasons = skipped(account)
    assert reasons["on a street that cannot be both reached and left"][1] == "way 3 right"
    assert reasons["on a street closed to the public"] == ["way 4 right"]


def test_a_way_cut_off_at_the_edge_is_not_bridged():
    way = ([*STREET, (150, 400), (300, 0), (320, 0)], LANE)
    city = imported(osm([way], missing=[(150, 400)])).city
    assert len(city.spaces) == 20 and city.streets.segments.length_m == pytest.approx(
        [110], abs=0.1
    )


def test_a_ring_drawn_in_an_editor_with_negative_ids():
    ring = ([*STREET, (110, 110), (0, 110), (0, 0)], {**LANE, "oneway": "yes"})
    city = imported(osm([ring], sign=-1)).city
    assert len(city.spaces) == 80 and (city.streets.tail != city.streets.head).all()


def test_spaces_are_estimated_only_on_likely_curbs_and_only_if_wanted():
    divided = {"highway": "secondary", "oneway": "yes", "name": "Boulevard"}
    ways = [
        (STREET, divided),
        ([(110, 20), (0, 20)], divided),
        ([(0, 20), (0, 0)], {"highway": "primary"}),
        ([(110, 0), (110, 20)], {**ROAD, "bridge": "yes"}),
    ]
    city = imported(osm(ways)).city
    assert sorted(set(metres(city)[:, 1].round())) == [-4, 24] and city.spaces.estimated.all()
    assert any("40 of the 40 spaces are estimated" in warning for warning in city.warnings)
    with pytest.raises(InputError, match="estimates are turned off"):
        imported(osm(ways), estimate=False)


def test_shops_and_amenities_are_destinations_but_benches_are_not():
    nodes = [
        ((5, 9), {"shop": "bakery", "name": "Zoë\u009b[31m's"}),
        ((25, 9), {"amenity": "post_office"}),
        ((45, 9), {"amenity": "bench"}),
    ]
    ways = [(STREET, LANE), (bay(60, 80, 10, 30)[0], {"amenity": "school", "name": "School"})]
    city = imported(osm(ways, nodes)).city
    assert city.destinations.names == ("Zoë [31m's", "Post office", "School")
    assert metres(city, city.destinations.xy[2]) == pytest.approx((70, 20), abs=0.1)


def test_overlapping_extracts_give_each_street_and_space_once():
    first, second = osm([(STREET, LANE)]), osm([(STREET, LANE), ELSEWHERE])
    city = imported(first, second).city
    assert len(city.spaces) == 20 and city.streets.segments.length_m.sum() == pytest.approx(
        622, 1e-3
    )


def test_broken_files_are_refused_with_the_place():
    text = osm([(STREET, LANE)])
    with pytest.raises(InputError, match=r"source0: line 5, column \d+"):
        imported(text[:-30])
    with pytest.raises(InputError, match=r"source0: line 4: .*north"):
        imported(text.replace('lat="52.5"', 'lat="north"'))
    with pytest.raises(InputError, match=r"source0: byte [\d,]+: this block is cut off"):
        imported(real_data("helsinki.osm.pbf").read_bytes()[:300_000])
