"""GeoJSON, CurbLR and the Curb Data Specification."""

import json

import pytest

from dfps_common.errors import InputError
from support.maps import MONDAY, doubts, imported, lonlat, metres, open_at, rules_of, skipped


def line(*points):
    return {"type": "LineString", "coordinates": lonlat(*points)}


def box(x0, x1, y0, y1):
    ring = lonlat((x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0))
    return {"type": "Polygon", "coordinates": [ring]}


def point(x, y):
    return {"type": "Point", "coordinates": lonlat((x, y))[0]}


def feature(geometry, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def layer(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more}, indent=1)


@pytest.mark.parametrize(
    ("geometry", "properties", "count"),
    [
        (point(0, 0), {}, 1),
        (point(0, 0), {"Capacity": "3"}, 3),
        ({"type": "MultiPoint", "coordinates": lonlat((0, 0), (9, 0))}, {}, 2),
        (line((0, 0), (55, 0)), {}, 10),
        (line((0, 0), (55, 0)), {"orientation": "perpendicular"}, 22),
        (line((0, 0), (55, 0)), {"spaces": 4}, 4),
        (box(0, 2.5, 0, 5), {}, 1),
        (box(0, 33, 0, 2), {}, 6),
        (box(0, 25, 0, 5), {}, 10),
        (box(0, 50, 0, 40), {"capacity": 70}, 70),
        ({"type": "GeometryCollection", "geometries": [point(0, 0), box(5, 16, 0, 2)]}, {}, 3),
    ],
)
def test_points_lines_and_polygons(geometry, properties, count):
    xy = metres(imported(layer(feature(geometry, **properties))).city)
    assert len(xy) == count and (xy > -0.1).all() and (xy < (55, 40)).all()


def test_a_layer_may_mix_streets_destinations_spaces_and_rubbish():
    features = [
        feature(line((0, 0), (200, 0)), highway="residential", maxspeed=18),
        feature(point(9, 9), shop="books", name="Pages"),
        feature(point(50, 4), amenity="parking_space"),
        feature(None),
        feature({"type": "Point", "coordinates": ["a"]}),
        feature(line((0, 4), (2, 4))),
    ]
    for text in (layer(*features), "\n".join(map(json.dumps, features))):
        city, [account] = imported(text)
        assert (len(city.spaces), city.destinations.names) == (1, ("Pages",))
        assert set(city.streets.speed_mps) == {5}
        assert sorted(skipped(account).values()) == [["feature 4"], ["feature 5"], ["feature 6"]]


def test_projected_geojson():
    bay = feature({"type": "Point", "coordinates": [391_000, 5_818_000]})
    with pytest.raises(InputError, match="not in degrees"):
        imported(layer(bay))
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25833"}}
    assert imported(layer(bay, crs=crs)).city.time_zone == "Europe/Berlin"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (layer(feature(point(0, 0)))[:-40], r"line \d+, column \d+: .*cut off"),
        ('{"features":\n' + "[" * 100_000, "line 2: nested beyond the limit of 64"),
        ('{"type": "FeatureCollection", "features": [7]}', "feature 1: not a GeoJSON feature"),
        ('{"a": 1}', "holds no GeoJSON"),
        (layer(feature(None, location={}, regulations=[])), "feature 1: 'shstRefId' is missing"),
    ],
    ids=range(5),
)
def test_malformed_json_is_refused_with_the_place(text, message):
    with pytest.raises(InputError, match=f"source0: .*{message}"):
        imported(text)


def regulation(activity, category, *spans, users=({},), **rule):
    rule = {"activity": activity, "priorityCategory": category, **rule}
    return {"rule": rule, "userClasses": users, "timeSpans": spans}


def curb(start_m, end_m, *regulations, side="right"):
    location = {"shstRefId": "a", "sideOfStreet": side, "shstLocationStart": start_m}
    location["shstLocationEnd"] = end_m
    return feature(line((start_m, 0), (end_m, 0)), location=location, regulations=regulations)


def curblr(*features):
    manifest = {"timeZone": "Asia/Tokyo", "priorityHierarchy": ["ban", "paid", "free"]}
    return imported(layer(*features, manifest=manifest))


FREE = regulation("parking", "free")
MORNING = {"timesOfDay": [{"from": "08:00", "to": "10:00"}]}


def test_overlapping_stretches_give_each_space_once_and_bans_cut_them():
    city, [account] = curblr(
        curb(0, 55, FREE),
        curb(0.1, 55.1, regulation("parking", "paid", MORNING, maxStay=60, payment=True)),
        curb(22, 33, regulation("no standing", "ban")),
        curb(44, 55, regulation("parking", "ban", users=[{"classes": ["handicap"]}])),
        curb(
            0,
            11,
            FREE,
            regulation("no parking", "ban", users=[{"classes": ["truck"]}]),
            side="left",
        ),
    )
    public = open_at(city, MONDAY)
    x, y = metres(city)[public].T
    assert (~public).sum() == 2 and open_at(city, MONDAY, vehicle="disabled").all()
    assert x[y < 0] == pytest.approx([2.75, 8.25, 13.75, 19.25, 35.75, 41.25], abs=0.2)
    assert (y > 0).sum() == 2 and city.time_zone == "Asia/Tokyo"
    assert open_at(city, f"{MONDAY} 08:00", 1.5)[public].tolist() == (y > 0).tolist()
    assert open_at(city, f"{MONDAY} 09:00", 12)[public].all()
    assert sorted(skipped(account).values()) == [["feature 3"]]


@pytest.mark.parametrize(
    ("span", "banned", "allowed"),
    [
        ({"daysOfWeek": {"days": ["Mo"], "occurrencesInMonth": ["2nd"]}}, "06-09", "06-02"),
        ({"daysOfMonth": ["odd"]}, "06-03", "06-02"),
        ({"effectiveDates": [{"from": "12-01", "to": "03-31"}]}, "01-05", "04-01"),
        ({"effectiveDates": [{"from": "2025-06-01", "until": "2025-06-02"}]}, "06-02", "06-03"),
        (
            {"daysOfWeek": {"days": ["mo"]}, "designatedPeriods": [{"name": "snow"}]},
            "06-02",
            "06-03",
        ),
    ],
)
def test_curblr_time_spans(span, banned, allowed):
    city = curblr(curb(0, 6, FREE, regulation("no parking", "ban", {**span, **MORNING}))).city
    times = (f"{banned} 09:00", f"{banned} 10:00", f"{allowed} 09:00")
    assert [open_at(city, f"2025-{time}").item() for time in times] == [False, True, True]


def test_a_permit_that_exempts_from_a_time_limit_does_not_close_the_curb():
    permit = regulation("parking", "paid", MORNING, users=[{"classes": ["permit"]}])
    city = curblr(curb(0, 6, permit, regulation("parking", "free", MORNING, maxStay=60))).city
    assert [open_at(city, f"{MONDAY} 08:00", hours).item() for hours in (1, 2)] == [True, False]


def test_a_ban_that_cannot_be_read_closes_the_curb_and_is_reported():
    ban = regulation("no parking", "ban", {"timesOfDay": [{"from": "dusk", "to": "dawn"}]})
    city = curblr(curb(0, 55, FREE), curb(11, 55, ban)).city
    assert len(city.spaces) == 2 and any("dusk" in warning for warning in city.warnings)


def policy(name, priority, start=None, end=None, **rule):
    spans = [{"time_of_day_start": start, "time_of_day_end": end}] if start else []
    return {"curb_policy_id": name, "priority": priority, "time_spans": spans, "rules": [rule]}


def response(**data):
    return json.dumps({"version": "1.0", "time_zone": "US/Eastern", "data": data})


POLICIES = response(
    policies=[
        policy("never", 3, activity="no stopping"),
        policy("day", 2, "08:00", "22:00", activity="parking", max_stay=2, max_stay_unit="hour"),
        policy("vans", 1, "10:00", "12:00", activity="loading", user_classes=["van"]),
    ]
)


def zone(name, y, *policies, **more):
    geometry = box(0, 33, y, y + 2)
    return {"curb_zone_id": name, "geometry": geometry, "curb_policy_ids": policies, **more}


def test_cds_policies_apply_by_priority_in_the_feeds_time_zone():
    city = imported(response(zones=[zone("a", 0, "never", "day", "vans")]), POLICIES).city
    stays = [("07:00", 1), ("08:00", 2), ("09:00", 2), ("12:00", 2), ("12:00", 3), ("21:30", 1)]
    verdicts = [open_at(city, f"{MONDAY} {start}", hours).all() for start, hours in stays]
    assert verdicts == [False, True, False, True, False, False]
    assert (len(city.spaces), city.time_zone) == (6, "US/Eastern")


def test_cds_zones_give_their_count_their_length_or_their_spaces():
    zones = [
        zone("counted", 0, "day", num_spaces=3),
        zone("measured", 20, "day", length=1250, parking_angle="angled"),
        zone("marked", 40, "day", num_spaces=9),
        zone("ended", 60, "day", num_spaces=1, end_date=1_600_000_000_000),
        zone("closed", 80, "vans"),
        zone("unknown", 100, "day", "lost"),
    ]
    space = {"curb_space_id": "1", "curb_zone_id": "marked", "geometry": box(0, 5, 40, 42)}
    files = response(spaces=[{**space, "available": False}]), POLICIES, response(zones=zones)
    city, accounts = imported(*files)
    assert (metres(city)[:, 1] // 20).tolist() == [0, 0, 0, 1, 1, 1, 1, 2, 3]
    assert city.spaces.occupied.nonzero()[0].tolist() == [7]
    assert open_at(city, f"{MONDAY} 09:00").tolist() == [True] * 8 + [False]
    assert sorted(skipped(accounts[2]).values()) == [["zone closed"], ["zone unknown"]]


def at(start_m, end_m, *regulations, **location):
    stretch = curb(start_m, end_m, *regulations)
    stretch["properties"]["location"] |= location
    return stretch


def test_a_curb_with_only_a_timed_ban_gets_estimated_spaces():
    sweeping = curb(0, 33, regulation("no parking", "ban", MORNING))
    city = curblr(sweeping, curb(40, 60, regulation("no parking", "ban"))).city
    assert rules_of(city) == ["no parking 08:00-10:00"] * 6 and city.spaces.estimated.all()
    with pytest.raises(InputError, match="no public parking space"):
        imported(layer(sweeping), estimate=False)


def test_a_permit_zone_is_public_only_in_the_publics_own_hours():
    zone = regulation("parking", "paid", users=[{"classes": ["permit"], "subclasses": ["Zone 4"]}])
    city = curblr(curb(0, 6, regulation("parking", "free", MORNING, maxStay=60), zone)).city
    assert [open_at(city, f"{MONDAY} {t}").item() for t in ("09:00", "11:00")] == [True, False]
    verdicts = [open_at(city, MONDAY, 20, f"permit={name}").item() for name in ("4", "zone 4", "5")]
    assert verdicts == [True, True, False]


def test_a_planned_stretch_is_not_in_force_and_counted_bays_are_kept_to():
    city, [account] = curblr(
        at(0, 30, FREE, baysCount=3), at(30, 41, FREE), at(50, 90, FREE, status="planned")
    )
    assert metres(city)[:, 0] == pytest.approx([5, 15, 25, 32.75, 38.25], abs=0.1)
    assert skipped(account) == {"its status is 'planned', so it is not in force": ["feature 3"]}


@pytest.mark.parametrize(
    ("other", "meaning", "named"),
    [
        (regulation("no parking", "ban", users=[{"minLength": 6}]), "no parking for over 6 m", ""),
        (
            regulation("parking", "paid", users=[{"maxLength": 16}]),
            "no parking for over 4.88 m",
            "",
        ),
        (
            regulation("no parking", "ban", MORNING, users=[{"classes": ["guests"]}]),
            "no parking 08:00-10:00",
            "guests",
        ),
        (regulation("parking", "paid", MORNING, onlyIf="x"), "no parking 08:00-10:00", "onlyIf"),
        (
            regulation("no parking", "ban", {"designatedPeriods": [{"name": "snow emergency"}]}),
            "open",
            "snow",
        ),
    ],
)
def test_curblr_classes_and_fields(other, meaning, named):
    city, [account] = curblr(curb(0, 6, FREE, other))
    assert (
        rules_of(city) == [meaning]
        and named in doubts(account)
        and bool(named) == bool(doubts(account))
    )


HOLIDAYS_OFF = {"designated_period": "holidays", "designated_period_except": True}
DAY = {"time_of_day_start": "08:00", "time_of_day_end": "18:00"}
BAN, PARK = {"activity": "no parking"}, {"activity": "parking"}


@pytest.mark.parametrize(
    ("rule", "spans", "meaning"),
    [
        (BAN, [{"days_of_week": ["sun"], "designated_period_except": True}], "no parking Mo-Sa"),
        (BAN, [DAY | HOLIDAYS_OFF], "no parking 08:00-18:00 except holidays"),
        (BAN, [DAY, HOLIDAYS_OFF], "no parking 08:00-18:00 except holidays"),
        (BAN, [{"designated_period": "holidays"}], "no parking if holiday"),
        (BAN, [{"designated_period": "snow emergency"}], "open"),
        (BAN, [DAY | {"designated_period": "school days"}], "maybe no parking Mo-Fr 08:00-18:00"),
        (BAN, [{"days_of_week": ["tue"], "weeks_of_month": [2]}], "no parking days 8-14 Tu"),
        (
            BAN | {"user_classes_except": ["permit"]},
            [],
            "parking for permit resident else no parking",
        ),
        (BAN | {"user_classes": ["truck"]}, [], "no parking for over 3.5 t"),
        (PARK | {"user_classes": ["human"]}, [DAY], "no parking 08:00-18:00"),
        (PARK | {"user_classes": ["car", "electric"]}, [], "parking for ev else no parking"),
        (PARK | {"user_classes": ["accessible"]}, [], "parking for disabled else no parking"),
        (
            PARK | {"rate": [{"rate": 250, "rate_unit": "hour"}]},
            [DAY],
            "pay 2.50 per 1 h 08:00-18:00",
        ),
    ],
)
def test_cds_periods_and_classes(rule, spans, meaning):
    policies = [{**policy("a", 1, **rule), "time_spans": spans}, policy("b", 2, **PARK)]
    city = imported(response(zones=[zone("z", 0, "a", "b", num_spaces=1)], policies=policies)).city
    assert rules_of(city) == [meaning] and city.curbs.ids == ("z",)
