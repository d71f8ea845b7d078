import pytest

from dfps_common.city.facts import facts
from dfps_common.city.generate import generate_city
from dfps_common.city.load import load_city
from dfps_common.errors import InputError
from dfps_formats.sumo.write import compile_network, write_sumo
from support import need
from support.maps import MONDAY, imported, open_at, skipped
from support.turns import with_random_bans

UTM = "+proj=utm +zone=33 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"
NET = """<net>
<location netOffset="-391000,-5818000" projParameter="{}"/>
<edge id=":a" function="internal"><lane id=":a_0" speed="5" length="1" shape="0,0 1,0"/></edge>
<edge id="ab" from="a" to="b" name="High Street">
  <lane id="ab_0" allow="pedestrian" speed="30" length="100" shape="0,-4 100,-4"/>
  <lane id="ab_1" speed="10" length="100" shape="0,-1.6,7 100,-1.6,7"/>
</edge>
<edge id="ba" from="b" to="a"><lane id="ba_0" speed="5" length="200" shape="100,1.6 0,1.6"/></edge>
<edge id="rail" from="b" to="c">
  <lane id="rail_0" allow="tram" speed="5" length="9" shape="100,0 109,0"/>
</edge>
<junction id="a" x="0" y="0"/><junction id="b" x="100" y="0"/><junction id="c" x="109" y="0"/>
</net>"""
AREAS = """<additional>
<parkingArea id="1" lane="ab_1" startPos="10" endPos="-70" roadsideCapacity="2"/>
<parkingArea id="2" lane="ba_0" startPos="20" endPos="60" roadsideCapacity="1">
  <space x="50" y="9"/>
</parkingArea>
<parkingArea id="3" lane="gone_0" roadsideCapacity="2"/>
<parkingArea id="4" lane="ab_1" roadsideCapacity="2" acceptedBadges="staff"/>
<poi id="Museum" x="30" y="20"/>
</additional>"""


@pytest.mark.parametrize("projection", ["!", UTM])
def test_a_network_with_parking_areas(projection):
    city, accounts = imported(AREAS, NET.format(projection))
    streets, spaces = city.streets, city.spaces
    assert streets.length_m == pytest.approx([100, 100], abs=0.1)
    assert streets.speed_mps[spaces.edge].tolist() == [10, 10, 5, 5, 10, 10]
    assert spaces.offset_m == pytest.approx([15, 25, 20, 50, 25, 75], abs=0.1)
    assert city.destinations.names == ("Museum",)
    assert sorted(skipped(accounts[0]).values()) == [["line 6"]]
    assert open_at(city, MONDAY).sum() == 4 and open_at(city, MONDAY, vehicle="permit=staff").all()
    assert city.curbs.ids == ("1", "2", "4")
    if projection == UTM:
        assert facts(city)["bbox"][:2] == pytest.approx([13.3944, 52.5013], abs=1e-3)
    assert any("no projection" in warning for warning in city.warnings) == (projection == "!")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([AREAS], r"network \(.net.xml\) must be among the sources"),
        ([NET[:400], AREAS], r"line \d+: malformed XML: the file is cut off"),
        ([NET.replace('x="100"', 'x="far"'), AREAS], r"line \d+: <junction>: .*'far'"),
        ([AREAS.replace('lane="ab_1"', ""), NET], "line 2: <parkingArea> has no attribute 'lane'"),
        ([NET.replace('to="c"', 'to="d"'), AREAS], r"line \d+: there is no junction 'd'"),
        ([NET.format("!"), "lat,lon\n52.5,13.4"], "cannot be joined"),
        (['<!DOCTYPE net [<!ENTITY a "b">]><net>&a;</net>'], "entities are not allowed"),
        (["<net>" + "<a>" * 100], "nested beyond the limit"),
    ],
    ids=range(8),
)
def test_bad_files_are_refused_with_the_place(files, message):
    with pytest.raises(InputError, match=f"source0: .*{message}"):
        imported(*files)


@pytest.mark.parametrize("net, outer", [("<net>", -1), ('<net lefthand="true">', 1)])
def test_a_lefthand_area_lies_on_the_other_side_from_the_networks(net, outer):
    area = '<parkingArea id="{0}" lane="ab_1" lefthand="{0}" roadsideCapacity="1"/>'
    areas = f"<additional>{area.format('false')}{area.format('true')}</additional>"
    usual, other = imported(areas, NET.format("!").replace("<net>", net)).city.spaces.xy[:, 1]
    assert usual - other == pytest.approx(outer * 6.4, abs=0.05)


def test_a_configuration_brings_its_files_and_their_connections_are_the_turns(tmp_path):
    city = with_random_bans(generate_city(0, 40, 9), 0, count=60)
    files = write_sumo(city, tmp_path)

    plain = imported(*(path.read_bytes() for path in files[:4])).city
    assert len(plain.streets.bans) >= sum(len(ban) == 2 for ban in city.streets.bans) > 20
    with pytest.raises(InputError, match=r"line \d+: there is no file 'city.net.xml'"):
        load_city(files.sumo_config)
    need(compile_network(files), "SUMO")
    compiled = load_city(files.sumo_config)
    assert len(compiled.spaces) == 40 and len(compiled.streets.bans) == len(plain.streets.bans)
