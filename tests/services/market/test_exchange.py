"""The service and its clients, in virtual time."""

from dataclasses import replace
from itertools import count
from random import Random

import pytest

from dfps_services.market import exchange
from dfps_services.market.auction import Rules
from dfps_services.market.client import Bidder, MyBid, MyOffer, Owner, is_open, is_settled
from dfps_services.market.exchange import Exchange, MarketConfig
from dfps_services.market.messages import (
    ARRIVAL_S,
    HOUR_S,
    MARKET,
    Browse,
    Obstacle,
    Overview,
    PlaceBid,
    PlaceOffer,
)
from dfps_services.market.orders import MAX_DECLINES, MAX_HOURS
from dfps_services.money import money
from support.services import SimulatedService

NOW, HERE = 1000, (0.0, 0.0)


class Fair(SimulatedService):
    def __init__(self, terms=None, **conditions):
        def build(machine, network):
            return Exchange(machine, network, terms or MarketConfig())

        super().__init__(MARKET, build, unix_s=NOW * HOUR_S, **conditions)
        self._secrets, self.phones = (number.to_bytes(16) for number in count()), {}

    def offer(self, price=1, hours=4, start=NOW, at=HERE, note="", label=""):
        place = PlaceOffer(next(self._secrets), start, start + hours, money(price), at, note)
        place = replace(place, label=label)
        return self.follow(Owner, MyOffer(place, ""))

    def bid(self, price=5, hours=2, start=NOW, at=HERE, shown=None):
        place = PlaceBid(next(self._secrets), start, hours, money(price), shown or at, 300.0)
        return self.follow(Bidder, MyBid(place, "", at, 200.0))

    def follow(self, kind, order):
        role, process = self.client(lambda machine: kind(machine, self.network, order, bool))
        self.phones[role] = process
        return role

    def withdraw(self, role):
        self.world.act(self.phones[role], role.withdraw)

    def switch_off(self, role):
        self.world.halt(self.phones[role])

    def propose_to_a_silent_phone(self):
        bidder = self.bid()
        self.run(5)
        self.switch_off(bidder)
        self.run(10)
        assert [bool(request.proposal) for request in self.role.requests.values()] == [True]
        return bidder

    def states(self, *roles, after_s=40):
        self.run(after_s)
        return [role.order.status.state for role in roles]


@pytest.fixture
def fair():
    return Fair()


def test_one_owner_and_one_driver_trade_at_the_posted_price(fair):
    owner, stingy, bidder = fair.offer(note="Gate 4"), fair.bid(price="1.99"), fair.bid()
    assert fair.states(owner, stingy, bidder) == ["open", "open", "traded"]
    sale = bidder.order.status.sale
    assert (sale.trade.pays, sale.trade.receives, sale.note) == (money(2), money(2), "Gate 4")
    assert owner.order.status.trades == (sale.trade,)


def test_enough_orders_make_an_auction(fair):
    owners = [fair.offer(price, label=str(price)) for price in (1, 2, 3, 4, 9)]
    bidders = [fair.bid(price) for price in (8, 7, 6, 5, 1)]
    assert fair.states(*bidders) == ["traded"] * 3 + ["outbid"] * 2
    sold = [[(t.pays, t.receives) for t in owner.order.status.trades] for owner in owners]
    assert sold == [[(money(5), money(4))]] * 3 + [[], []]


def test_leftover_hours_are_sold_while_the_owners_phone_is_off(fair):
    owner, first = fair.offer(), fair.bid()
    fair.run(5)
    fair.switch_off(owner)
    fair.run(2 * HOUR_S)
    too_long, second = fair.bid(hours=3, start=NOW + 2), fair.bid(start=NOW + 2)
    assert fair.states(first, too_long, second) == ["traded", "open", "traded"]
    fair.run(2 * HOUR_S)
    owner = fair.follow(Owner, owner.order)
    assert fair.states(owner, too_long) == ["ended", "ended"]
    assert [trade.start for trade in owner.order.status.trades] == [NOW, NOW + 2]
    assert not fair.role.listings and not fair.role.requests


def test_a_bid_that_waits_into_the_next_hour_pays_only_for_what_is_left(fair):
    fair.offer(start=NOW + 1)
    bidder = fair.bid(hours=3)
    assert fair.states(bidder, after_s=HOUR_S + 30) == ["traded"]
    trade = bidder.order.status.sale.trade
    assert (trade.start, trade.end) == (NOW + 1, NOW + 3)


@pytest.mark.parametrize(("wrong", "state"), [(1, "traded"), (MAX_DECLINES, "too far")])
def test_the_phone_declines_spaces_beyond_its_true_walk(fair, wrong, state):
    destination, shown = (123.25, 4.5), (400.0, 0.0)
    for point in [destination, *((400.0, 10.0 * number) for number in range(wrong))]:
        fair.offer(at=point)
    bidder = fair.bid(at=destination, shown=shown)
    assert fair.states(bidder, after_s=60) == [state]
    assert [sale.point for sale in fair.role.sales.values()] == [destination] * (state == "traded")
    assert {message.point for message in fair.sent if isinstance(message, PlaceBid)} == {shown}


def test_a_space_proposed_to_a_silent_phone_is_held_and_then_sold_to_another(fair):
    fair.offer()
    silent, other = fair.propose_to_a_silent_phone(), fair.bid()
    assert fair.states(other) == ["open"]
    assert fair.states(other, after_s=60) == ["traded"]
    late = replace(silent.order, place=replace(silent.order.place, answer=(1, True)))
    assert fair.states(fair.follow(Bidder, late)) == ["unanswered"]


def test_an_acceptance_that_comes_after_the_owner_withdrew_books_nothing(fair):
    owner = fair.offer()
    order = fair.propose_to_a_silent_phone().order
    fair.withdraw(owner)
    fair.run(5)
    late = fair.follow(Bidder, replace(order, place=replace(order.place, answer=(1, True))))
    assert fair.states(owner, late) == ["withdrawn", "open"] and not fair.role.sales


def test_a_withdrawn_bid_is_not_revived_by_a_late_copy(fair):
    bidder = fair.bid()
    first = bidder.order
    fair.withdraw(bidder)
    fair.run(5)
    fair.offer()
    assert fair.states(bidder, fair.follow(Bidder, first)) == ["withdrawn"] * 2


def test_a_space_cannot_be_offered_twice_for_an_hour_that_is_on_offer_or_sold(fair):
    owner = fair.offer(label="Bay 1")
    fair.run(5)
    twice, later = (
        fair.offer(at=(1.0, 1.0), label="bay 1."),
        fair.offer(start=NOW + 4, label="Bay 1"),
    )
    bidder, beside = fair.bid(), fair.offer(price=9, label="Bay 2")
    assert fair.states(twice, later, beside, bidder) == ["clash", "open", "open", "traded"]
    fair.withdraw(owner)
    fair.run(5)
    sold, freed = (fair.offer(hours=1, start=NOW + hour, label="Bay 1") for hour in (1, 2))
    assert fair.states(sold, freed) == ["clash", "open"]


@pytest.mark.parametrize(
    "again", [{"note": "Blue gate."}, {"note": "The gate is blue"}, {"label": "7"}]
)
def test_only_two_different_labels_tell_spaces_at_one_spot_apart(fair, again):
    first = fair.offer(note="Blue gate")
    fair.run(5)
    assert fair.states(first, fair.offer(**again)) == ["open", "clash"]


@pytest.mark.parametrize(
    ("offer", "bid", "drivers", "owners"),
    [
        ({"price": 3}, {}, Obstacle("dear offers", money(2)), Obstacle("posted price", money(2))),
        ({"price": 1}, {"price": "1.50"}, Obstacle("posted price", money(2)), None),
        ({"hours": 1}, {"hours": 2}, Obstacle("too short", NOW + 1), None),
        ({"at": (900.0, 0.0)}, {}, Obstacle("no offer near"), None),
        ({}, {}, None, None),
    ],
)
def test_the_first_answer_says_why_an_order_cannot_trade(fair, offer, bid, drivers, owners):
    owner = fair.offer(**offer)
    fair.run(1)
    bidder = fair.bid(**bid)
    fair.run(1)
    assert (bidder.order.status.obstacle, owner.order.status.obstacle) == (drivers, owners)
    assert fair.states(bidder) == ["open" if drivers else "traded"]


@pytest.mark.parametrize("seed", range(4))
def test_a_booking_cancelled_before_it_starts_frees_its_hours(seed):
    fair = Fair(seed=seed, rough=True)
    owner, first = fair.offer(hours=2), fair.bid()
    assert fair.states(first, after_s=200) == ["traded"]
    fair.withdraw(first)
    fair.crash()
    assert fair.states(first, after_s=200) == ["withdrawn"] and first.order.status.sale.cancelled
    assert owner.order.status.trades == ()
    second = fair.bid()
    assert fair.states(second, after_s=200) == ["traded"]
    assert owner.order.status.trades == (second.order.status.sale.trade,)


def test_a_booking_that_has_started_stands(fair):
    owner, bidder = fair.offer(), fair.bid()
    fair.run(30)
    fair.withdraw(owner)
    assert fair.states(owner) == ["withdrawn"] and not is_settled(owner.order)
    fair.run(ARRIVAL_S)
    fair.withdraw(bidder)
    assert fair.states(bidder) == ["traded"] and bidder.order.status.too_late
    assert is_settled(bidder.order) and is_settled(owner.order) and owner.order.status.trades


def test_orders_for_the_past_or_the_far_future_are_refused(fair):
    hours = (NOW - 9, NOW + MAX_HOURS + 1)
    orders = [place(start=hour) for place in (fair.offer, fair.bid) for hour in hours]
    assert fair.states(*orders) == ["ended", "untimely"] * 2


def test_a_full_market_says_so_and_takes_the_order_once_there_is_room(fair, monkeypatch):
    monkeypatch.setattr(exchange, "MAX_OPEN", 1)
    first = fair.offer(price=9), fair.bid(price=1)
    fair.run(5)
    second = fair.offer(note="another"), fair.bid()
    assert fair.states(*second) == ["busy", "busy"]
    for role in first:
        fair.withdraw(role)
    assert fair.states(*second, after_s=90) == ["open", "traded"]


def test_browsing_shows_only_squares_and_only_what_is_free_now(fair):
    for point in ((10.0, 20.0), (150.0, 30.0)):
        fair.offer(at=point)
    fair.offer(start=NOW + 1, at=(900.0, 0.0))
    fair.run(5)
    fair.client(lambda machine: machine.send(fair.network.servers[MARKET], Browse()))
    fair.run(5)
    assert [m.patches for m in fair.sent if isinstance(m, Overview)] == [(((100, 100), 2),)]


@pytest.mark.parametrize("seed", range(8))
def test_books_and_phones_agree_through_loss_repeats_withdrawals_and_crashes(seed):
    rules = Rules(("owners", "drivers")[seed % 2], "spaces", money(3), auction_from=3)
    fair, rng = Fair(MarketConfig(rules, round_s=20), seed=seed, rough=True), Random(seed)
    owners, bidders = [], []
    for hour in (NOW, NOW + 1):
        fair.world.run_until(hour * HOUR_S + 3400)
        for _ in range(12):
            here, near = ((rng.uniform(0, 300), 0.0) for _ in range(2))
            owners.append(fair.offer(rng.randint(1, 4), rng.randint(1, 3), hour, here))
            bidders.append(fair.bid(rng.randint(2, 6), rng.randint(1, 2), hour, near, here))
            if rng.random() < 0.3:
                fair.withdraw(rng.choice(owners + bidders))
            fair.run(rng.uniform(0, 20))
            fair.crash()
    fair.world.run_until((NOW + 4) * HOUR_S + 600)

    assert not any(is_open(role.order) for role in owners + bidders)
    booked = [sale.trade for sale in fair.role.sales.values() if not sale.cancelled]
    traded = [bidder.order for bidder in bidders if bidder.order.status.state == "traded"]
    bought = {order.status.sale.trade: order for order in traded}
    let = {trade: owner.order for owner in owners for trade in owner.order.status.trades}
    assert set(booked) == set(bought) == set(let) and len(booked) >= 3
    assert [name for name, _ in fair.events].count("trade") == len(fair.role.sales)
    hours = [(trade.offer, hour) for trade in booked for hour in range(trade.start, trade.end)]
    assert len(hours) == len(set(hours))
    for trade in booked:
        offer = let[trade].place
        assert offer.price <= trade.receives <= trade.pays <= bought[trade].place.price
        assert offer.start <= trade.start < trade.end <= offer.end
