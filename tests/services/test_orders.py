"""Orders belong to one need for a space, and their cards say when a service is silent."""

import asyncio
from contextlib import asynccontextmanager
from decimal import Decimal

import pytest

from dfps_cli.panels import find_panels
from dfps_common.city.generate import generate_city
from dfps_common.city.plane import norms
from dfps_lab.swarm.broker import free_port
from dfps_peer.web.cards import Place
from dfps_peer.web.journey import Journey
from dfps_peer.web.panel import make_panels
from support.network import new_network, until

CITY = generate_city(spaces=1, destinations=5)
NODES = CITY.streets.node_xy
FAR = Place("Far", tuple(NODES[norms(NODES - CITY.spaces.xy[0]).argmax()].tolist()))
SERVICES = ("market", "rides", "transit")
WAITING = ("Waiting for a space", "Waiting for a driver", "Winners are drawn when")


@pytest.fixture
def net(tmp_path):
    changes = ("retry_s=0.1", "report_s=0.5")
    with new_network(
        tmp_path, f"mqtt://127.0.0.1:{free_port()}", city=CITY, changes=changes
    ) as net:
        (tmp_path / "targets.csv").write_text("route,offload\nBus,1\n")
        with (net.folder / "dfps.toml").open("a") as config:
            config.write(f'\n[transit]\nslot_s = 3600\ntargets = "{tmp_path}/targets.csv"\n')
        net.start("broker")
        yield net


@asynccontextmanager
async def services(net):
    async with net.serve("market"), net.serve("rides"), net.serve("transit"):
        yield


class Page:
    def __init__(self, phone):
        self.journey = Journey(phone)
        self.panels = make_panels(self.journey, {name: find_panels()[name] for name in SERVICES})

    def texts(self):
        return [str(self.panels[name].card()) for name in SERVICES]

    def says(self, *words):
        return all(word in text for word, text in zip(words, self.texts(), strict=True))

    async def order_everything(self):
        market, rides, transit = (self.panels[name] for name in SERVICES)
        self.journey.move(FAR.point, by_hand=True)
        self.journey.go(FAR, 3600)
        await until(lambda: self.says("Find a private", "Find a ride", "least reward"))
        market.press("draft", {"price": Decimal(3), "stay": 1, "walk": 500})
        market.press("bid", {})
        rides.press("request", {"side": "None: free"})
        transit.press("bid", {"route": "Bus", "cost": Decimal(1)})
        await until(lambda: self.says(*WAITING))

    def has_no_orders(self):
        open_words = (*WAITING, "Withdrawing", "Cancelling")
        return not any(word in text for word in open_words for text in self.texts())


@asynccontextmanager
async def opened(net, folder=None):
    async with net.phone(folder) as phone:
        page, events = Page(phone), phone.events()

        async def follow():
            async for event in events:
                page.journey.hear(event)

        following = asyncio.create_task(follow())
        yield page
        following.cancel()


@pytest.mark.parametrize("ending", ["cancel", "park"])
async def test_open_orders_end_with_the_trip(net, ending):
    async with net.serve(), services(net), opened(net) as page:
        await page.order_everything()
        page.journey.cancel() if ending == "cancel" else page.journey.phone.parked()
        await until(page.has_no_orders)
        assert [bid.status.state for bid in page.panels["market"].wallet.kept.bids] == ["withdrawn"]


async def test_the_cards_stay_true_while_the_services_are_down_and_the_phone_restarts(net):
    async with net.serve():
        async with services(net), opened(net) as page:
            await page.order_everything()
        async with opened(net, page.journey.phone.folder) as page:
            assert page.journey.news == "interrupted" and page.journey.destination == FAR
            await until(lambda: page.says(*["is not answering"] * 3))
            assert page.says(*WAITING)
            page.journey.choose(None)
            assert "Withdrawing" in page.texts()[0] and "not confirmed" in page.texts()[2]
        async with services(net), opened(net, page.journey.phone.folder) as page:
            await until(page.has_no_orders)
