"""`dfps service rides` as a process, killed at each point of a round over a real broker."""

from dfps_services.money import money
from dfps_services.rides.client import RideDriver, Rider
from dfps_services.rides.messages import Pickup
from dfps_services.rides.records import AMOUNTS
from support.network import until
from support.services import live_service

PLACES = [(1000.0 * number, 0.0) for number in range(3)]


async def test_the_rides_service_killed_in_mid_round_loses_and_repeats_nothing(tmp_path):
    async with live_service(tmp_path, "rides", round_s=0.3, strategy="joint") as live:

        def join(kind, *arguments):
            return live.client(lambda machine: kind(machine, live.network, *arguments)).role

        def lost():
            told = {status.partner: status for status in live.lost}
            return len(told) == 2 * len(PLACES) and told

        # Everyone is matched, and no phone has heard of it.
        live.lose = lambda status: status.state == "matched"
        drivers = [join(RideDriver, lambda place=place: place) for place in PLACES]
        riders = [join(Rider, Pickup(place, (0.0, 5.0)), 250, money(1)) for place in PLACES]
        await until(lost)
        await live.crash(lose=lambda status: status.state == "settled")

        # The rides are in the books, and every phone is still asking.
        settled = await until(lost)
        await live.crash()

        await until(lambda: all(each.state == "settled" for each in (*riders, *drivers)))
        rows = await live.export()

    assert {each.partner: each.status.ride for each in (*riders, *drivers)} == {
        partner: status.ride for partner, status in settled.items()
    }
    assert sorted(driver.pickup.position for driver in drivers) == PLACES
    booked = [(r["driver"], money(r["fee"]), money(r["rider_discount"])) for r in rows]
    told = [(r.partner.hex(), r.status.fee, settled[r.partner].credit) for r in riders]
    assert sorted(booked) == sorted(told)
    fees, *shares = (sum(money(row[name]) for row in rows) for name in AMOUNTS)
    assert fees == sum(shares) == money("1.50")
