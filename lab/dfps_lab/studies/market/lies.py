"""Tries every lie of a kind, by every participant of small markets, to see whether one pays."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from random import Random

from dfps_services.market.clearing import Market
from dfps_services.market.orders import Bid, Offer, Trade
from dfps_services.money import UNIT

PRICES = range(0, 11 * UNIT, UNIT)
LONGEST_H = 4

DRIVER_LIES: dict[str, Callable[[Bid], list[Bid]]] = {
    "price": lambda bid: [replace(bid, price=price) for price in PRICES],
    "later start": lambda bid: [replace(bid, start=h + 1) for h in range(bid.start, bid.latest)],
    "longer stay": lambda bid: [replace(bid, hours=bid.hours + more) for more in (1, 2, 3)],
}
OWNER_LIES: dict[str, Callable[[Offer], list[Offer]]] = {
    "price": lambda offer: [replace(offer, price=price) for price in PRICES],
    "later start": lambda o: [replace(o, start=hour) for hour in range(o.start + 1, o.end)],
    "earlier end": lambda o: [replace(o, end=hour) for hour in range(o.start + 1, o.end)],
}


def small_market(rng: Random, rounds: int) -> tuple[list[Offer], list[Bid]]:
    """Whole prices make ties common. No bid can be served after `rounds` hours."""
    offers, bids = [], []
    for number in range(rng.randint(3, 5 + rounds)):
        start, point = rng.randrange(rounds), (rng.uniform(0, 500), 0.0)
        end = start + rng.randint(1, LONGEST_H + 2)
        offers.append(Offer(f"offer {number}", start, end, rng.choice(PRICES[:8]), point))
    for number in range(rng.randint(3, 5 + rounds)):
        start, point = rng.randrange(rounds), (rng.uniform(0, 500), 0.0)
        hours, price = rng.randint(1, LONGEST_H), rng.choice(PRICES[3:])
        bids.append(Bid(f"bid {number}", start, rounds - 1, hours, price, point, 400.0))
    return offers, bids


def utility(true: Offer | Bid, trades: Sequence[Trade]) -> int:
    """A driver pays for every hour booked, and values only those that were needed."""
    if isinstance(true, Bid):
        return sum(true.price * true.hours - t.pays * t.hours for t in trades if t.bid == true.id)
    return sum((t.receives - true.price) * t.hours for t in trades if t.offer == true.id)


def gains(
    market: Market, offers: Sequence[Offer], bids: Sequence[Bid], who: str, lie: str
) -> Iterator[int]:
    """For each "driver" or "owner": the most that such a lie adds, knowing all other orders."""
    honest = market.clear(offers, bids).trades
    orders: Sequence[Offer | Bid] = bids if who == "driver" else offers
    tries: list[tuple[Sequence[Offer], Sequence[Bid]]]
    for true in orders:
        if isinstance(true, Bid):
            tries = [
                (offers, [f if b is true else b for b in bids]) for f in DRIVER_LIES[lie](true)
            ]
        else:
            tries = [([f if o is true else o for o in offers], bids) for f in OWNER_LIES[lie](true)]
        utilities = [utility(true, market.clear(*told).trades) for told in tries]
        yield max([utility(true, honest), *utilities]) - utility(true, honest)
