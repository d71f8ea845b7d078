"""The dashboard of a real swarm, in Chromium."""

import json
import re
import socket
import subprocess
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

from dfps_lab.history.record import read_history
from support import DFPS, dfps
from support.browser import browser, call, expect  # noqa: F401
from support.dashboards import open_held
from support.swarms import QUICK_REPAIR, named, quick, until


@contextmanager
def watched_swarm(peers, out, *changes):
    """Yields the address that it prints, and checks that it ends with its promises kept."""
    words = [word for word in quick(peers, out, *changes) if word != "--headless"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([DFPS, "swarm", *words], **pipes) as swarm:
        try:
            yield next(line.split()[1] for line in swarm.stderr if line.startswith("Dashboard: "))
            said, complaints = swarm.communicate(timeout=120)
            assert json.loads(said)["ok"] and "Traceback" not in complaints, complaints
        finally:
            swarm.terminate()


def test_a_manager_killed_from_the_page_has_its_region_served_again(browser, tmp_path):  # noqa: F811
    def half_0(event):
        return [line for line in named(read_history(tmp_path), event) if line["region"] == "0"]

    with watched_swarm(8, tmp_path, *QUICK_REPAIR) as url, open_held(browser, url) as page:
        inspector = page.get_by_role("region", name="Selection")
        page.get_by_label("Drivers to add").fill("2")
        page.get_by_role("button", name="Add drivers").dblclick(delay=60)
        expect(page.locator("#counts")).to_contain_text(re.compile(r"parked([89]|1\d)"))

        # Phones get regions only after their probation.
        until(lambda: any(len(line["peers"]) > 1 for line in half_0("replicas")))
        expect(page.locator("#tree-note")).to_contain_text("2 managers")
        page.get_by_role("application", name="Tree of regions").press("ArrowDown")
        expect(inspector).to_contain_text("Served by Dispatcher")
        page.keyboard.press("ArrowLeft")
        expect(inspector).to_contain_text(re.compile(r"Served by Peer.*Replicas: "))
        inspector.get_by_role("button", name="Kill").click()
        expect(inspector).to_contain_text(re.compile(r"killed.*Region\s0 served again"))
        expect(inspector.get_by_role("status")).to_contain_text("Served by")
        expect(page.locator("#messages .total")).to_be_attached()
        story = inspector.inner_text()

        page.get_by_label("Keep running").uncheck()
        expect(page.locator("#verdict")).to_have_text("Every promise held")
        expect(page.get_by_role("button", name="Add drivers")).to_be_hidden()

    lines = read_history(tmp_path)
    [fault] = named(lines, "fault")
    assert f"Peer\u00a0{fault['target']} killed" in story and "0" in fault["regions"]
    assert [line["pid"] for line in named(lines, "died")] == [fault["target"]]
    assert any(line["region"] == "0" and line["t"] > fault["t"] for line in named(lines, "serving"))
    assert len({line["pid"] for line in named(lines, "depart")}) == 10


def test_a_page_that_stalls_or_asks_for_nonsense_does_not_hold_up_the_run(tmp_path):
    with socket.socket() as stalled, watched_swarm(3, tmp_path) as url:
        stalled.connect(("127.0.0.1", urlsplit(url).port))
        stalled.sendall(b"GET /city.json HTTP/1.1\r\nHost: localhost\r\n\r\n" * 200)
        assert "kind must be" in call(url, "inject", kind="broker", pid=1, duration_s=5)["refused"]
        assert "count must be" in call(url, "add_drivers", count=0)["refused"]
    lines = read_history(tmp_path)
    assert named(lines, "end") and not named(lines, "fault")


@pytest.mark.long
def test_the_benchmark_measures_both_swarms_and_the_frames(browser):  # noqa: F811
    tables = json.loads(dfps("bench", "dashboard", "--quick", "--json").stdout)["dashboard"]
    assert [row["swarm"] for row in tables["cost"]] == ["--headless", "dashboard open"]
    assert all(row["cpu_s"] >= row["launcher_cpu_s"] and row["cpu_s"] for row in tables["cost"])
    assert len(tables["frames"]) == 4 and all(row["frame_p50_ms"] for row in tables["frames"])
