"""The driver's page on a real network, in Chromium, at the size of a small phone."""

import re
from contextlib import ExitStack
from dataclasses import replace

import pytest

from dfps_common.city.file import city_to_bytes
from dfps_common.city.generate import generate_city
from dfps_common.errors import InputError
from dfps_peer.web.cards import Button, Card, Field, Form, Text
from support.browser import (
    MARKUP,
    PHONE,
    browser,  # noqa: F401
    call,
    driver_page,
    expect,
    marked_up,
    open_page,
)
from support.network import real_network, wait_for

GONE = PHONE | {"tolerate": ("net::ERR_",)}
"""For a page that outlives its phone."""


def network(folder, city, *changes):
    (folder / "city.dfps").write_bytes(city_to_bytes(city))
    return real_network(folder, city=folder / "city.dfps", changes=changes)


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    city = marked_up(generate_city(spaces=128, destinations=40))
    names = ["Pääposti", *city.destinations.names[1:]]
    city = replace(city, destinations=replace(city.destinations, names=names))
    with network(tmp_path_factory.mktemp("page"), city) as net:
        yield net


def button(page, name):
    return page.get_by_role("button", name=name)


def press_large(page, name):
    """It must be on the screen without scrolling, and fit a thumb."""
    box = button(page, name).bounding_box()
    assert box["height"] >= 48 and box["y"] + box["height"] <= 740, box
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    button(page, name).click()


def test_a_driver_goes_from_search_to_parked_to_leaving(browser, net):  # noqa: F811
    with driver_page(net) as served, open_page(browser, served.url, **PHONE) as page:
        trip, helping = page.locator("#trip"), page.locator("#helping")

        def snapshot():
            return served.on_phone(lambda phone: phone.snapshot())

        page.get_by_role("searchbox").fill("PAAPOS")
        button(page, "Pääposti").click()
        page.get_by_role("radio", name="10").check()
        wait_for(lambda: call(served.url, "state")["result"]["k"] == 10, "the choice")
        shown = call(served.url, "state")["result"]["cloak"]
        expect(trip).to_contain_text(f"{round(2 * shown['radius_m'])} m across")
        press_large(page, "Say where you are")
        page.get_by_role("application").tap()
        press_large(page, "Find a space")

        expect(trip).to_contain_text(re.compile("Your space.*drive.*walk"))
        first = snapshot().trip
        assert [list(first.cloak.centre), first.cloak.radius_m] == list(shown.values())
        lon, lat = net.city.to_lonlat(first.space_position)
        link = page.get_by_role("link", name="Navigate").get_attribute("href")
        assert link.startswith(f"geo:{lat:.6f},{lon:.6f}")

        press_large(page, "It’s taken")
        expect(page.locator("#notices")).to_have_text("Reported as taken. This is a new one.")
        assert "no longer yours" in call(served.url, "parked", space=first.space)["refused"]
        press_large(page, "I’ve parked")
        expect(helping).to_contain_text("This phone is finding spaces for others")
        page.reload()
        button(page, "Stay 1 h longer").click()
        expect(trip).to_contain_text(re.compile(r"Parked.*phone off(2 h|1 h 5\d min)"))
        button(page, "Stop helping").click()
        expect(helping).to_contain_text("This phone does nothing for others")

        press_large(page, "I’m leaving")
        expect(page.locator("#notices")).to_contain_text("Space given back")
        expect(page.get_by_role("searchbox")).to_be_visible()
        assert snapshot().outcome == "left"


def test_on_a_busy_curb_it_shows_chances_and_takes_reports(browser, tmp_path):  # noqa: F811
    city = generate_city(spaces=400, destinations=20)
    here, there = (dict(zip("xy", xy.tolist(), strict=True)) for xy in city.destinations.xy[:2])
    with (
        network(tmp_path, city, "occupancy=0.85") as net,
        driver_page(net, {}) as served,
        open_page(browser, served.url, **PHONE) as page,
    ):
        trip = page.locator("#trip")
        call(served.url, "move", **here)
        call(served.url, "choose", name="Home", **there)
        press_large(page, "Find a space")
        expect(trip).to_contain_text(
            re.compile(r"Look for a space on.*chance\d+%.*another car may")
        )
        expect(trip).not_to_contain_text("Your space")
        first = call(served.url, "state")["result"]["search"]["curbs"][0]["id"]
        press_large(page, "This curb is full")
        wait_for(lambda: "refused" in call(served.url, "full", curb=first), "the next curb")
        press_large(page, "I parked here instead")
        lon, lat = city.to_lonlat(city.spaces.xy[7])
        page.get_by_role("searchbox").fill(f"{lat},{lon}")
        page.keyboard.press("Enter")
        expect(trip).to_contain_text("kept for you")
        assert served.on_phone(lambda phone: phone.snapshot().trip.space) == 7


def test_keyboard_and_location_work_and_names_stay_text(browser, net):  # noqa: F811
    def fix(node):
        lon, lat = net.city.to_lonlat(net.city.streets.node_xy[node])
        return {"longitude": lon, "latitude": lat}

    options = PHONE | {"geolocation": fix(0), "permissions": ["geolocation"]}
    with driver_page(net, {}) as served, open_page(browser, served.url, **options) as page:
        page.get_by_role("searchbox").press_sequentially("cafe 17")
        expect(page.locator("#results b")).to_have_text([f"{MARKUP} 17"])
        page.keyboard.press("ArrowDown")
        page.keyboard.press("Enter")
        expect(page.locator("#trip h2")).to_have_text(f"{MARKUP} 17")
        expect(page.locator(".map-credit")).to_have_text(MARKUP)
        expect(page.locator("body u")).to_have_count(0)

        for name in ("Find a space", "Cancel"):
            button(page, name).press("Enter")
        expect(button(page, "Find a space")).to_be_visible()
        before = served.phone.position
        page.reload()
        page.context.set_geolocation(fix(3))
        wait_for(lambda: served.phone.position != before, "a position from the reloaded page")


class Notes:
    def __init__(self, _):
        self.got = []

    def card(self):
        fields = [Field("price", "Price", "money", most=50), Field("where", "Where", "place")]
        return Card("Notes", [*map(Text, self.got), Form(fields, Button("note", "Note it"))])

    def press(self, _, values):
        if not values["price"]:
            raise InputError("nothing is free")
        self.got.append(f"{values['price']!r} at {values['where'].name}")


class Broken(Notes):
    def card(self):
        raise ZeroDivisionError


def test_a_panel_gets_checked_values_and_a_broken_one_does_no_harm(browser, net):  # noqa: F811
    panels = {"notes": Notes, "broken": Broken, "absent": lambda _: None}
    with driver_page(net, panels) as served, open_page(browser, served.url, **PHONE) as page:
        expect(page.locator("#cards summary")).to_have_text(["Notes", "Broken", "Your vehicle"])
        button(page, "Where").click()
        page.get_by_role("searchbox").fill("café 23")
        page.keyboard.press("Enter")
        for price, complaint in (("51", "from 0 to 50"), ("0", "Nothing is free")):
            page.get_by_label("Price").fill(price)
            button(page, "Note it").click()
            expect(page.locator("#toast")).to_contain_text(complaint)
        page.get_by_label("Price").fill("2,50")
        button(page, "Note it").click()
        expect(page.locator("#cards")).to_contain_text(f"Decimal('2.50') at {MARKUP} 23")
        stale = call(served.url, "press", panel="notes", button="other", values={})
        assert stale == {"refused": "that is no longer on offer"}


def test_the_address_outlives_a_restart_and_bad_places_are_refused(net):
    with driver_page(net, {}) as first:
        assert "km from the streets" in call(first.url, "search", query="-33.9,151.2")["refused"]
        assert "choose a destination" in call(first.url, "go")["refused"]
    with driver_page(net, {}, first.phone.folder) as again, driver_page(net, {}) as other:
        secrets = [served.url.split("/")[3] for served in (first, again, other)]
    assert secrets[0] == secrets[1] != secrets[2] and len(secrets[0]) == 32


def test_back_recent_places_and_a_far_position(browser, net):  # noqa: F811
    with driver_page(net, {}) as served, open_page(browser, served.url, **PHONE) as page:
        call(served.url, "fix", lon=(far := net.city.to_lonlat((160e3, 0.0)))[0], lat=far[1])
        page.get_by_role("searchbox").fill("paapos")
        button(page, "Pääposti").click()
        button(page, "Find a space").dblclick(delay=250)
        button(page, "Get a space now").click()
        expect(page.locator("#trip")).to_contain_text("Your space")
        expect(page.locator("#notices")).to_contain_text("You are outside the map")
        expect(page.locator("#trip")).not_to_contain_text("drive")
        page.go_back()
        expect(page.locator("#toast")).to_have_text("Your trip goes on.")
        button(page, "Cancel").click()
        expect(button(page, "Find a space")).to_be_visible()
        page.go_back()
        expect(page.locator("#results b")).to_have_text(["Pääposti"])
        button(page, "Forget these places").click()
        expect(page.locator("#results li")).to_have_count(0)


def test_it_says_when_it_is_offline_run_out_refused_or_stopped(browser, tmp_path):  # noqa: F811
    city = generate_city(spaces=1, destinations=5)
    place = dict(zip("xy", city.destinations.xy[0].tolist(), strict=True))
    with network(tmp_path, city, "report_s=0.5", "grant_lease_s=4") as net:
        phone = driver_page(net, {})
        with (
            ExitStack() as running,
            open_page(browser, url := running.enter_context(phone).url, **GONE) as page,
        ):
            notices, trip = page.locator("#notices"), page.locator("#trip")
            call(url, "move", **place)
            call(url, "choose", name="Home", **place)
            button(page, "Find a space").click()
            expect(trip).to_contain_text("Your space")

            net.kill("broker")
            expect(notices).to_contain_text(
                re.compile("phone is offline.*Your space is no longer held")
            )
            expect(button(page, "I’ve parked")).to_be_hidden()
            net.start("broker")
            expect(page.locator("#link")).to_have_text("Online")

            # Its old hold may still stand, in which case the refusal comes at once.
            expect(button(page, re.compile("It’s taken|Try again"))).to_be_visible()
            if space := call(url, "state")["result"]["space"]:
                call(url, "taken", space=space["id"])
            expect(trip).to_contain_text("There is no free space.")

            running.close()
            expect(notices).to_contain_text("DFPS is not running on this phone")
            expect(button(page, "Try again")).to_be_disabled()
