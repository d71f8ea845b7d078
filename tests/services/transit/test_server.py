"""The transit service with its clients, in virtual time."""

from collections import Counter
from random import Random

import pytest

from dfps_services.money import CENT, UNIT, money
from dfps_services.transit import server as office
from dfps_services.transit.client import Passenger
from dfps_services.transit.messages import TRANSIT, Bid
from dfps_services.transit.server import RewardServer, Scheme
from support.services import SimulatedService

SLOT_S = Scheme.slot_s
DAY_S = 86_400


def all_day(**wanted):
    return {hour: {route: x * UNIT for route, x in wanted.items()} for hour in range(24)}


TARGETS = all_day(Bus=2, Tram=1)


class Stop(SimulatedService):
    def __init__(self, seed=0, *, rough=False, targets=TARGETS, **terms):
        self.scheme, self.processes = Scheme(targets, **terms), {}
        super().__init__(
            TRANSIT, lambda m, net: RewardServer(m, net, self.scheme), seed, rough=rough
        )

    def bid(self, cost, route="Bus", offload=UNIT, by=None):
        if by is None:
            by, self.processes[by] = self.client(lambda m: Passenger(m, self.network))
        bid = Bid(self.role.slot.number, route, offload, cost)
        self.world.act(self.processes[by], lambda: by.bid(bid))
        return by

    @property
    def price(self):
        return self.role.slot.calls[0].price


def test_winners_are_paid_a_critical_price_and_bids_are_erased():
    stop = Stop(epsilon=1000)
    passengers = [stop.bid(money(cost)) for cost in (0, 0, 5)]
    stop.run(1)
    assert {each.claim.state for each in passengers} == {"entered"}
    stop.run(SLOT_S + 10)
    awards = list(stop.role.awards.values())
    assert [each.claim.state for each in passengers] == ["won", "won", "closed"]
    assert all(money(4) <= award.payment <= money(5) for award in awards)
    assert not any(key.startswith("bid/") for key in stop.world.process(0).disk)
    assert stop.role.counts["last_shortfall"] == 1


def test_bids_that_cannot_be_taken_are_refused(monkeypatch):
    monkeypatch.setattr(office, "MAX_BIDS", 1)
    stop = Stop()
    bad = [stop.bid(money("5.01")), stop.bid(0, "Ferry"), stop.bid(0, offload=2 * UNIT)]
    stop.run(1)
    good = [stop.bid(0), stop.bid(0)]
    stop.run(1)
    assert {each.claim.state for each in bad} == {"refused"}
    assert {each.claim.state for each in good} == {"entered", "refused"}


@pytest.mark.parametrize("seed", range(4))
def test_a_withdrawn_bid_wins_nothing(seed):
    stop = Stop(seed, rough=True, epsilon=1000)
    gone, staying = stop.bid(0), stop.bid(0)
    stop.run(seed * 10)
    stop.world.act(stop.processes[gone], gone.withdraw)
    stop.run(4 * SLOT_S)
    assert (gone.claim.state, staying.claim.state) == ("withdrawn", "won")
    assert len(stop.role.awards) == 1


def test_a_withdrawal_that_comes_after_the_draw_gives_the_reward_up():
    stop = Stop(epsilon=1000)
    passenger = stop.bid(0)
    stop.run(SLOT_S - 1)
    stop.processes[passenger].frozen = []
    stop.run(1.001)
    assert len(stop.role.awards) == 1
    stop.processes[passenger].frozen = None
    stop.world.act(stop.processes[passenger], passenger.withdraw)
    stop.run(30)
    assert (passenger.claim.state, len(stop.role.awards)) == ("withdrawn", 0)


def test_a_key_takes_one_reward_in_a_slot():
    stop = Stop(mode="price")
    passenger = stop.bid(stop.price)
    stop.run(1)
    stop.bid(stop.price, "Tram", by=passenger)
    stop.run(1)
    assert (len(stop.role.awards), passenger.claim.verdict.route) == (1, "Bus")


def test_a_bid_that_just_misses_its_slot_goes_in_the_next():
    stop = Stop()
    stop.run(SLOT_S - 0.001)
    passenger = stop.bid(0)
    stop.run(SLOT_S + 10)
    assert (passenger.claim.state, passenger.claim.bid.slot) == ("won", 2)


def test_a_phone_that_restarts_learns_of_its_reward():
    stop = Stop()
    process = stop.processes[stop.bid(0)]
    stop.run(1)
    address, again = process.machine.address, []
    stop.world.halt(process)
    stop.run(5 * SLOT_S)
    stop.world.boot(process, lambda m: again.append(Passenger(m, stop.network)), address)
    stop.run(1)
    assert (again[0].claim.state, len(stop.role.awards)) == ("won", 1)


def test_a_slot_closes_on_the_terms_that_it_opened_with():
    stop = Stop()
    passenger = stop.bid(money(4))
    stop.run(1)
    stop.scheme = Scheme(all_day(Ferry=1), "price", value=UNIT)
    stop.crash()
    stop.run(SLOT_S + 10)
    assert passenger.claim.verdict.payment == money(5)
    assert (stop.role.slot.mode, stop.role.slot.calls[0].route) == ("price", "Ferry")


@pytest.mark.parametrize("least", ["0.10", "3.00"], ids=["from above", "from below"])
def test_the_posted_price_finds_its_target_across_restarts(least):
    stop = Stop(mode="price", epsilon=5, targets=all_day(Bus=10))
    for _ in range(20):
        for cost in range(money(least), min(stop.price, money(least) + UNIT), 5 * CENT):
            stop.bid(cost)
        stop.run(SLOT_S + 0.01)
        stop.crash()
    taken = Counter(award.slot for award in stop.role.awards.values())
    assert taken[1] in (0, 20) and all(9 <= taken[slot] <= 11 for slot in range(16, 21))


def test_the_budget_outlives_a_restart_and_returns_the_next_day():
    stop = Stop(mode="price", daily_budget=2, slot_s=DAY_S / 8)
    spent = []
    for _ in range(10):
        stop.run(DAY_S / 8 + 1)
        stop.crash()
        spent.append(stop.role.counts["epsilon_spent_today"])
    assert max(spent) == 2 and spent.count(0) >= 1
    assert dict(stop.role.slot.learners)["Bus"].lessons in (3, 4)


@pytest.mark.parametrize("mode", ["auction", "price"])
@pytest.mark.parametrize("seed", range(6))
def test_losses_repeats_and_crashes_leave_each_reward_booked_once(mode, seed):
    stop, rng = Stop(seed, rough=True, mode=mode, slot_s=20), Random(seed)
    for _ in range(12):
        for route in ("Bus", "Bus", "Tram"):
            stop.bid(rng.randint(0, stop.price), route)
        stop.run(rng.uniform(0, 8))
        stop.crash()
    stop.run(900)
    claims = {process.machine.address: each.claim for each, process in stop.processes.items()}
    assert not any(claim.pending for claim in claims.values())
    told = [(who, c.verdict.payment) for who, c in claims.items() if c.state == "won"]
    awards = stop.role.awards.values()
    assert told and sorted((award.passenger, award.payment) for award in awards) == sorted(told)
    assert all(award.payment >= claims[award.passenger].bid.cost for award in awards)
    if mode == "auction":
        assert max(Counter((award.slot, award.route) for award in awards).values()) == 2
