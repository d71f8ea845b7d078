"""Real managers are killed faster than the tree can settle, on a machine with no time to spare."""

import json
import subprocess
import sys
from contextlib import ExitStack

import pytest

from dfps_lab.history.record import read_history
from support import ROOT, dfps, real_data

BUSY_LOOPS = 6


@pytest.mark.timeout(900)
def test_no_promise_is_broken_and_half_the_city_is_never_closed(tmp_path):
    options = ["--city", real_data("helsinki.osm.pbf"), "--peers", 200, "--out", tmp_path]
    options += ["--schedule", ROOT / "examples" / "managers_die.toml", "--headless", "--json"]
    with ExitStack() as stack:
        for _ in range(BUSY_LOOPS):
            loop = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(loop.kill)
        summary = json.loads(dfps("chaos", *options).stdout)
    assert summary["faults"] == {"kill": 60}
    assert summary["grants"]["under_parked_cars"] == 0
    rebuilt = [line["region"] for line in read_history(tmp_path) if line["event"] == "rebuild"]
    assert not [region for region in rebuilt if len(region) < 2]
