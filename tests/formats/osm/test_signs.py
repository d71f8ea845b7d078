import pytest

from support.maps import doubts, imported, metres, osm, rules_of

STREET = [(0, 0), (110, 0)]
ROAD = {"highway": "residential", "parking:both": "lane"}


def right_side(text, **options):
    """The rule on the right, from its tags as "key=value|key=value", and the report."""
    tags = {f"parking:right:{k}": v for k, v in (tag.split("=", 1) for tag in text.split("|"))}
    city, [account] = imported(osm([(STREET, ROAD | tags)]), **options)
    on_right = metres(city)[:, 1] < 0
    rules = {rule for rule, right in zip(rules_of(city), on_right, strict=True) if right}
    return " / ".join(sorted(rules)), doubts(account)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        (
            "restriction:conditional=no_parking @ (Sa 08:00-16:00; 10:00-16:00 off)",
            "no parking Sa 08:00-10:00",
        ),
        (
            "restriction:conditional=no_parking @ (2027 Mar 01-2027 Apr 15)",
            "no parking 2027 Mar 1-2027 Apr 15",
        ),
        ("maxstay:motorcar=45 minutes|maxstay=2 hours|maxstay:bus=10 minutes", "max 45 min"),
        ("maxstay:motor_vehicle:conditional=1 hour @ Sa", "max 1 h Sa"),
        ("restriction:motor_vehicle=no_parking", ""),
        ("restriction:vehicle:conditional=no_stopping @ Mo", "no parking Mo"),
        (
            "disabled:conditional=designated @ (Mo-Fr 08:00-16:00)",
            "parking for disabled else no parking Mo-Fr 08:00-16:00",
        ),
        ("taxi:conditional=designated @ (22:00-05:00)", "no parking 22:00-05:00"),
        ("access=no|disabled=designated", "parking for disabled else no parking"),
        (
            "restriction=no_parking|restriction:disabled=none",
            "parking for disabled else no parking",
        ),
        ("disabled=no", "open"),
        ("restriction=charging_only", "parking for ev else no parking"),
        (
            "access=private|zone=A;B",
            "parking for permit A else parking for permit B else no parking",
        ),
        (
            "maxstay:conditional=2 hours @ Mo; no @ residents|zone=A",
            "parking for permit A else max 2 h Mo",
        ),
        (
            "restriction:conditional=no_parking @ (weight>7.5 AND 22:00-06:00)",
            "no parking for over 7.5 t 22:00-06:00",
        ),
        ("restriction:conditional=no_parking @ (length > 6)", "no parking for over 6 m"),
        ("restriction:hgv=no_parking|restriction:bus=no_stopping", "no parking for over 3.5 t"),
        ("restriction:conditional=no_parking @ (stay > 3 hours)", "maybe max 3 h"),
        ("maxlength=5|maxweight=2.8", "no parking for over 5 m; no parking for over 2.8 t"),
        ("conditional=no @ (Mo-Fr 07:00-09:00)", "no parking Mo-Fr 07:00-09:00"),
        (
            "fee:conditional=yes @ (Mo-Sa 09:00-20:00; PH off)|charge=2 EUR/hour",
            "pay 2 EUR per 1 h Mo-Sa 09:00-20:00 except holidays",
        ),
        ("capacity=5|capacity:charging=1", "open / parking for ev else no parking"),
        ("restriction:reason=street_cleaning|markings=yes|surface=sett", "open"),
    ],
)
def test_tags(text, meaning):
    assert right_side(text) == (meaning, "")


@pytest.mark.parametrize(
    ("text", "meaning", "named"),
    [
        ("restriction:winter=no_parking", "", "restriction:winter"),
        ("time_interval=Mo-Fr 7-17", "", "time_interval"),
        ("zone=23", "parking for permit 23 else no parking", "zone"),
        ("authentication:disc=yes", "max 1 h", "disc"),
        ('restriction:conditional=no_parking @ (snow > 2")', "open", "snow"),
    ],
)
def test_a_tag_in_doubt_is_named(text, meaning, named):
    rule, report = right_side(text)
    assert rule == meaning and named in report


def test_a_tag_can_be_given_a_meaning():
    meanings = {"restriction:winter": "no parking Nov-Mar"}
    assert right_side("restriction:winter=no_parking", meanings=meanings) == (
        "no parking Nov 1-Mar 31",
        "",
    )


def sides(ways=(), nodes=(), **tags):
    y = metres(imported(osm([(STREET, ROAD | tags), *ways], nodes)).city)[:, 1]
    return (y < 0).sum(), (y > 0).sum()


def test_obstacles_take_spaces_from_their_own_side():
    hatching = [(20, 3), (40, 3), (40, 5), (20, 5), (20, 3)], {"area:highway": "prohibited"}
    stand = {"amenity": "bicycle_parking"}
    assert sides(nodes=[((55, -7), {"highway": "bus_stop"})]) == (14, 20)
    assert sides(ways=[hatching]) == (20, 15)
    assert sides(nodes=[((55, -4), stand), ((55, 8), stand)]) == (18, 20)
    assert sides(nodes=[((55, 4), stand | {"bicycle_parking:position": "sidewalk"})]) == (20, 20)
    assert sides(nodes=[((55, 4), {"natural": "tree", "obstacle:parking": "yes"})]) == (20, 18)


def test_staggered_parking_fills_one_side_at_a_time():
    assert sides(**{"parking:both:staggered": "yes"}) == (10, 10)
