"""`dfps coordinator` as its own process, over a real broker."""

from dfps_peer.fair.search import choose_fair
from support.network import real_network


async def events_until_grant(net):
    async with net.phone() as phone:
        phone.use_fair = choose_fair
        events, names = phone.events(), []
        phone.set_position(tuple(net.city.streets.node_xy[0].tolist()))
        phone.start(tuple(net.city.destinations.xy[7].tolist()), 5, 600.0, fair=True, now=True)
        async for event in events:
            names.append(event.name)
            if event.name in ("grant", "refused"):
                phone.cancel()
                return names


async def test_a_fair_driver_is_served_with_the_coordinator_and_without(tmp_path):
    with real_network(tmp_path, servers=("coordinator",), changes=["retry_s=1"]) as net:
        names = await events_until_grant(net)
        assert names[-1] == "grant" and "fallback" not in names
        net.kill("coordinator")
        names = await events_until_grant(net)
        assert names[-1] == "grant" and "fallback" in names
