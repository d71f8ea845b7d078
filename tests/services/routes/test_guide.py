"""A phone with a list of stops, on a real network with the routes service."""

import math
import re
import time
from contextlib import contextmanager

import numpy as np
import pytest

from dfps_peer.web.cards import Place
from dfps_services.routes import guide as guiding
from dfps_services.routes.graph import Spot
from dfps_services.routes.messages import SpeedReport
from dfps_services.routes.panel import StopsPanel
from dfps_services.routes.profile import SLOT_S
from dfps_services.routes.reporting import Stopwatch
from support.browser import PHONE, browser, driver_page, expect, open_page  # noqa: F401
from support.network import real_network, wait_for
from support.routes import CITY, door

ON_THE_AXIS = np.flatnonzero(abs(CITY.destinations.xy[:, 1]) < 100)
FAR_WEST, WEST, MIDDLE, EAST, FAR_EAST = (
    Place(CITY.destinations.names[number], door(number))
    for x in (-900, -500, 0, 500, 900)
    for number in [int(ON_THE_AXIS[abs(CITY.destinations.xy[ON_THE_AXIS, 0] - x).argmin()])]
)


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    config = {"routes": {"rush_hours": False}}
    with real_network(tmp_path_factory.mktemp("guide"), ["routes"], config=config) as net:
        yield net


class Courier:
    """Does what the page would, on the phone's own loop."""

    def __init__(self, served, journey, panel):
        self._served, self.journey, self._panel, self.guide = served, journey, panel, panel.guide

    def do(self, act, *arguments, **options):
        return self._served.on_phone(lambda _: act(*arguments, **options))

    def until(self, check):
        """Once the check holds and no plan is being made."""
        wait_for(lambda: self.do(lambda: not self.guide.planning and check()), "the guide")

    def press(self, button, **values):
        self.do(self._panel.press, button, values)

    def move(self, point):
        self.do(self.journey.move, point, by_hand=True)

    def expect_order(self, *places):
        names = [place.name for place in places]
        self.until(lambda: (it := self.guide.itinerary) and [s.name for s in it.stops] == names)

    def expect_space_at(self, place):
        self.until(lambda: self.journey.stage == "granted" and self.journey.destination == place)

    def park(self):
        """Gives the space."""
        phone = self.journey.phone
        trip = self.do(phone.snapshot).trip
        self.do(phone.parked)
        self.until(lambda: phone.state == "parked")
        return trip.space


@contextmanager
def courier(net, start, *places, folder=None):
    made = []

    def make(journey):
        made.extend((journey, StopsPanel(journey)))
        return made[-1]

    with driver_page(net, {"routes": make}, folder) as served:
        driver = Courier(served, *made)
        driver.move(start.point)
        for place in places:
            driver.press("add", place=place, stay=10)
        yield driver


def test_each_stop_gets_a_space_and_the_rest_is_planned_again_from_it(net):
    with courier(net, FAR_WEST, EAST, WEST) as driver:
        guide = driver.guide
        driver.expect_order(WEST, EAST)
        assert guide.outlook.live and not guide.outlook.paths.traffic.profile.rush_hours
        driver.press("home")
        driver.until(lambda: guide.itinerary.legs[-1].stop is None)
        driver.press("go 2")
        driver.expect_space_at(WEST)

        parked_at, space = time.time(), driver.park()
        driver.expect_order(EAST)
        onward = guide.itinerary.legs[0]
        assert onward.line[0] == pytest.approx(Spot.of_space(CITY, space).point(CITY))
        assert onward.depart_unix_s >= parked_at + 600

        driver.do(driver.journey.cancel)
        driver.expect_space_at(EAST)
        assert guide.itinerary.legs[0].depart_unix_s <= time.time(), "she left early"
        driver.park()
        driver.expect_order()
        (home,) = guide.itinerary.legs
        assert math.dist(home.line[-1], FAR_WEST.point) < 60
        assert [stop.name for stop in guide.made] == [WEST.name, EAST.name]


def test_a_driver_who_strays_is_sent_to_the_stop_that_is_now_best_unless_she_insisted(net):
    with courier(net, FAR_WEST, EAST, WEST) as driver:
        driver.expect_order(WEST, EAST)
        driver.press("start")
        driver.expect_space_at(WEST)
        driver.move(FAR_EAST.point)
        driver.expect_space_at(EAST)
        driver.expect_order(EAST, WEST)

        driver.press("go 2")
        driver.expect_space_at(WEST)
        driver.move(MIDDLE.point)
        driver.move(aside := (FAR_EAST.point[0], 600.0))
        driver.until(lambda: math.dist(driver.guide.itinerary.legs[0].line[0], aside) < 150)
        driver.expect_order(WEST, EAST)
        driver.expect_space_at(WEST)


def test_a_trip_from_the_pages_own_search_keeps_the_list_or_makes_one_of_its_stops(net):
    with courier(net, FAR_WEST, EAST, WEST) as driver:
        guide, journey = driver.guide, driver.journey
        driver.expect_order(WEST, EAST)
        driver.do(journey.go, FAR_EAST, 600)
        driver.expect_space_at(FAR_EAST)
        driver.park()
        driver.expect_order(EAST, WEST)
        assert not guide.made

        driver.do(journey.cancel)
        driver.until(lambda: guide.idle)
        driver.do(journey.go, WEST, 600)
        driver.expect_space_at(WEST)
        driver.park()
        driver.expect_order(EAST)
        assert [stop.name for stop in guide.made] == [WEST.name]


def test_a_trip_that_is_given_up_is_not_begun_again_and_a_bad_stop_is_named(net):
    with courier(net, FAR_WEST, WEST) as driver:
        guide = driver.guide
        driver.expect_order(WEST)
        driver.press("start")
        driver.expect_space_at(WEST)
        driver.do(driver.journey.cancel)
        driver.until(lambda: not guide.under_way)
        assert guide.idle and guide.tour.first is None and len(guide.tour.stops) == 1

        driver.press("add", place=Place("Pier", (0.0, 2300.0)), stay=5)
        driver.until(lambda: "'Pier' is out of reach" in guide.trouble)
        driver.press("remove 2")
        driver.expect_order(WEST)
        assert not guide.trouble


def test_the_list_survives_a_restart_and_a_round_trip_ends_at_its_start(net):
    with courier(net, FAR_WEST, WEST, EAST) as driver:
        driver.press("home")
        driver.press("made 1")
        folder = driver.journey.phone.folder
    with courier(net, MIDDLE, folder=folder) as driver:
        guide = driver.guide
        driver.expect_order(EAST)
        assert [stop.name for stop in guide.made] == [WEST.name]
        driver.do(driver.journey.phone.tell, "booked", destination=EAST.point)
        driver.until(lambda: len(guide.made) == 2 and guide.itinerary and guide.tour.home)
        driver.move(FAR_WEST.point)
        driver.until(lambda: not guide.tour.home and not guide.itinerary)


def test_speeds_are_reported_only_if_the_driver_says_so(net, monkeypatch):
    early, late = (Spot.near(CITY, (x, 500.0)).edge for x in (0.0, 300.0))
    monkeypatch.setattr(guiding, "MAX_DELAY_S", 0.0)
    with courier(net, FAR_WEST, WEST) as driver:
        guide, seen = driver.guide, []
        driver.expect_order(WEST)
        driver.press("start")
        driver.expect_space_at(WEST)
        driver.do(driver.journey.listeners.append, lambda name, _: seen.append(name))
        for edge in (early, late):
            monkeypatch.setattr(Stopwatch, "see", lambda *_, edge=edge: SpeedReport(edge, 600.0))
            driver.move(FAR_WEST.point)
            driver.until(lambda: "moved" in seen and not seen.clear())
            if edge == early:
                driver.press("report")

        def slowed():
            guide.change(guide.tour)
            traffic, slot = guide.outlook.paths.traffic, int(time.time() // SLOT_S)
            return np.flatnonzero(traffic.edge_s(slot) > traffic.profile.edge_s(slot)).tolist()

        assert wait_for(lambda: time.sleep(0.5) or driver.do(slowed), "the report") == [late]


def test_the_page_takes_a_list_of_stops_and_leads_through_it(browser, net):  # noqa: F811
    with driver_page(net) as served, open_page(browser, served.url, **PHONE) as page:
        card = page.locator("details", has_text="Several stops")

        def press(name):
            page.get_by_role("button", name=name).first.click()

        def add(place, label):
            press(label)
            page.get_by_role("searchbox").fill(place.name)
            page.keyboard.press("Enter")
            press("Add stop")
            expect(card.locator(".row").get_by_text(place.name)).to_be_visible()

        card.locator("summary").click()
        add(EAST, "First stop")
        add(WEST, "Another stop")
        press("Say where you are")
        page.get_by_role("searchbox").fill(FAR_WEST.name)
        page.keyboard.press("Enter")
        expect(card).to_contain_text("arrive")

        card.get_by_role("button", name="Remove").first.dblclick(delay=150)
        expect(card).to_contain_text(f"Taken off the list{WEST.name}")
        press("Undo")
        expect(card).to_contain_text(re.compile(rf"1\. {WEST.name}arrive.*2\. {EAST.name}arrive"))
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

        press(f"Set out for {WEST.name}")
        for place in (WEST, EAST):
            expect(page.locator("#trip")).to_contain_text(
                re.compile(f"(?=.*Your space).*{place.name}")
            )
            press("I’ve parked")
            press("I’m leaving")
        expect(card).to_contain_text("Every stop is made (2).")
