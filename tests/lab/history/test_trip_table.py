from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from dfps_common.city.generate import generate_city
from dfps_common.city.rules import OPEN
from dfps_formats.rules.text import parse_rule
from dfps_lab.history.trip_table import COLUMNS, TripTable
from dfps_lab.sim.naive import NaiveRun
from dfps_lab.sim.run import Setup
from dfps_lab.sim.search import simulate

CITY = generate_city()


def naive_rows(city, setup):
    run = NaiveRun(city, setup)
    run.run()
    return [dict(zip(COLUMNS, row, strict=True)) for row in TripTable(city, run.lines).cells()]


def test_a_lone_driver_loses_nothing_on_an_empty_curb_whatever_that_days_rules():
    [sunday] = naive_rows(CITY, Setup(drivers=1))
    near = np.hypot(*(CITY.spaces.xy - CITY.spaces.xy[int(sunday["space"])]).T) < 300
    rules = (OPEN, parse_rule("no parking Mo-Fr 08:00-18:00"))
    city = replace(CITY, rules=rules, spaces=replace(CITY.spaces, rule=near.astype(int)))
    [monday] = naive_rows(city, Setup(drivers=1, start=datetime(2027, 1, 11, 9)))
    assert naive_rows(city, Setup(drivers=1)) == [sunday]
    assert not near[int(monday["space"])] and monday["travel_s"] > sunday["travel_s"]
    assert monday["lost_s"] == sunday["lost_s"] == 0


def test_a_run_for_replay_has_each_trips_time_with_no_app_and_is_otherwise_the_same():
    setup = Setup(drivers=6, occupancy=0.8)
    run = simulate(CITY, replace(setup, for_replay=True))
    rows = [dict(zip(COLUMNS, row, strict=True)) for row in TripTable(CITY, run.lines).cells()]
    naive, summary = naive_rows(CITY, setup), run.summary()
    assert [row["no_app_s"] for row in rows] == [row["travel_s"] for row in naive]
    for key, which in (("lost_mean", rows), ("no_app_lost_mean", naive)):
        lost_s = np.mean([row["lost_s"] for row in which])
        assert summary["travel_s"][key] == pytest.approx(lost_s, abs=0.01)
    assert summary["driven_km"] == pytest.approx(sum(r["driven_m"] for r in rows) / 1000, abs=0.01)
    assert (
        summary["travel_s"]["lost_mean"] == simulate(CITY, setup).summary()["travel_s"]["lost_mean"]
    )
    first = next(line for line in run.lines if line["event"] == "others")
    assert len(first["came"]) == pytest.approx(0.8 * len(CITY.spaces), rel=0.1)
