"""The page at the wheel: hands-free, in other languages, and true when nobody answers."""

import re
import signal
import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from dfps_common.city.file import city_to_bytes
from dfps_common.city.generate import generate_city
from dfps_common.city.plane import points_along
from dfps_formats.rules.text import parse_rule
from dfps_peer.phone.places import has_arrived
from support import real_data
from support.browser import PHONE, browser, call, driver_page, expect, open_page  # noqa: F401
from support.network import real_network, wait_for

LISTEN = "() => { window.said = []; speechSynthesis.speak = (each) => said.push(each.text); }"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def state(served):
    return call(served.url, "state")["result"]


def network(folder, rule, *changes):
    """Every space has this rule."""
    city = generate_city(spaces=8, destinations=5)
    spaces = replace(city.spaces, rule=np.ones(8, dtype=city.spaces.rule.dtype))
    city = replace(city, spaces=spaces, rules=((), parse_rule(rule)))
    (folder / "city.dfps").write_bytes(city_to_bytes(city))
    return real_network(folder, city=folder / "city.dfps", changes=changes)


def choose_home(served, stay_s=900):
    place = dict(zip("xy", served.phone.city.destinations.xy[0].tolist(), strict=True))
    call(served.url, "move", **place)
    call(served.url, "prefer", stay_s=stay_s)
    call(served.url, "choose", name="Home", **place)


@contextmanager
def frozen(net, name):
    net.processes[name].send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        net.processes[name].send_signal(signal.SIGCONT)


def test_one_tap_leads_from_an_address_to_parked_on_a_busy_curb(browser, tmp_path):  # noqa: F811
    changes = ("occupancy=0.9", "speedup=20")
    with real_network(tmp_path, city=real_data("helsinki.osm.pbf"), changes=changes) as net:
        city = net.city

        def fix(point):
            return dict(zip(("longitude", "latitude"), city.to_lonlat(point), strict=True))

        # A car at the nearest point of any street has arrived, however the one-way streets run.
        places, segments = city.destinations.xy, city.streets.segments
        near = segments.nearest(places)
        for place, segment, along_m in zip(places, near.segment, near.along_m, strict=True):
            (door,) = points_along(segments.shape(segment), np.array([along_m]))
            assert has_arrived(city, tuple(door + 8), tuple(place))
            assert not has_arrived(city, tuple(door + 2000), tuple(place))

        options = PHONE | {
            "geolocation": fix(city.streets.node_xy[0]),
            "permissions": ["geolocation"],
        }
        with driver_page(net, {}) as served, open_page(browser, served.url, **options) as page:
            page.evaluate(LISTEN)
            page.get_by_role("searchbox").fill("10 mannerheimintie, Helsinki")
            page.keyboard.press("Enter")
            press(page, "Find a space")
            wait_for(lambda: state(served)["stage"] != "choosing", "the trip")
            page.context.set_geolocation(fix(state(served)["destination"]["point"]))
            curb = wait_for(lambda: state(served)["search"], "the search")["curbs"][-1]

            def stand():
                jitter_m = time.time() % 1
                page.context.set_geolocation(fix(np.add(curb["point"], jitter_m)))
                page.wait_for_timeout(250)
                return state(served)["stage"] == "parked"

            wait_for(stand, "parking to be detected")
            assert np.hypot(*np.subtract(state(served)["space"]["point"], curb["point"])) < 12
            page.wait_for_function("() => said.some((text) => text.startsWith('Parked: '))")
            assert any("Look for a space on: " in text for text in page.evaluate("said"))


def test_a_permit_opens_its_bays_and_their_limit_bounds_the_stay(browser, tmp_path):  # noqa: F811
    rule = "max 1 h pay 1.50 EUR per 1 h for permit A else no parking"
    with network(tmp_path, rule) as net, driver_page(net, {}) as served:
        with open_page(browser, served.url, **PHONE, locale="de-AT") as page:
            choose_home(served)
            press(page, "Platz finden")
            expect(page.locator("#trip")).to_contain_text("Es gibt keinen freien Platz.")
            page.locator("summary", has_text="Ihr Fahrzeug").click()
            page.get_by_label("Bewohnerparkausweise").fill("Zone A")
            press(page, "Speichern")
            expect(page.locator("#cards")).to_contain_text("Gespeichert")
            press(page, "Erneut versuchen")
            signs = "Höchstparkdauer 60 min. Gebühr 1.50 EUR für 60 min."
            expect(page.locator("#trip")).to_contain_text(signs)
            press(page, "Ich habe geparkt")
            expect(page.locator("#trip")).to_contain_text("Fahren Sie bis")
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
        call(served.url, "extend")
        wait_for(lambda: state(served)["space"]["left_s"] > 3300, "the longer stay")
        assert "nur bis" in call(served.url, "extend")["refused"]
        assert state(served)["space"]["left_s"] <= 3600


def test_it_shows_nothing_as_done_that_nobody_has_heard(browser, tmp_path):  # noqa: F811
    with network(tmp_path, "open", "retry_s=0.2", "report_s=0.5", "grant_lease_s=12") as net:
        with driver_page(net, {}) as served, open_page(browser, served.url, **PHONE) as page:
            notices, trip = page.locator("#notices"), page.locator("#trip")
            choose_home(served)
            with frozen(net, "dispatcher"):
                press(page, "Find a space")
                expect(notices).to_contain_text("DFPS is not answering")
                expect(trip).not_to_contain_text("You get a space")
            expect(trip).to_contain_text("Held for you")
            space = state(served)["space"]["id"]
            with frozen(net, "broker"):
                expect(notices).to_contain_text("Your space is held for")
                expect(trip).not_to_contain_text("Held for you")
                press(page, "I’ve parked")
                expect(notices).to_contain_text("Nobody knows yet that you have parked")
            expect(trip).to_contain_text("kept for you")
            with frozen(net, "broker"):
                for _ in range(2):
                    call(served.url, "extend")
                expect(trip).to_contain_text("That is not confirmed yet")
            expect(trip).to_contain_text(re.compile(r"phone off2 h \d+ min"))
            before = state(served)["space"]
        with driver_page(net, {}, served.phone.folder) as served:
            wait_for(lambda: state(served)["space"]["left_s"], "the car's record")
            after = state(served)
            assert (after["space"]["id"], after["destination"]["name"]) == (space, "Home")
            assert after["space"]["walk_m"] == before["walk_m"]
            with open_page(browser, served.url, **PHONE) as page:
                with frozen(net, "broker"):
                    press(page, "I’m leaving")
                    expect(page.locator("#notices")).to_contain_text("not given back yet")
                expect(page.locator("#notices")).to_contain_text("Space given back")
