"""`dfps swarm --policy fair` on real processes."""

import json
import os
import signal
import subprocess
import time

from dfps_lab.history.record import read_history
from support import DFPS, dfps
from support.swarms import named, quick


def unfinished(lines):
    ended = {line["sitting"] for line in named(lines, "sat")}
    return [line for line in named(lines, "sitting") if line["sitting"] not in ended]


def kill_in_mid_sitting(swarm, folder):
    """A sitting may end just before the signal. The coordinator comes back, so try again."""
    history, size, killed = folder / "history.jsonl", 0, set()
    while swarm.poll() is None:
        time.sleep(0.002)
        if not history.exists() or size == (size := history.stat().st_size):
            continue
        lines = read_history(folder)
        dead = {line["pid"] for line in named(lines, "died")}
        for fair_round in unfinished(lines):
            if fair_round["pid"] in dead:
                return
            if fair_round["pid"] not in killed and fair_round["cars"] > 1:
                os.kill(fair_round["pid"], signal.SIGKILL)
                killed.add(fair_round["pid"])


def test_all_park_with_the_coordinator_killed_in_mid_sitting(tmp_path):
    command = [DFPS, "swarm", "--policy=fair", "--destinations=2", "--leave=0"]
    command += quick(16, tmp_path, "speedup=30")
    with subprocess.Popen(command, stdout=subprocess.PIPE) as swarm:
        try:
            kill_in_mid_sitting(swarm, tmp_path)
            summary = json.loads(swarm.communicate(timeout=240)[0])
        finally:
            swarm.terminate()
    lines = read_history(tmp_path)
    assert swarm.returncode == 0 and summary["trips"]["parked"] == 16
    assert not summary["swarm"]["wire"].get("handler_errors")
    assert unfinished(lines)[0]["pid"] in {line["pid"] for line in named(lines, "died")}
    dfps("check", tmp_path)
