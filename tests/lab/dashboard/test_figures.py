"""The dashboard, the report and the summary say the same of a run."""

import csv
import json
import os
import re
import shutil
import signal
import subprocess

import pytest

from dfps_common.web.thread import serve_on_thread
from dfps_lab.dashboard.feed import dashboard_site
from dfps_lab.dashboard.replay import FinishedRun
from dfps_lab.history.record import read_history
from dfps_lab.report.page import Report
from support import DFPS
from support.browser import DESK, browser, expect, open_page  # noqa: F401
from support.dashboards import open_held
from support.swarms import QUICK_REPAIR, named, quick, until

ALWAYS_SHOWN = {
    *("trips.parked", "spaces.vacant", "spaces.other_cars", "travel_s.lost_mean"),
    *("messages.total", "messages.dispatcher_share"),
}


def dashboard(page):
    """Its verdict and its figures, at the end of the run."""
    page.get_by_role("slider").press("End")
    expect(page.locator("#play")).to_have_attribute("aria-label", "Play")
    expect(page.locator("#clock")).to_have_text(re.compile(r"^(.*) / \1$"))
    pairs = "(all) => all.map((each) => [each.dataset.figure, each.textContent])"
    figures = dict(page.locator("[data-figure]").evaluate_all(pairs))
    return page.locator("#verdict").inner_text(), figures


def replay(browser, folder):  # noqa: F811
    site = dashboard_site(FinishedRun(folder))
    with serve_on_thread(site, 0) as url, open_page(browser, url, **DESK) as page:
        return dashboard(page)


def report(folder):
    """Its verdict, and the figures of its CSV."""
    made = Report([folder])
    made.write_csv(folder / "report.csv")
    with (folder / "report.csv").open(encoding="utf-8-sig", newline="") as file:
        [row] = csv.DictReader(file)
    return re.sub("<.*?>", "", made.runs[0].verdict), row


def assert_shown(figures, exact):
    """Each figure is the exact one, to the digits that the page shows."""
    share = 100 * float(exact["messages.dispatcher"]) / float(exact["messages.total"])
    exact = exact | {"messages.dispatcher_share": share}
    assert figures.keys() >= ALWAYS_SHOWN and share <= 100
    for name, text in figures.items():
        number, unit = re.fullmatch(r"(-?[\d,.]+)\s?(.*)", text).groups()
        scale = 1000 if name.startswith("grant_ms") and unit == "s" else 1
        half_a_digit = 0.501 * 10 ** -len(number.partition(".")[2])
        wanted = pytest.approx(float(exact[name] or 0) / scale, abs=half_a_digit)
        assert float(number.replace(",", "")) == wanted, name


def test_every_figure_agrees_live_in_a_replay_and_after_a_crash(browser, tmp_path):  # noqa: F811
    whole, cut = tmp_path / "whole", tmp_path / "cut"
    words = [word for word in quick(6, whole, *QUICK_REPAIR) if word != "--headless"]
    words += ["--occupancy=0.6", "--leave=0.5", "--stay=100", "--port=0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([DFPS, "swarm", *words], **pipes) as swarm:
        try:
            url = next(line.split()[1] for line in swarm.stderr if line.startswith("Dashboard: "))
            with open_held(browser, url, tolerate=["ERR_CONNECTION_REFUSED"]) as page:
                expect(page.locator("[data-figure='trips.parked']")).to_have_text(
                    re.compile("[6-9]|1.")
                )
                left = until(lambda: named(read_history(whole), "leave"))
                os.kill(left[0]["pid"], signal.SIGSEGV)
                expect(page.locator("#violations")).to_contain_text(
                    re.compile(r"crashed at \d:\d\d")
                )
                page.get_by_label("Keep running").uncheck()
                expect(page.get_by_label("Keep running")).to_be_hidden()
                live = dashboard(page)
                said, complaints = swarm.communicate(timeout=120)
                page.reload()
                expect(page.locator("body")).to_contain_text(f"dfps replay {whole}")
        finally:
            swarm.terminate()
    assert swarm.returncode == 1 and f"Replay: dfps replay {whole}" in complaints

    summary, (verdict, reported) = json.loads(said), report(whole)
    assert (live[0], verdict, summary["ok"]) == ("Failed: 1 violation", "violations: 1", False)
    assert replay(browser, whole) == live
    assert_shown(live[1], reported)
    for group in ("trips", "travel_s", "grants", "grant_ms", "messages", "overlay"):
        for name, value in summary[group].items():
            assert reported[f"{group}.{name}"] == ("" if value is None else str(value))
    assert summary["messages"]["total"] == pytest.approx(summary["swarm"]["wire"]["sent"], rel=0.05)

    # A launcher that is killed leaves half a line, no end and no summary.
    cut.mkdir()
    shutil.copy(whole / "city.dfps", cut)
    lines = read_history(whole)
    early = [json.dumps(line) for line in lines[: lines.index(named(lines, "died")[0])]]
    request = {"t": json.loads(early[-1])["t"], "event": "request", "pid": 1, "trip": "late"}
    early += [json.dumps(named(lines, "request")[0] | request), '{"t": 1']
    (cut / "history.jsonl").write_text("\n".join(early))
    (shown_verdict, figures), (verdict, reported) = replay(browser, cut), report(cut)
    assert (shown_verdict, verdict) == ("Unfinished, with no promise broken", "unfinished")
    assert figures["trips.unanswered"] == "1"
    assert_shown(figures, reported)
