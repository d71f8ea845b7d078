"""The rides service with its clients, in virtual time."""

from dataclasses import replace
from random import Random

import pytest

from dfps_services.money import money
from dfps_services.rides import matchmaker
from dfps_services.rides.client import RideDriver, Rider
from dfps_services.rides.discounts import DiscountConfig
from dfps_services.rides.matchmaker import ROUND_S, Matchmaker
from dfps_services.rides.messages import RIDES, Pickup, RideRequest
from dfps_services.rides.records import AMOUNTS
from support.services import SimulatedService

SOON_S = ROUND_S + 5
LONG_S = 600


class Stand(SimulatedService):
    def __init__(self, seed=0, strategy="joint", **options):
        terms, self.processes = DiscountConfig(strategy), {}
        super().__init__(RIDES, lambda m, network: Matchmaker(m, network, terms), seed, **options)

    def rider(self, x, side_m=250, most_fee="9"):
        pickup = Pickup((x, 33.0), (x, 777.0))
        return self._join(lambda m: Rider(m, self.network, pickup, side_m, money(most_fee)))

    def driver(self, x):
        return self._join(lambda m: RideDriver(m, self.network, lambda: (x, 0.0)))

    def _join(self, build):
        party, self.processes[party] = self.client(build)
        return party

    def address(self, party):
        return self.processes[party].machine.address

    def withdraw(self, party):
        self.world.act(self.processes[party], party.withdraw)


def test_all_are_matched_at_once_and_only_the_driver_learns_the_pickup():
    stand, heard = Stand(), []
    stand.world.taps.append(lambda _, to, message: heard.append((to, message)))
    riders = [stand.rider(x) for x in (611.0, 1511.0)]
    *drivers, spare = (stand.driver(x) for x in (0.0, 900.0, 5000.0))
    stand.run(SOON_S)
    assert [driver.pickup for driver in drivers] == [rider.pickup for rider in riders]
    assert {each.state for each in (*riders, *drivers)} == {"settled"}
    assert (spare.state, spare.pickup) == ("waiting", None)
    service = stand.world.process(0)
    assert not any("611.0" in repr(message) for to, message in heard if to is service)
    told = {to for to, message in heard if message == riders[0].pickup}
    assert told == {stand.processes[drivers[0]]}
    assert not any(key.startswith("pair/") for key in service.disk)
    assert riders[0].status.credit > riders[1].status.credit


@pytest.mark.parametrize(("strategy", "loss_m"), [("loss", 375), ("contribution", 0)])
def test_a_loss_is_reported_rounded_and_only_if_the_strategy_needs_it(strategy, loss_m):
    stand = Stand(strategy=strategy)
    for x in (611.0, 1511.0):
        stand.rider(x)
    for x in (0.0, 900.0):
        stand.driver(x)
    stand.run(SOON_S)
    assert {each.loss_m for each in stand.sent if isinstance(each, RideRequest)} == {0, loss_m}


def test_nobody_pays_more_than_they_agreed_to():
    stand = Stand()
    thrifty, willing = stand.rider(0.0, 1000, "1.99"), stand.rider(900.0, 1000, "2")
    stand.driver(0.0)
    stand.run(SOON_S)
    assert (thrifty.state, willing.state, willing.status.fee) == ("refused", "settled", money(2))


@pytest.mark.parametrize("withdraws", [True, False])
def test_a_pair_that_never_meets_pays_nothing_and_the_rider_gets_another_driver(withdraws):
    stand = Stand()
    rider, first, second = stand.rider(0.0), stand.driver(0.0), stand.driver(900.0)
    stand.run(ROUND_S - 1)
    process = stand.processes[first]
    process.frozen = []
    stand.run(5)
    assert rider.state == "matched" and not stand.role.awards
    if withdraws:
        process.frozen = None
        stand.withdraw(first)
    stand.run(2 * ROUND_S if withdraws else LONG_S)
    (award,) = stand.role.awards.values()
    assert (award.driver, second.pickup) == (stand.address(second), rider.pickup)


def test_one_who_withdraws_is_not_matched_and_a_settled_ride_stands():
    stand = Stand()
    gone, rider, driver = stand.rider(0.0), stand.rider(900.0), stand.driver(0.0)
    stand.run(1)
    stand.withdraw(gone)
    stand.run(SOON_S)
    stand.withdraw(rider)
    stand.run(SOON_S)
    assert (gone.state, driver.called_off) == ("withdrawn", True)
    awards = stand.role.awards.values()
    assert [(award.rider, award.void) for award in awards] == [(stand.address(rider), False)]


def test_the_queue_is_bounded_and_forgets_silent_phones(monkeypatch):
    monkeypatch.setattr(matchmaker, "MAX_WAITING", 2)
    stand = Stand()
    riders = [stand.rider(0.0) for _ in range(3)]
    stand.run(1)
    assert sorted(rider.state for rider in riders) == ["refused", "waiting", "waiting"]
    for process in stand.processes.values():
        stand.world.halt(process)
    stand.run(LONG_S)
    assert stand.role.counts["riders_waiting"] == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_ride_that_its_driver_calls_off_costs_nothing_and_the_round_still_adds_up(seed):
    stand = Stand(seed, rough=True)
    riders = [stand.rider(611.0, 1000), stand.rider(1511.0)]
    drivers = [stand.driver(x) for x in (0.0, 900.0)]
    stand.run(LONG_S / 2)
    stand.withdraw(drivers[0])
    stand.crash()
    stand.run(LONG_S / 2)
    (left,) = [rider for rider in riders if rider.partner == stand.address(drivers[0])]
    assert [rider.status.void for rider in riders] == [rider is left for rider in riders]
    amounts = {award.rider: award.amounts for award in stand.role.awards.values()}
    assert amounts[stand.address(left)][:3] == (0, 0, 0)
    fees, *shares = map(sum, zip(*amounts.values(), strict=True))
    assert fees == sum(shares) > 0


def test_a_rider_is_told_of_a_silent_driver_and_may_then_leave_for_free():
    stand = Stand()
    rider, driver = stand.rider(0.0), stand.driver(0.0)
    stand.run(LONG_S)
    assert not rider.driver_is_silent
    stand.world.halt(stand.processes[driver])
    stand.run(60)
    assert rider.driver_is_silent
    stand.withdraw(rider)
    stand.run(1)
    assert [award.void for award in stand.role.awards.values()] == [True]


def test_a_driver_who_has_finished_is_not_taken_for_silent():
    stand = Stand()
    rider, driver = stand.rider(0.0), stand.driver(0.0)
    stand.run(SOON_S)
    stand.world.act(stand.processes[driver], driver.finish)
    stand.run(LONG_S)
    assert rider.progress.finished and not rider.driver_is_silent


@pytest.mark.parametrize("seed", range(12))
def test_losses_repeats_and_crashes_leave_each_ride_booked_once(seed):
    stand, rng = Stand(seed, rough=True), Random(seed)
    riders = [stand.rider(rng.uniform(0, 3000), rng.choice([0, 250, 1000])) for _ in range(5)]
    drivers = [stand.driver(rng.uniform(0, 3000)) for _ in range(rng.randint(3, 7))]
    for _ in range(6):
        stand.run(rng.choice([0, ROUND_S]) + rng.uniform(0, 4))
        stand.crash()
    stand.run(LONG_S)
    awards, parties = list(stand.role.awards.values()), {}
    for party in (*riders, *drivers):
        parties[stand.address(party)] = party
    assert len(awards) == min(len(riders), len(drivers)) == len(stand.events)
    for award in awards:
        rider, driver = parties.pop(award.rider), parties.pop(award.driver)
        assert driver.pickup == rider.pickup
        told = replace(award, fee=rider.status.fee, rider_discount=rider.status.credit)
        assert replace(told, driver_bonus=driver.status.credit) == award
    assert all(party.state == "waiting" for party in parties.values())
    fees, *shares = (sum(getattr(award, name) for award in awards) for name in AMOUNTS)
    assert fees == sum(shares)
