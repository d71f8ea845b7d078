"""A driver whom the curb fails turns to a ride or to transit: on the page, and in a swarm."""

import csv
import re
from contextlib import contextmanager

import pytest

from dfps_common.city.file import city_to_bytes
from dfps_common.city.generate import generate_city
from dfps_common.city.plane import norms
from dfps_services.money import money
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
from support.swarms import named, run

CITY = generate_city(spaces=1, destinations=5)
NODES = CITY.streets.node_xy
FAR = dict(zip("xy", NODES[norms(NODES - CITY.spaces.xy[0]).argmax()].tolist(), strict=True))


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alternatives")
    (folder / "city.dfps").write_bytes(city_to_bytes(CITY))
    (folder / "targets.csv").write_text(f"route,offload\nBus 1,1\n{MARKUP},1\n", "utf-8")
    transit = {"slot_s": 2, "targets": str(folder / "targets.csv")}
    config = {"rides": {"round_s": 0.2}, "transit": transit}
    with real_network(folder, config, config=config, city=folder / "city.dfps") as net:
        yield net


@pytest.fixture
def driver(browser, net):  # noqa: F811
    @contextmanager
    def seeking(folder=None, go=True):
        with driver_page(net, None, folder) as served, open_page(browser, served.url, **PHONE) as p:
            if go:
                call(served.url, "move", **FAR)
                call(served.url, "choose", name="Home", **FAR)
                press(p, "Find a space")
            yield served, p
            assert p.evaluate("document.documentElement.scrollWidth") <= 360

    return seeking


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def export(net, service):
    return list(csv.DictReader(dfps(service, "export", net.folder).stdout.splitlines()))


def test_a_refused_driver_is_fetched_by_a_parked_one(driver, net):
    with driver() as (parked, wheel):
        press(wheel, "I’ve parked")
        wheel.locator("summary", has_text="Offer a ride").click()
        press(wheel, "Offer a ride")
        expect(wheel.locator("#cards")).to_contain_text("Waiting for a rider")
        with driver() as (rider, page):
            expect(page.locator("#trip")).to_contain_text("There is no free space")
            expect(page.locator("#cards summary")).to_contain_text(["Get a ride", "Take transit"])
            page.get_by_label("Privacy, and its fee").select_option("500 m: 1.00")
            press(page, "Find a ride")
            told = re.compile("A driver is coming.*Privacy fee1.00Discount0.50")
            expect(page.locator("#cards")).to_contain_text(told)
            expect(wheel.locator("#cards")).to_contain_text(re.compile("Pick up at.*Bonus0.25"))
        assert [(row["fee"], row["operator"]) for row in export(net, "rides")] == [("1.00", "0.25")]

    # Both phones restart, and the driver calls the ride off.
    with (
        driver(parked.phone.folder, go=False) as (parked, wheel),
        driver(rider.phone.folder, go=False) as (_, page),
    ):
        expect(page.locator("#cards")).to_contain_text(told)
        expect(wheel.locator("#cards")).to_contain_text("Pick up at")
        press(wheel, "Call it off")
        free = re.compile(
            "The driver has called the ride off.*Nobody pays.*History.*nothing to pay"
        )
        expect(page.locator("#cards")).to_contain_text(free)
        press(wheel, "I’m leaving")
        wait_for(lambda: parked.on_phone(lambda phone: phone.snapshot().outcome), "the end")
    assert [(row["fee"], row["operator"]) for row in export(net, "rides")] == [("0.00", "0.00")]


def test_a_long_walk_brings_a_reward_that_outlives_the_phone_and_then_a_posted_price(driver, net):
    with driver() as (served, page):
        expect(page.locator("#trip")).to_contain_text("Your space")
        page.get_by_label("Route").select_option(MARKUP)
        page.get_by_label("The least reward").fill("0.125")
        press(page, "Bid")
        expect(page.locator("#toast")).to_contain_text("two decimal places")
        page.get_by_label("The least reward").fill("1,20")
        press(page, "Bid")
        expect(page.locator("#cards")).to_contain_text(f"Take {MARKUP}, and the reward is yours")
        press(page, "Give up the curb space")
        expect(page.get_by_role("button", name="Find a space")).to_be_visible()

    net.kill("transit")
    config = net.folder / "dfps.toml"
    text = config.read_text().replace("slot_s = 2\n", 'slot_s = 3600\nmode = "price"\n')
    config.write_text(text)
    net.start("transit")
    (won,) = export(net, "transit")
    with driver(served.phone.folder) as (_, page):
        expect(page.locator("#cards")).to_contain_text(f"Code{won['passenger'][:8]}")
        press(page, "Done")
        expect(page.locator("#cards")).to_contain_text(re.compile("History.*Reward 5.00"))
        page.get_by_role("button", name="Take it").first.click()
        expect(page.locator("#cards")).to_contain_text(re.compile("Take Bus 1.*Reward1.25"))
    rewards = [(row["passenger"], row["route"], row["payment"]) for row in export(net, "transit")]
    assert rewards == [(won["passenger"], MARKUP, "5.00"), (won["passenger"], "Bus 1", "1.25")]


def test_a_swarm_runs_all_three_services(tmp_path):
    # Walks to one destination are short, so those drivers park, and can fetch the others.
    extras = ("market", "rides,offer=1", "transit")
    words = [f"--with={each}" for each in extras]
    summary, lines = run("swarm", 20, tmp_path, "--destinations=2", "--leave=0", *words)
    assert all(summary["services"].values()), summary["services"]
    assert summary["trips"]["unanswered"] == 0
    assert {line["service"] for line in named(lines, "detour")} == {"market", "rides", "transit"}
    assert {money(line["fee"]) for line in named(lines, "ride")} == {money("0.50")}
