"""The transit service: one slot after another, by auction or at posted prices.

A bid is on disk before it is acknowledged. Closing a slot is one step, so its awards, the noise
that chose them and the opening of the next are stored together or not at all.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.wire.schema import Address
from dfps_services.books import Book
from dfps_services.money import CENT, UNIT, Money, money_text
from dfps_services.transit.auction import Noise, Rules, run_auction
from dfps_services.transit.bids import MAX_TARGET, Bids, Offload
from dfps_services.transit.messages import AskRewards, Bid, Mode, Rewards, Verdict
from dfps_services.transit.pricing import Learner, Policy, aim, learn
from dfps_services.transit.records import AWARDS, BIDS, SLOT, Award, Call, Slot, entry_key

MAX_BIDS = 50_000
"""In one slot."""


@dataclass(frozen=True)
class Scheme:
    targets: Mapping[int, Mapping[str, Offload]]
    """For each slot, by the hour of the day in which it opens."""
    mode: Mode = "auction"
    slot_s: float = 120.0
    value: Money = 5 * UNIT
    """What a unit of offload is worth, and so the highest price."""
    epsilon: float = 1.0
    daily_budget: float = 0.0
    """For posted prices. Zero is no limit."""
    max_offload: Offload = UNIT
    noise: Noise = Rules.noise


class RewardServer:
    def __init__(self, machine: Machine, network: Network, scheme: Scheme) -> None:
        self._machine, self._scheme, self._zone = machine, scheme, ZoneInfo(network.city.time_zone)
        start = scheme.value // 4 // CENT * CENT
        self._policy = Policy(scheme.value, start, scheme.epsilon, None, scheme.max_offload, CENT)
        self._slots, self._bids = Book(machine, SLOT, Slot), Book(machine, BIDS, Bid)
        self.awards = Book(machine, AWARDS, Award)
        self._timer = machine.timer(self._close)
        machine.on(AskRewards, self._on_ask)
        machine.on(Bid, self._on_bid)
        if self._slots:
            self._timer.start(min(self.slot.ends_unix_s - machine.unix_s, scheme.slot_s))
        else:
            self._open(Slot(0, 0.0, scheme.mode, (), (), 0, 0, 0), {}, 0, 0)

    @property
    def slot(self) -> Slot:
        return self._slots["open"]

    @property
    def counts(self) -> dict[str, int]:
        return {
            "bids": len(self._bids),
            "awards": len(self.awards),
            "last_shortfall": -(-self.slot.shortfall // UNIT),
            "epsilon_spent_today": -(-self.slot.spent // UNIT),
        }

    @property
    def _left_s(self) -> float:
        return max(self._timer.due - self._machine.now, 0.0)

    def _on_ask(self, sender: Address, _: AskRewards) -> None:
        slot = self.slot
        prices = tuple((call.route, call.price) for call in slot.calls)
        self._machine.send(sender, Rewards(slot.number, self._left_s, slot.mode, prices))

    def _on_bid(self, passenger: Address, bid: Bid) -> None:
        slot, key = self.slot, entry_key(bid.slot, passenger)
        if bid.withdrawn:
            self._withdraw(key, bid)
        elif bid.slot == slot.number and key not in self._bids and (most := self._most(bid)):
            self._bids.enter(key, bid)
            if slot.mode == "price":
                self._award(passenger, bid, most)
        clock = (slot.number, self._left_s)
        if award := self.awards.get(key):
            verdict = Verdict(bid.slot, "won", *clock, award.route, award.payment)
        elif (first := self._bids.get(key, bid)).withdrawn:
            verdict = Verdict(bid.slot, "withdrawn", *clock)
        elif key in self._bids:
            verdict = Verdict(bid.slot, "entered", *clock, first.route, cost=first.cost)
        else:
            verdict = Verdict(bid.slot, "closed" if bid.slot < slot.number else "refused", *clock)
        self._machine.send(passenger, verdict)

    def _withdraw(self, key: str, bid: Bid) -> None:
        """The bid stays entered until its slot closes, so that a late copy cannot bring it back."""
        self.awards.strike(key)
        if bid.slot == self.slot.number and (key in self._bids or self._most(bid)):
            self._bids.amend(key, replace(self._bids.get(key, bid), withdrawn=True))

    def _most(self, bid: Bid) -> Money:
        """What the bid could be paid, in whole cents. Zero if it cannot be taken."""
        price = next((call.price for call in self.slot.calls if call.route == bid.route), 0)
        most = price * bid.offload // UNIT // CENT * CENT
        room = len(self._bids) < min(MAX_BIDS, self.awards.room)
        return most if room and bid.offload <= self._scheme.max_offload and bid.cost <= most else 0

    def _award(self, passenger: Address, bid: Bid, payment: Money) -> None:
        slot, unix_s = self.slot, self._machine.unix_s
        award = Award(slot.number, unix_s, passenger, bid.route, slot.mode, bid.offload, payment)
        self.awards.enter(entry_key(slot.number, passenger), award)
        self._machine.emit("reward", slot=slot.number, route=bid.route, payment=money_text(payment))

    def _close(self) -> None:
        slot, learners = self.slot, dict(self.slot.learners)
        if slot.mode == "auction":
            self._auction()
        got: Counter[str] = Counter()
        for key in list(self._bids):
            got[self._bids[key].route] += self._bids[key].offload * (key in self.awards)
            self._bids.strike(key)
        spent, budget = slot.spent, round(self._scheme.daily_budget * UNIT) or math.inf
        cost = round(self._scheme.epsilon * UNIT)
        if slot.mode == "price" and slot.calls and spent + cost <= budget:
            # A passenger is on one route only, so all routes together spend ε once.
            spent += cost
            for route in (call.route for call in slot.calls):
                learners[route] = learn(
                    learners[route], got[route], self._policy, self._machine.rng
                )
        shortfall = sum(max(call.target - got[call.route], 0) for call in slot.calls)
        self._open(slot, learners, spent, min(shortfall, MAX_TARGET * UNIT))

    def _auction(self) -> None:
        calls = self.slot.calls
        entries = [(key, bid) for key, bid in self._bids.items() if not bid.withdrawn]
        if not entries:
            return
        rows: dict[str, list[tuple[int, Offload, Money]]] = {call.route: [] for call in calls}
        for number, (_, bid) in enumerate(entries):
            rows[bid.route].append((number, bid.offload, -(-bid.cost // CENT) * CENT))
        bids = {route: Bids.of(each) for route, each in rows.items()}
        targets = {call.route: call.target for call in calls}
        rules = Rules(calls[0].price, self._scheme.epsilon, CENT, self._scheme.noise)
        for result in run_auction(bids, targets, rules, self._machine.rng).values():
            numbers = result.winners.passengers.tolist()
            for number, payment in zip(numbers, result.payments.tolist(), strict=True):
                key, bid = entries[number]
                self._award(bytes.fromhex(key.rpartition("/")[2]), bid, payment)

    def _open(self, last: Slot, learners: dict[str, Learner], spent: int, shortfall: int) -> None:
        scheme, unix_s = self._scheme, self._machine.unix_s
        local, calls = datetime.fromtimestamp(unix_s, self._zone), []
        for route, target in scheme.targets.get(local.hour, {}).items():
            if target and scheme.mode == "price":
                learner = learners.get(route, Learner(self._policy.start))
                learners[route] = aim(learner, target, self._policy)
                calls.append(Call(route, target, learners[route].price))
            elif target:
                calls.append(Call(route, target, scheme.value))
        routes = {route for hour in scheme.targets.values() for route in hour}
        slot = Slot(
            number=last.number + 1,
            ends_unix_s=unix_s + scheme.slot_s,
            mode=scheme.mode,
            calls=tuple(calls),
            learners=tuple(item for item in learners.items() if item[0] in routes),
            day=local.toordinal(),
            spent=spent if local.toordinal() == last.day else 0,
            shortfall=shortfall,
        )
        self._slots.amend("open", slot)
        self._timer.start(scheme.slot_s)
