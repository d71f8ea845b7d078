"""Why an order cannot trade in the next round, so that nobody waits without a reason.

Each function takes the orders of that round in the order's area. An auction needs no
explanation: it tells its losers at once.
"""

import math
from collections.abc import Sequence

from dfps_services.market.auction import Rules
from dfps_services.market.messages import Obstacle
from dfps_services.market.orders import Bid, Offer
from dfps_services.money import Money


def _posted_price(offers: Sequence[Offer], bids: Sequence[Bid], rules: Rules) -> Money | None:
    return rules.posted_price if min(len(offers), len(bids)) < rules.auction_from else None


def offer_obstacle(
    offer: Offer, offers: Sequence[Offer], bids: Sequence[Bid], rules: Rules
) -> Obstacle | None:
    posted = _posted_price(offers, bids, rules)
    return Obstacle("posted price", posted) if posted is not None and offer.price > posted else None


def bid_obstacle(
    bid: Bid, offers: Sequence[Offer], bids: Sequence[Bid], rules: Rules
) -> Obstacle | None:
    posted = _posted_price(offers, bids, rules)
    if posted is not None and bid.price < posted:
        return Obstacle("posted price", posted)
    near = [o for o in offers if math.dist(o.point, bid.point) <= bid.walk_m]
    if not (near := [offer for offer in near if offer.id not in bid.declined]):
        return Obstacle("no offer near")
    affordable = [
        offer for offer in near if offer.price <= (bid.price if posted is None else posted)
    ]
    if not affordable:
        return Obstacle("dear offers", bid.price if posted is None else posted)
    longest = max(offer.end for offer in affordable)
    return Obstacle("too short", longest) if longest < bid.start + bid.hours else None
