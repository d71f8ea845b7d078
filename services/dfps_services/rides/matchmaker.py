"""The rides service.

Each round matches everyone who is waiting. A round is settled once every rider has met their
driver, or after a while: pairs that never met then pay and get nothing, and wait again.
Pairs and awards are on disk before either side hears of them. Those who wait are not, as their
phones keep asking.
"""

import math
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.wire.schema import Address
from dfps_services.books import Book
from dfps_services.money import CENT, money_text, split
from dfps_services.rides.cloak import credible_loss_m
from dfps_services.rides.discounts import DiscountConfig, fee, settle
from dfps_services.rides.matching import distances, driver_contributions, match, rider_contributions
from dfps_services.rides.messages import (
    MAX_NEAR,
    PATIENCE_REPORTS,
    RIDE_S,
    AskRide,
    AskTariff,
    Offer,
    RideRequest,
    RideStatus,
    State,
    Tariff,
    Withdraw,
)
from dfps_services.rides.records import AWARDS, COUNTERS, PAIRS, Award, Counters, Pair, ride_key

T = TypeVar("T")

ROUND_S = 15.0
MAX_WAITING = 1000
"""Riders, and as many drivers."""
MAX_WITHDRAWN = 10_000


class Matchmaker:
    def __init__(
        self, machine: Machine, network: Network, terms: DiscountConfig, round_s: float = ROUND_S
    ) -> None:
        self._machine, self._terms, self._round_s = machine, terms, round_s
        self._patience_s = PATIENCE_REPORTS * network.settings.report_s
        self._tariff = Tariff(terms.fee_per_km, terms.strategy != "contribution")
        self._counters = Book(machine, COUNTERS, Counters)
        self._pairs, self.awards = Book(machine, PAIRS, Pair), Book(machine, AWARDS, Award)
        self._riders: dict[Address, tuple[float, RideRequest]] = {}
        self._drivers: dict[Address, tuple[float, Offer]] = {}
        """Those who wait, and when each was last heard."""
        self._withdrawn: dict[Address, None] = {}
        entries: list[Award | Pair] = [*self.awards.values(), *self._pairs.values()]
        self._rides = {who: ride_key(e.ride) for e in entries for who in (e.rider, e.driver)}
        self._unheard = Counter(pair.round for pair in self._pairs.values() if pair.loss_m is None)
        """For each open round, how many riders have yet to say that they have met."""
        machine.on(AskTariff, lambda sender, _: machine.send(sender, self._tariff))
        machine.on(RideRequest, self._on_request)
        machine.on(Offer, self._on_offer)
        machine.on(AskRide, lambda sender, _: self._answer(sender, "withdrawn"))
        machine.on(Withdraw, self._on_withdraw)
        for number in {pair.round for pair in self._pairs.values()}:
            machine.after(self._patience_s, partial(self._settle, number))
        self._timer = machine.after(round_s, self._match)

    @property
    def counts(self) -> dict[str, int]:
        waiting = {"riders_waiting": len(self._riders), "drivers_waiting": len(self._drivers)}
        return {**waiting, "rides_matched": len(self._pairs), "rides_settled": len(self.awards)}

    @property
    def _count(self) -> Counters:
        return self._counters.get("all", Counters())

    def _advance(self, rounds: int = 0, rides: int = 0) -> None:
        was = self._count
        self._counters.amend(
            "all", Counters(was.edition + 1, was.rounds + rounds, was.rides + rides)
        )

    def _on_request(self, rider: Address, request: RideRequest) -> None:
        pair = self._pairs.get(self._rides.get(rider, ""))
        if pair and (pair.rider, pair.ride, pair.loss_m) == (rider, request.met, None):
            loss_m = credible_loss_m(request.loss_m, pair.square, pair.centre_loss_m)
            self._pairs.amend(ride_key(pair.ride), replace(pair, met=True, loss_m=loss_m))
            self._heard(pair.round)
        dear = fee(self._terms.fee_per_km, request.square.side_m) > request.most_fee
        self._answer(rider, "refused" if dear else self._wait(rider, request, self._riders))

    def _on_offer(self, driver: Address, offer: Offer) -> None:
        pair = self._pairs.get(self._rides.get(driver, ""))
        if pair and pair.ride == offer.met and not pair.met:
            self._pairs.amend(ride_key(pair.ride), replace(pair, met=True))
        self._answer(driver, self._wait(driver, offer, self._drivers))

    def _wait(self, who: Address, order: T, queue: dict[Address, tuple[float, T]]) -> State:
        if who in self._withdrawn:
            return "withdrawn"
        if who not in self._rides:
            newcomer = who not in self._riders and who not in self._drivers
            room = len(queue) < MAX_WAITING and self.awards.room > len(self._pairs)
            if who not in queue and not (newcomer and room):
                return "refused"
            queue[who] = self._machine.now, order
        return "waiting"

    def _on_withdraw(self, who: Address, withdrawal: Withdraw) -> None:
        self._riders.pop(who, None)
        self._drivers.pop(who, None)
        self._withdrawn[who] = None
        if len(self._withdrawn) > MAX_WITHDRAWN:
            del self._withdrawn[next(iter(self._withdrawn))]
        if pair := self._pairs.get(self._rides.get(who, "")):
            self._advance()
            self._part(pair)
            self._answer(pair.driver if who == pair.rider else pair.rider)
            self._heard(pair.round, int(pair.loss_m is None))
        elif award := self.awards.get(self._rides.get(who, "")):
            self._call_off(award, void=who == award.driver or withdrawal.unserved)
        self._answer(who, "withdrawn")

    def _call_off(self, award: Award, *, void: bool) -> None:
        if not award.called_off:
            void = void and self._machine.unix_s <= award.unix_s + RIDE_S
            self._advance()
            self.awards.amend(ride_key(award.ride), replace(award, called_off=True, void=void))
            self._answer(award.rider)
            self._answer(award.driver)

    def _answer(self, who: Address, otherwise: State = "waiting") -> None:
        key, edition = self._rides.get(who, ""), self._count.edition
        entry = self.awards.get(key) or self._pairs.get(key)
        status = RideStatus(edition, otherwise)
        if entry:
            rides = who == entry.rider
            partner = entry.driver if rides else entry.rider
            status = RideStatus(edition, "matched", entry.ride, partner, entry.fee * rides)
            if isinstance(entry, Award):
                credit = entry.rider_discount if rides else entry.driver_bonus
                status = replace(status, state="settled", credit=credit)
                status = replace(status, called_off=entry.called_off, void=entry.void)
            elif rides:
                status = replace(status, near=entry.near)
        self._machine.send(who, status)

    def _match(self) -> None:
        self._timer.start(self._round_s)
        since = self._machine.now - self._patience_s
        self._riders = {who: each for who, each in self._riders.items() if each[0] > since}
        self._drivers = {who: each for who, each in self._drivers.items() if each[0] > since}
        riders = list(self._riders)[: self.awards.room - len(self._pairs)]
        if not (riders and self._drivers):
            return
        pairs = self._pair_off(riders, list(self._drivers))
        self._advance(1, len(pairs))
        self._unheard[self._count.rounds] = len(pairs)
        self._machine.after(self._patience_s, partial(self._settle, self._count.rounds))
        for pair in pairs:
            self._pairs.enter(key := ride_key(pair.ride), pair)
            del self._riders[pair.rider], self._drivers[pair.driver]
            for who in (pair.rider, pair.driver):
                self._rides[who] = key
                self._answer(who)

    def _pair_off(self, riders: list[Address], drivers: list[Address]) -> list[Pair]:
        squares = [self._riders[who][1].square for who in riders]
        places = [self._drivers[who][1].position for who in drivers]
        matching = match(distances(np.array([s.centre for s in squares]), np.array(places)))
        contributions = rider_contributions(matching), driver_contributions(matching)
        count, pairs = self._count, []
        for k, (i, j) in enumerate(zip(matching.riders, matching.drivers, strict=True)):
            square, row = squares[i], matching.distances[i]
            near = row.argsort()[: MAX_NEAR * self._tariff.asks_loss]
            near = near[row[near] <= row.min() + math.sqrt(2) * square.side_m]
            pairs.append(
                Pair(
                    ride=count.rides + 1 + k,
                    round=count.rounds + 1,
                    rider=riders[i],
                    driver=drivers[j],
                    square=square,
                    fee=fee(self._terms.fee_per_km, square.side_m),
                    near=tuple(places[each] for each in near),
                    centre_loss_m=float(row[j] - row.min()),
                    rider_contribution_m=float(contributions[0][k]),
                    driver_contribution_m=float(contributions[1][k]),
                )
            )
        return pairs

    def _heard(self, number: int, riders: int = 1) -> None:
        self._unheard[number] -= riders
        if self._unheard[number] <= 0:
            self._settle(number)

    def _part(self, pair: Pair) -> None:
        self._pairs.strike(ride_key(pair.ride))
        del self._rides[pair.rider], self._rides[pair.driver]

    def _settle(self, number: int) -> None:
        self._unheard.pop(number, None)
        pairs = [pair for pair in self._pairs.values() if pair.round == number]
        if not pairs:
            return
        self._advance()
        if met := [pair for pair in pairs if pair.met]:
            self._award(met)
        for pair in pairs:
            if pair.met:
                self._pairs.strike(ride_key(pair.ride))
            else:
                self._part(pair)
            self._answer(pair.rider)
            self._answer(pair.driver)

    def _award(self, pairs: list[Pair]) -> None:
        fees = [pair.fee for pair in pairs]
        weights = [(p.loss_m or 0, p.rider_contribution_m, p.driver_contribution_m) for p in pairs]
        settled = settle(self._terms, sum(fees), *np.array(weights, dtype=float).T)
        kept = split(settled.operator, fees, CENT)
        credits = zip(settled.rider_discounts, settled.driver_bonuses, kept, strict=True)
        for pair, amounts in zip(pairs, credits, strict=True):
            ride = (pair.ride, pair.round, self._machine.unix_s, pair.rider, pair.driver)
            award = Award(*ride, pair.square.side_m, pair.fee, *amounts)
            self.awards.enter(ride_key(pair.ride), award)
            self._machine.emit("ride", ride=pair.ride, round=pair.round, fee=money_text(pair.fee))
