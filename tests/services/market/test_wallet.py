"""The market on a phone: what it remembers, and what it does about the curb."""

import asyncio
import time
from decimal import Decimal

import pytest

from dfps_common.city.generate import generate_city
from dfps_common.city.plane import norms
from dfps_common.errors import InputError
from dfps_common.transport.store import Store
from dfps_lab.swarm.broker import free_port
from dfps_peer.web.journey import Journey
from dfps_peer.web.panel import make_panels
from dfps_services.market import wallet as wallets
from dfps_services.market.blur import Blur
from dfps_services.market.client import is_open
from dfps_services.market.messages import hour_of
from dfps_services.market.panel import make_panel
from dfps_services.market.wallet import FILE, RECORD, Wallet
from support.network import new_network, until

CITY = generate_city(spaces=1, destinations=5)
NODES = CITY.streets.node_xy
FAR = tuple(NODES[norms(NODES - CITY.spaces.xy[0]).argmax()].tolist())


def two_hours():
    return range(hour := hour_of(time.time()), hour + 2)


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    root = tmp_path_factory.mktemp("wallet")
    with new_network(root, f"mqtt://127.0.0.1:{free_port()}", city=CITY) as net:
        with (net.folder / "dfps.toml").open("a") as config:
            config.write("\n[market]\nround_s = 0.1\n")
        net.start("broker")
        yield net


async def test_a_destination_is_blurred_once_even_across_restarts(net):
    def shown(wallet, destination, epsilon=0.01):
        wallet.bid("Work", destination, two_hours(), 0, 500, Blur(epsilon))
        return wallet.kept.bids[-1].place.point

    async with net.serve(), net.phone() as phone:
        weak = shown(wallet := Wallet(phone), (0.0, 0.0), epsilon=10)
        first = shown(wallet, (0.0, 0.0))
    async with net.serve(), net.phone(phone.folder) as phone:
        wallet = Wallet(phone)
        assert len(wallet.kept.bids) == 2
        assert shown(wallet, (0.0, 0.0)) == shown(wallet, (30.0, 0.0)) == first != weak
        assert shown(wallet, (900.0, 0.0)) != first


async def test_only_an_order_that_is_over_makes_room(net, monkeypatch):
    monkeypatch.setattr(wallets, "MAX_ORDERS", 1)
    async with net.serve(), net.serve("market"), net.phone() as phone:
        (wallet := Wallet(phone)).bid("First", FAR, two_hours(), 0, 500, Blur())
        with pytest.raises(InputError, match="the limit"):
            wallet.bid("Second", FAR, two_hours(), 0, 500, Blur())
        wallet.withdraw(wallet.kept.bids[0])
        await until(lambda: not is_open(wallet.kept.bids[0]))
        wallet.bid("Third", FAR, two_hours(), 0, 500, Blur())
        assert [bid.name for bid in wallet.kept.bids] == ["Third"]


@pytest.mark.parametrize(("key", "cause"), [(RECORD, "damaged"), ("wallet/2", "format")])
async def test_an_unreadable_wallet_is_reported_and_kept(net, key, cause):
    async with net.serve(), net.phone() as phone:
        with Store(phone.folder / FILE) as store:
            store.write({key: b"\xc1"})
        with pytest.raises(InputError, match=f"{FILE}.*{cause}"):
            make_panels(Journey(phone), {"market": make_panel})["market"].card()
        with Store(phone.folder / FILE) as store:
            assert store.load() == {key: b"\xc1"}


async def test_a_long_walk_brings_the_form_and_booking_gives_the_curb_back(net):
    async def follow(events):
        async for event in events:
            journey.hear(event)

    async with net.serve(), net.serve("market"), net.phone() as phone:
        panel, hour = make_panel(journey := Journey(phone)), hour_of(time.time())
        following = asyncio.create_task(follow(phone.events()))
        assert (await until(panel.card)).folded
        panel.wallet.offer("Yard", FAR, range(hour, hour + 9), 0, "")
        journey.move(FAR, by_hand=True)
        journey.go(journey.place_at(FAR), 3600)
        await until(lambda: journey.stage == "granted" and "Find a private" in str(panel.card()))
        panel.press("draft", {"price": Decimal(3), "stay": 2, "walk": 10_000})
        panel.press("bid", {})
        await until(lambda: journey.stage == "choosing" and "Booked" in str(panel.card()))
        following.cancel()
