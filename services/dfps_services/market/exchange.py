"""The market as a service: it takes orders, holds rounds, and books each match that is accepted.

    bid:  open -> (proposal -> declined)* -> proposal -> traded (-> withdrawn, until it starts)
    and from open: outbid, too far, unanswered, ended or withdrawn

All its state is in books, so that after a restart it carries on with the same proposals. While a
space is proposed to one bid it is in no round.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.wire.schema import Address, Count, Point
from dfps_services.books import Book
from dfps_services.market.areas import AREA_M, Area, Areas
from dfps_services.market.auction import Round, Rules, hold_round
from dfps_services.market.blur import Blur
from dfps_services.market.matching import match
from dfps_services.market.messages import (
    MAX_OPEN,
    PATCH_M,
    SALES,
    BidState,
    BidStatus,
    Browse,
    Label,
    Note,
    OfferState,
    OfferStatus,
    Overview,
    PlaceBid,
    PlaceOffer,
    Proposal,
    Sale,
    hour_of,
    order_id,
)
from dfps_services.market.obstacles import bid_obstacle, offer_obstacle
from dfps_services.market.orders import MAX_DECLINES, MAX_HOURS, Bid, Hour, Offer, Trade
from dfps_services.money import UNIT, money_text

MAX_KEPT = 20_000
"""Of offers, and of bids. A closed one is kept until its hours are over, to know it again."""
SAME_SPACE_M = 3.0

LIVE_RULES = Rules(supply="spaces", posted_price=2 * UNIT, auction_from=5)


@dataclass(frozen=True)
class MarketConfig:
    rules: Rules = LIVE_RULES
    area_m: float = AREA_M
    blur: Blur = field(default_factory=Blur)
    round_s: float = 10.0
    answer_s: float = 60.0
    """How long a proposal waits for the phone."""


@dataclass(frozen=True, slots=True)
class Listing:
    offer: Offer
    first: Hour
    note: Note
    arrival: Count
    state: OfferState = "open"
    label: Label = ""

    def is_same_space(self, place: PlaceOffer) -> bool:
        """Offers at one spot are of one space, unless each has a label and the two differ."""
        labels = {"".join(filter(str.isalnum, each.label.casefold())) for each in (self, place)}
        near = math.dist(self.offer.point, place.point) <= SAME_SPACE_M
        return near and (len(labels) == 1 or "" in labels)

    @property
    def claimed(self) -> range:
        """Closed to other offers of this space: all its hours, or those up to its last sale."""
        return range(self.first, self.offer.end if self.state == "open" else self.offer.start)


@dataclass(frozen=True, slots=True)
class Request:
    bid: Bid
    arrival: Count
    state: BidState = "open"
    proposals: Count = 0
    proposal: Proposal | None = None


class Exchange:
    def __init__(self, machine: Machine, network: Network, terms: MarketConfig) -> None:
        self._machine, self._terms = machine, terms
        self._areas = Areas(network.city.spaces.xy, terms.area_m)
        self.listings = Book(machine, "offer/1", Listing, MAX_KEPT)
        self.requests = Book(machine, "bid/1", Request, MAX_KEPT)
        self.sales = Book(machine, SALES, Sale)
        self.counts: Counter[str] = Counter()
        self._sold = defaultdict[str, list[str]](list)
        """The keys of each offer's sales."""
        for sale in sorted(self.sales.values(), key=lambda sale: sale.trade.start):
            self._sold[sale.trade.offer].append(sale.trade.bid)
        kept: list[Listing | Request] = [*self.listings.values(), *self.requests.values()]
        self._arrivals = max((entry.arrival for entry in kept), default=0)
        self._reply_to: dict[str, Address] = {}
        self._answer_by: dict[str, float] = {}
        self._next_round: dict[Area, tuple[list[Offer], list[Bid]]] | None = None
        self._timer = machine.timer(self._tick)
        self._timer.start(terms.round_s)
        machine.on(Browse, self._on_browse)
        machine.on(PlaceOffer, self._on_offer)
        machine.on(PlaceBid, self._on_bid)

    @property
    def _hour(self) -> int:
        return hour_of(self._machine.unix_s)

    def _open_listings(self) -> list[Listing]:
        return [listing for listing in self.listings.values() if listing.state == "open"]

    def _open_requests(self) -> list[Request]:
        return [request for request in self.requests.values() if request.state == "open"]

    def _free_offers(self) -> list[Offer]:
        held = {r.proposal.trade.offer for r in self._open_requests() if r.proposal}
        listings, hour = sorted(self._open_listings(), key=lambda each: each.arrival), self._hour
        offers = [each.offer for each in listings if each.offer.id not in held]
        return [offer for offer in offers if offer.start <= hour < offer.end]

    def _waiting_bids(self) -> list[Bid]:
        hour, requests = self._hour, sorted(self._open_requests(), key=lambda each: each.arrival)
        return [
            replace(bid, start=hour, hours=bid.start + bid.hours - hour)
            for bid in (request.bid for request in requests if not request.proposal)
            if bid.start <= hour <= bid.latest
        ]

    # What phones say.

    def _on_browse(self, sender: Address, _: Browse) -> None:
        patches = Counter(
            ((x // PATCH_M + 0.5) * PATCH_M, (y // PATCH_M + 0.5) * PATCH_M)
            for x, y in (offer.point for offer in self._free_offers())
        )
        price, blur = self._terms.rules.posted_price, self._terms.blur
        overview = Overview(tuple(sorted(patches.items())), price, blur.epsilon, blur.radius_m)
        self._machine.send(sender, overview)

    def _on_offer(self, sender: Address, place: PlaceOffer) -> None:
        key = order_id(place.secret)
        if key not in self.listings and (refusal := self._list(key, place)):
            self._machine.send(sender, self._offer_status(key, refusal))
            return
        self._reply_to[key] = sender
        if place.withdrawn and (listing := self.listings[key]).state == "open":
            self.listings.amend(key, replace(listing, state="withdrawn"))
            for request in self._open_requests():
                if request.proposal and request.proposal.trade.offer == key:
                    self._change(request, "open")
        self._tell_owner(key)

    def _list(self, key: str, place: PlaceOffer) -> OfferState | None:
        """Take a new offer, or say why not."""
        if place.end <= self._hour:
            return "ended"
        if not place.start < place.end <= self._hour + MAX_HOURS:
            return "untimely"
        if not self.listings.room or len(self._open_listings()) >= MAX_OPEN:
            return "busy"
        start = max(place.start, self._hour)
        clash = any(
            max(start, other.claimed.start) < min(place.end, other.claimed.stop)
            for other in self.listings.values()
            if other.is_same_space(place)
        )
        self._arrivals += 1
        offer = Offer(key, start, place.end, place.price, place.point)
        state: OfferState = "clash" if clash else "open"
        self.listings.enter(
            key, Listing(offer, start, place.note, self._arrivals, state, place.label)
        )
        self.counts["offers"] += 1
        self._next_round = None
        return None

    def _on_bid(self, sender: Address, place: PlaceBid) -> None:
        key = order_id(place.secret)
        if key in self.sales:
            self._on_booked_bid(sender, key, place.cancel)
            return
        if key not in self.requests and (refusal := self._enter(key, place)):
            self._machine.send(sender, BidStatus(key, refusal))
            return
        self._reply_to[key], request = sender, self.requests[key]
        if request.state == "open" and place.withdrawn:
            self._change(request, "withdrawn")
        elif request.proposal and place.answer == (request.proposal.number, True):
            self._book(request, request.proposal.trade)
        elif request.proposal and place.answer == (request.proposal.number, False):
            declined = (*request.bid.declined, request.proposal.trade.offer)
            request = replace(request, bid=replace(request.bid, declined=declined))
            self._change(request, "open" if len(declined) < MAX_DECLINES else "too far")
        else:
            self._tell_driver(key)

    def _on_booked_bid(self, sender: Address, key: str, cancel: bool) -> None:
        sale = self.sales[key]
        if cancel and not sale.cancelled and self._machine.unix_s < sale.starts_unix_s:
            self.sales.amend(key, sale := replace(sale, cancelled=True))
            trade, listing = sale.trade, self.listings.get(sale.trade.offer)
            if listing and listing.offer.start == trade.end:
                freed = replace(listing.offer, start=trade.start)
                self.listings.amend(trade.offer, replace(listing, offer=freed))
            self.counts["cancelled"] += 1
            self._tell_owner(trade.offer)
        if sale.cancelled:
            self._machine.send(sender, BidStatus(key, "withdrawn", sale=sale))
        else:
            self._machine.send(sender, BidStatus(key, "traded", sale=sale, too_late=cancel))

    def _enter(self, key: str, place: PlaceBid) -> BidState | None:
        """Take a new bid, or say why not. It may wait into the next hour, if its stay does."""
        start, latest = place.start, place.start + min(place.hours - 1, 1)
        if latest < self._hour:
            return "ended"
        if place.start > self._hour + MAX_HOURS:
            return "untimely"
        if not self.requests.room or len(self._open_requests()) >= min(MAX_OPEN, self.sales.room):
            return "busy"
        self._arrivals += 1
        bid = Bid(key, start, latest, place.hours, place.price, place.point, place.reach_m)
        self.requests.enter(key, Request(bid, self._arrivals))
        self.counts["bids"] += 1
        return None

    # Rounds.

    def _tick(self) -> None:
        self._timer.start(self._terms.round_s)
        self._expire()
        hour, waiting = self._hour, self._waiting_bids()
        markets = self._areas.divide(self._free_offers(), waiting) if waiting else {}
        for offers, bids in markets.values():
            if held := hold_round(hour, offers, bids, self._terms.rules):
                if held.is_auction:
                    self._keep_winners(offers, bids, held)
                for offer, bid in match(hour, held.offers, held.bids):
                    self._propose(held.trade(offer, bid), offer)
        self._next_round = None

    def _keep_winners(self, offers: list[Offer], bids: list[Bid], held: Round) -> None:
        """An offer that loses starts afresh in the next round: its owner is seldom there to."""
        self.counts["auctions"] += 1
        sellers, buyers = {o.id: o for o in held.offers}, {bid.id: bid for bid in held.bids}
        for offer in offers:
            if (kept := sellers.get(offer.id) or replace(offer, best=None)) != offer:
                self.listings.amend(offer.id, replace(self.listings[offer.id], offer=kept))
        for bid in bids:
            if bid.id not in buyers:
                self._change(self.requests[bid.id], "outbid")
            elif buyers[bid.id] != bid:
                self.requests.amend(bid.id, replace(self.requests[bid.id], bid=buyers[bid.id]))

    def _propose(self, trade: Trade, offer: Offer) -> None:
        request = self.requests[trade.bid]
        proposal = Proposal(request.proposals + 1, trade, offer.point)
        self._change(replace(request, proposals=proposal.number), "open", proposal)

    def _book(self, request: Request, trade: Trade) -> None:
        listing = self.listings[trade.offer]
        sale = Sale(trade, listing.offer.point, listing.note, self._machine.unix_s)
        self.sales.enter(trade.bid, sale)
        self._sold[trade.offer].append(trade.bid)
        left = replace(listing.offer, start=trade.end)
        self.listings.amend(trade.offer, replace(listing, offer=left))
        self.counts["trades"] += 1
        prices = {"pays": money_text(trade.pays), "receives": money_text(trade.receives)}
        hours = {"start": trade.start, "hours": trade.hours}
        self._machine.emit("trade", offer=trade.offer, bid=trade.bid, **hours, **prices)
        self._change(request, "traded")
        self._tell_owner(trade.offer)

    def _expire(self) -> None:
        hour, now = self._hour, self._machine.now
        for key, request in list(self.requests.items()):
            if request.proposal and request.proposal.trade.end > hour:
                if now > self._answer_by.setdefault(key, now + self._terms.answer_s):
                    self._change(request, "unanswered")
            elif request.bid.latest < hour:
                if request.state == "open":
                    self._change(request, "ended")
                self.requests.strike(key)
                self._reply_to.pop(key, None)
        for key, listing in list(self.listings.items()):
            if listing.offer.end <= hour:
                self.listings.strike(key)
                self._reply_to.pop(key, None)

    # Telling.

    def _change(self, request: Request, state: BidState, proposal: Proposal | None = None) -> None:
        key = request.bid.id
        self.requests.amend(key, replace(request, state=state, proposal=proposal))
        self._answer_by.pop(key, None)
        self._tell_driver(key)

    def _tell_driver(self, key: str) -> None:
        if to := self._reply_to.get(key):
            request = self.requests[key]
            status = BidStatus(key, request.state, request.proposal, self.sales.get(key))
            if request.state == "open" and not request.proposal:
                offers, bids = self._rivals(request.bid.point)
                obstacle = bid_obstacle(request.bid, offers, bids, self._terms.rules)
                status = replace(status, obstacle=obstacle)
            self._machine.send(to, status)

    def _tell_owner(self, key: str) -> None:
        if to := self._reply_to.get(key):
            listing = self.listings[key]
            status = self._offer_status(key, listing.state)
            if listing.state == "open":
                offers, bids = self._rivals(listing.offer.point)
                obstacle = offer_obstacle(listing.offer, offers, bids, self._terms.rules)
                status = replace(status, obstacle=obstacle)
            self._machine.send(to, status)

    def _offer_status(self, key: str, state: OfferState) -> OfferStatus:
        sales = [self.sales[bid] for bid in self._sold.get(key, ())]
        standing = [sale for sale in sales if not sale.cancelled]
        return OfferStatus(
            key,
            state,
            tuple(sale.trade for sale in standing),
            cancelled=len(sales) - len(standing),
            cancellable=any(self._machine.unix_s < sale.starts_unix_s for sale in standing),
        )

    def _rivals(self, point: Point) -> tuple[list[Offer], list[Bid]]:
        """The orders of the next round in a point's area. Phones repeat orders, so it is cached."""
        if self._next_round is None:
            self._next_round = self._areas.divide(self._free_offers(), self._waiting_bids())
        return self._next_round.get(self._areas.of(point), ([], []))
