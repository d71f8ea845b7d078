"""Replays of a simulated run, in Chromium."""

import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from dfps_common.city.file import city_to_bytes
from dfps_common.city.generate import generate_city
from dfps_common.city.rules import CLOSED, OPEN
from dfps_common.errors import InputError
from dfps_common.web.server import Site
from dfps_common.web.thread import serve_on_thread
from dfps_lab.dashboard import feed
from dfps_lab.dashboard.feed import dashboard_site
from dfps_lab.dashboard.replay import FinishedRun
from dfps_lab.history.record import read_history
from support import DFPS, dfps
from support.browser import DESK, MARKUP, browser, call, expect, marked_up, open_page  # noqa: F401
from support.swarms import named

DRIVERS = 20
PAUSED = DESK | {"reduced_motion": "reduce"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    root = tmp_path_factory.mktemp("replay")
    city = marked_up(generate_city(spaces=128, destinations=40))
    (root / "city.dfps").write_bytes(city_to_bytes(city))
    dfps("sim", "--city", root / "city.dfps", "--drivers", DRIVERS, "--out", root / "run")
    return root / "run"


def replaying(folder):
    return serve_on_thread(dashboard_site(FinishedRun(folder)), 0)


def with_lines(run, folder, *lines):
    shutil.copytree(run, folder, dirs_exist_ok=True)
    with (folder / "history.jsonl").open("a") as file:
        file.writelines(json.dumps(line) + "\n" for line in lines)
    return folder


def picture(page):
    return page.evaluate("[...document.querySelectorAll('#map canvas')].map((c) => c.toDataURL())")


def test_a_simulation_replays_and_a_trip_can_be_followed_by_keyboard(browser, run):  # noqa: F811
    command = subprocess.Popen([DFPS, "replay", run, "--port=0"], stdout=subprocess.PIPE, text=True)
    try:
        with open_page(browser, command.stdout.readline().split()[1], **PAUSED) as page:
            slider, inspector = page.get_by_role("slider"), page.locator("#inspector")
            expect(page.locator("#verdict")).to_have_text("Every promise held")
            expect(page.locator("#counts")).to_contain_text("parked0")
            slider.press("End")
            expect(page.locator("#counts")).to_contain_text(f"parked{DRIVERS}")
            expect(page.locator("#load")).to_contain_text("Peer")
            expect(page.locator("#latency")).to_contain_text("median")

            page.get_by_role("radio", name="Events").press("ArrowRight")
            page.get_by_role("button", name=re.compile(r"Trip 7\b")).press("Enter")
            expect(inspector).to_contain_text(
                re.compile("Set out.*Sent a cloak.*Got space.*Parked")
            )
            expect(inspector).to_contain_text(f"To {MARKUP}")
            expect(page.locator("#legend ul")).to_be_hidden()
            page.get_by_role("radio", name="Everything").press("ArrowRight")
            expect(inspector).to_contain_text("the request names none of them")
            expect(inspector).not_to_contain_text("Parked")

            slider.press("Home")
            expect(page.locator("#counts")).to_contain_text("parked0")
            expect(page.locator("#title")).to_contain_text(MARKUP)
            expect(page.locator(".map-credit")).to_have_text(MARKUP)
            expect(page.locator("body u")).to_have_count(0)
    finally:
        command.terminate()
        command.communicate()
    assert command.returncode == 0


def test_the_map_moves_takes_clicks_and_changes_theme(browser, run):  # noqa: F811
    with replaying(run) as url, open_page(browser, url, **PAUSED) as page:
        page.get_by_role("slider").press("End")
        surface, scale = page.locator(".map-surface"), page.locator(".map-scale")
        surface.click()
        expect(page.locator("#inspector h2")).to_contain_text(re.compile("Region|The root|Trip"))
        whole = scale.get_attribute("style")
        surface.press("+")
        expect(scale).not_to_have_attribute("style", whole)

        light = picture(page)
        page.get_by_label("Switch between light and dark").click()
        page.evaluate("new Promise(requestAnimationFrame)")
        assert all(old != new for old, new in zip(light[:3], picture(page), strict=False))
        page.reload()
        expect(page.locator("html")).to_have_attribute("data-theme", "dark")


def test_a_broken_promise_shows_and_odd_lines_do_no_harm(browser, run, tmp_path):  # noqa: F811
    parked = named(read_history(run), "parked")[0]
    intruder = {"t": parked["t"] + 1, "pid": 999, "trip": "intruder"}
    lines = [
        intruder | {"event": "request", "centre": "nowhere", "radius_m": [], "k": {}},
        parked | intruder | {"event": "grant", "wait_ms": "long"},
        intruder | {"event": "route", "edges": [10**9], "number": None},
        intruder | {"event": "fault", "kind": MARKUP},
        intruder | {"event": "messages", "total": "many"},
        intruder | {"event": "from the future"},
    ]
    folder = with_lines(run, tmp_path, *lines)
    with replaying(folder) as url, open_page(browser, url, **PAUSED) as page:
        expect(page.locator("#verdict")).to_contain_text("Failed")
        said = re.compile(r"granted to Trip \d+ at \d+:\d\d, while Trip \d+ was parked")
        page.get_by_role("button", name=said).first.click()
        expect(page.locator("#list")).to_contain_text(f"Fault: {MARKUP}")


def written(folder, city, *lines):
    (folder / "city.dfps").write_bytes(city_to_bytes(city))
    rows = (
        json.dumps({"t": t, "event": event, "pid": pid} | more) for t, event, pid, more in lines
    )
    (folder / "history.jsonl").write_text("\n".join(rows) + "\n")
    return folder


def test_every_outage_is_told_to_its_end_and_old_events_can_be_reached(browser, tmp_path):  # noqa: F811
    def takes(t, pid, region, cause):
        return t, "manage", pid, {"region": region, "cause": cause}

    def serves(t, pid, region):
        return t, "serving", pid, {"region": region}

    lines = [takes(0, 0, "", "root")]
    for pid, region in enumerate(("0", "1", "00", "10"), 1):
        lines += [takes(1, pid, region, "split"), serves(1, pid, region)]
    lines += [
        (10, "fault", 0, {"kind": "freeze", "target": 1, "duration_s": 2}),
        (20, "died", 3, {}),
        (23, "rebuild", 1, {"region": "00"}),
        (27, "merge", 1, {"region": "00"}),
        (30, "died", 4, {}),
        takes(33, 5, "10", "takeover"),
        takes(34, 6, "10", "handover"),
        serves(35, 6, "10"),
        *((40, "fault", 0, {"kind": "loss"}) for _ in range(80)),
    ]
    folder = written(tmp_path, generate_city(spaces=64), *lines)
    with replaying(folder) as url, open_page(browser, url, **PAUSED) as page:
        page.get_by_role("slider").press("End")
        page.get_by_role("button", name="Show more").click()
        told = page.get_by_role("button", name="served again").locator(".grow")
        ends = (("10", 5), ("00", 7), ("0", 2))
        expect(told).to_have_text([f"Region {r} served again after {s}.0 s" for r, s in ends])


def test_occupied_and_closed_spaces_are_not_counted_as_free(browser, tmp_path):  # noqa: F811
    city = generate_city(spaces=64)
    spaces = replace(city.spaces, occupied=np.arange(64) < 50, rule=(np.arange(64) >= 60) * 1)
    others = (0, "others", 0, {"came": ["50", "51"], "went": []})
    folder = written(tmp_path, replace(city, spaces=spaces, rules=(OPEN, CLOSED)), others)
    with replaying(folder) as url, open_page(browser, url, **PAUSED) as page:
        expect(page.locator("#spaces dd")).to_have_text(["8", "0", "52", "4"])
        page.get_by_role("radio", name="Everything").press("ArrowRight")
        expect(page.locator("#inspector")).to_contain_text("It counts 10 spaces")


def test_another_site_in_the_same_browser_reads_and_presses_nothing(browser, run, tmp_path):  # noqa: F811
    pressed, source = [], FinishedRun(run)
    site = dashboard_site(source, {"inject": pressed.append})
    (tmp_path / "index.html").write_text("<p>another site</p>")
    with (
        serve_on_thread(site, 0) as url,
        serve_on_thread(Site(tmp_path, source.city, {}), 0) as other,
        # The other site is not bound by our content security policy.
        browser.new_context(bypass_csp=True) as context,
    ):
        page = context.new_page()
        attempts = """(url) => Promise.all([
            ["city.json", {}],
            ["call/inject", { method: "POST", body: "{}", mode: "no-cors" }],
            ["call/inject", { method: "POST", body: "{}", headers: { "Content-Type": "application/json" } }],
        ].map(([path, how]) => fetch(url + path, how).then((answer) => answer.ok, () => false)))"""  # noqa: E501
        for origin in (other, other.replace("127.0.0.1", "localhost")):
            page.goto(origin)
            assert page.evaluate(attempts, url) == [False, False, False] and not pressed
        page.goto(url)
        assert page.evaluate(attempts, url) == [True, False, True] and len(pressed) == 1


def test_a_long_history_comes_in_bounded_pieces(run, monkeypatch):
    with replaying(run) as url:
        whole = call(url, "feed", seen=0)["result"]
        monkeypatch.setattr(feed, "MAX_LINES", 50)
        pieces = [call(url, "feed", seen=0)["result"]]
        while pieces[-1]["more"]:
            pieces.append(call(url, "feed", seen=pieces[-1]["seen"])["result"])
    assert len(pieces) > 2
    assert [event for piece in pieces for event in piece["events"]] == whole["events"]


def test_a_run_without_its_own_city_is_refused(run, tmp_path):
    city = with_lines(run, tmp_path) / "city.dfps"
    city.write_bytes(city_to_bytes(generate_city(spaces=64)))
    with pytest.raises(InputError, match="has 64 spaces, but the run's city had 128"):
        FinishedRun(tmp_path)
    city.unlink()
    assert "name the run's city with --city" in dfps("replay", tmp_path, status=2).stderr
    (tmp_path / "summary.json").write_text("{")
    assert FinishedRun(tmp_path, run / "city.dfps").status().messages is None
