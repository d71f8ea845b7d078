import json
from dataclasses import replace
from random import Random

import numpy as np
import pytest

from dfps_common.city.file import city_to_bytes
from dfps_common.city.generate import generate_city
from dfps_common.city.load import load_city
from dfps_common.errors import JobError
from dfps_common.privacy.cloak import cloaker_for
from dfps_lab.studies.audit import Study
from dfps_lab.studies.privacy.attacker import Attacker
from dfps_lab.studies.privacy.audits import cloaks, learning, network, timing
from support import dfps, real_data

CITY = generate_city()


@pytest.mark.parametrize("source", [None, "helsinki.osm.pbf"])
def test_grouped_cloaks_keep_one_in_k_at_a_modest_size_and_published_ones_do_not(source):
    city = load_city(real_data(source)) if source else CITY
    tables = {table.name: table.rows for table in cloaks.measure(Study(city, quick=True))}
    assert [row["k"] for row in tables["guess_rate"]] == [3, 3, 5, 5, 7, 7, 9, 9]
    for row in tables["guess_rate"]:
        if row["method"] == "grouped":
            assert row["after_50"] <= 1 / row["k"] + 0.02
        else:
            assert row["after_1"] > 1.5 / row["k"] and row["after_50"] > 0.9
    assert [row["k"] for row in tables["address_guess_rate"]] == [3, 5, 7, 9]
    assert all(row["after_50"] <= 1 / row["k"] + 0.02 for row in tables["address_guess_rate"])
    assert max(row["ratio"] for row in tables["radius"]) <= 1.5
    for row in tables["changing_k"]:
        if row["method"] == "grouped" and not (source and "9" in row["ks"]):
            assert row["changing"] == row["keeping_smallest"]


def test_the_attacker_objects_to_cloaks_that_it_cannot_explain():
    cloak = cloaker_for(CITY).cloak(tuple(CITY.destinations.xy[0]), 5, "published", Random(0))
    with pytest.raises(JobError):
        list(Attacker(CITY, "grouped").chances(0, [(5, cloak)]))


def test_the_moment_tells_as_much_as_the_times_differ():
    assert timing.guess_rate(np.array([7.0] * 4), 0.0, seed=0) == 0.25
    assert timing.guess_rate(np.array([0.0, 100, 200, 300]), 5.0, seed=0) == 1
    [table] = timing.measure(Study(CITY, quick=True))
    usual = table.rows[0]
    assert usual["sent_at_once"] < 1 and usual["with_moment"] <= usual["cloak_alone"] + 0.05


def test_where_the_car_parks_tells_more_than_the_cloak():
    widening, afterwards = network.measure(Study(CITY, quick=True))
    rows = {row["cloak_and"]: row for row in afterwards.rows}
    assert rows["nothing more"]["after_5"] == widening.rows[0]["cloak_alone"] <= 0.2
    assert rows["the exact space"]["after_5"] > 0.4
    assert 1 < rows["who sent the grant"]["spaces"] < len(CITY.spaces)


def test_tallies_tell_the_dispatcher_more_than_the_cloak():
    [table] = learning.measure(Study(generate_city(spaces=600, destinations=40), quick=True))
    rates = {row["cloak_and"]: row["guess_rate"] for row in table.rows}
    assert rates["nothing more"] <= 0.2 < rates["all that it was sent"]


def test_a_city_with_too_few_destinations_gets_a_clear_message(tmp_path):
    path, few = tmp_path / "few.dfps", generate_city(spaces=64, destinations=4)
    path.write_bytes(city_to_bytes(replace(few, name="Few")))
    assert "Few has 4 destinations" in dfps("audit", "--city", path, "--k", 5, status=2).stderr
    done = dfps("audit", "cloaks", "network", "--city", path, "--quick", "--json")
    rows = json.loads(done.stdout)["sections"]["cloaks"]["guess_rate"]["rows"]
    assert "larger k left out" in done.stderr and rows[0]["after_50"] == 0.25
    assert "there are cloaks" in dfps("audit", "nothing", status=2).stderr
