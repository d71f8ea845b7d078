"""An owner and a driver use their pages, in Chromium, on a real network with one curb space."""

import csv
import re

from dfps_common.city.file import city_to_bytes
from dfps_common.city.generate import generate_city
from support import dfps
from support.browser import (
    MARKUP,
    PHONE,
    browser,  # noqa: F401
    call,
    driver_page,
    expect,
    open_page,
)
from support.network import real_network, wait_for


def press(page, name):
    page.get_by_role("button", name=name).click()


def offer_a_space(page, place):
    page.locator("#cards summary", has_text="Private spaces").click()
    press(page, "Offer my own space")
    press(page, "Where the space is")
    page.get_by_role("searchbox").fill(place)
    page.keyboard.press("Enter")
    page.get_by_label("The least you would take").fill("1,50")
    page.get_by_label("How to find it").fill(MARKUP)
    press(page, "Offer this space")
    expect(page.locator("#cards")).to_contain_text(re.compile(r"On offer.*from 1\.50 an hour"))


def be_refused(url, place):
    call(url, "move", **place)
    call(url, "choose", name="Dentist", **place)
    call(url, "go")
    space = wait_for(lambda: call(url, "state")["result"]["space"], "the only curb space")
    call(url, "taken", space=space["id"])


def test_a_refused_driver_books_the_space_that_an_owner_offers(browser, tmp_path):  # noqa: F811
    city = generate_city(spaces=1, destinations=5)
    (file := tmp_path / "city.dfps").write_bytes(city_to_bytes(city))
    x, y = city.destinations.xy[0].tolist()
    lon, lat = city.to_lonlat((x, y))
    # So little blur that the space is always within reach of the point that is sent.
    config = {"market": {"round_s": 0.2, "epsilon": 10, "radius_m": 50}}
    with (
        real_network(tmp_path, ["market"], config=config, city=file) as net,
        driver_page(net) as owner,
        open_page(browser, owner.url, **PHONE) as owners,
    ):
        offer_a_space(owners, f"{lat:.6f},{lon:.6f}")
        with driver_page(net) as driver, open_page(browser, driver.url, **PHONE) as page:
            cards = page.locator("#cards")
            be_refused(driver.url, {"x": x, "y": y})
            expect(cards).to_contain_text(re.compile(r"Within 1 km1.*Posted price2\.00"))
            page.get_by_label("The most you would pay").fill("1")
            press(page, "Find a private space")
            press(page, "Book for at most")
            expect(cards).to_contain_text(re.compile(r"Waiting for a space.*up to 1\.00"))
            expect(cards).to_contain_text("let at 2.00 an hour, and your bid is lower")
            press(page, "Withdraw")
            expect(cards).not_to_contain_text("Bid for")
            page.get_by_label("The most you would pay").fill("1,000")
            press(page, "Find a private space")
            expect(page.locator("#toast")).to_contain_text("two ways; type 1000 or 1.00")
            page.get_by_label("The most you would pay").fill("3")
            press(page, "Find a private space")
            press(page, "Book for at most 6.00")
            expect(cards).to_contain_text(re.compile(r"Booked.*An hour2\.00"))
            expect(cards).to_contain_text(f"From the owner: {MARKUP}")
            link = page.get_by_role("link", name="Navigate to the private space")
            assert link.get_attribute("href").startswith(f"geo:{lat:.6f},{lon:.6f}")
            assert page.evaluate("document.documentElement.scrollWidth") <= 360

        (row,) = csv.DictReader(dfps("market", "export", net.folder).stdout.splitlines())
        booking = f"for {row['total_received']} (booking {row['bid'][:8]})"
        expect(owners.locator("#cards")).to_contain_text(booking)

        net.kill("market")
        with driver_page(net, folder=driver.phone.folder) as again:
            assert f"Booking {row['bid'][:8]}" in str(call(again.url, "state"))
            call(again.url, "press", panel="market", button=f"withdraw {row['bid']}", values={})
            wait_for(lambda: "not answering" in str(call(again.url, "state")), "the warning")
            assert "has not confirmed it yet" in str(call(again.url, "state"))
            net.start("market")
            wait_for(lambda: "Cancelled: " in str(call(again.url, "state")), "the history")
        assert dfps("market", "export", net.folder).stdout.count("\n") == 1
