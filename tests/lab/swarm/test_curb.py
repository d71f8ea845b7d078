"""Real processes among other cars."""

import csv
import json
import os

from dfps_common.city.generate import generate_city
from dfps_lab.history.record import read_history
from dfps_lab.swarm.curb import SharedCurb
from support import ROOT, dfps


def test_forked_processes_see_each_others_cars():
    curb = SharedCurb(generate_city(spaces=8), lambda: 0.0, None)
    if (child := os.fork()) == 0:
        curb.move(3, parked=True)
        os._exit(0)
    os.waitpid(child, 0)
    assert not curb.is_free(3) and curb.is_free(4)


def test_a_swarm_makes_the_given_trips_on_a_busy_curb_and_knows_their_times_with_no_app(tmp_path):
    trips = tmp_path / "given.csv"
    trips.write_text("".join((ROOT / "examples" / "trips.csv").read_text().splitlines(True)[:4]))
    options = ("--occupancy", 0.7, "--sensors", 0.5, "--start", "2027-01-12T07:00")
    quick = ("--set", "speedup=80", "--headless", "--json", "--out", tmp_path)
    summary = json.loads(dfps("swarm", "--demand", trips, *options, *quick).stdout)
    assert summary["ok"] and summary["trips"]["parked"] == 3
    assert summary["setup"]["start"].startswith("2027-01-12T08:00")
    rows = list(csv.DictReader((tmp_path / "trips.csv").open()))
    assert all(float(row["no_app_s"]) >= float(row["empty_curb_s"]) for row in rows)
    assert (
        len(next(line for line in read_history(tmp_path) if line["event"] == "others")["came"])
        > 600
    )
