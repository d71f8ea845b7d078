"""The transit panel of the driver's page: a reward for leaving the car when the curb is full."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from dfps_common.errors import InputError
from dfps_common.machine.machine import Machine
from dfps_peer.phone.connection import Connection
from dfps_peer.web.cards import Button, Card, Facts, Field, Form, Item, Row, Text
from dfps_peer.web.journey import Journey
from dfps_peer.web.language import t, translatable
from dfps_services.inquiry import CachedQuery
from dfps_services.money import CENT, UNIT, money, money_text
from dfps_services.transit.client import Claim, Passenger
from dfps_services.transit.messages import TRANSIT, AskRewards, Bid, Rewards

TITLE = translatable("Take transit")
_ENDINGS = {
    "refused": translatable("That offer has ended."),
    "closed": translatable("Your bid was not drawn."),
    "withdrawn": translatable(
        "You have had your one bid in this round. Try again in a few minutes."
    ),
}


def make_panel(journey: Journey) -> "TransitPanel | None":
    return TransitPanel(journey) if TRANSIT in journey.network.servers else None


class TransitPanel:
    def __init__(self, journey: Journey) -> None:
        self._journey = journey
        self._query = CachedQuery(journey.phone, TRANSIT, AskRewards(), Rewards)
        self._connection: Connection[Passenger] | None = None
        journey.on_need_ended.append(self._withdraw_abandoned)
        if (journey.phone.folder / f"{TRANSIT}.sqlite").exists():
            with suppress(InputError):  # Another process has the key, and sees to its claim.
                self._resume()

    def _resume(self) -> None:
        if (connection := self._passenger()).role.claim:
            self._withdraw_abandoned()
        else:
            connection.close()
            self._connection = None

    def _passenger(self) -> Connection[Passenger]:
        """Rewards go to one key, which is the same after a restart."""

        def build(machine: Machine) -> Passenger:
            passenger = Passenger(machine, self._journey.network)
            passenger.decided = lambda claim: self._write_receipt(claim, _code(machine))
            return passenger

        self._connection = self._connection or self._journey.phone.pseudonym(build, lasting=TRANSIT)
        return self._connection

    def _write_receipt(self, claim: Claim, code: str) -> None:
        if (verdict := claim.verdict) and verdict.state == "won":
            detail = t(
                "Reward {payment}. Round {slot}, code {code}.",
                payment=money_text(verdict.payment),
                slot=verdict.slot,
                code=code,
            )
            key = f"transit {code} {verdict.slot}"
            self._journey.receipts.write(key, t("Transit: {route}", route=verdict.route), detail)

    def _withdraw_abandoned(self) -> None:
        claim = self._connection.role.claim if self._connection else None
        if claim and claim.need != self._journey.choices.need:
            self._passenger().act(Passenger.withdraw)

    def card(self) -> Card | None:
        query, connection = self._query, self._connection
        claim = connection.role.claim if connection else None
        if connection and claim and not (claim.bid.withdrawn and not claim.pending):
            if claim.pending:
                query.look()
            warnings = query.warnings() * claim.pending
            return Card(t(TITLE), [*warnings, *self._progress(claim, connection)])
        if not self._journey.needs_alternative:
            return None
        if (rewards := query.look()) and any(price for _, price in rewards.prices):
            return Card(t(TITLE), list(self._offers(rewards)))
        return Card(t(TITLE), query.warnings()) if query.has_answered and query.warnings() else None

    def _offers(self, rewards: Rewards) -> Iterator[Item]:
        if rewards.mode == "price":
            yield Text(t("Leave the car further out and take transit, for a reward."))
            for route, price in rewards.prices:
                take = Button(f"take {price} {route}", t("Take it"))
                yield from [
                    Row(route, t("Reward {price}", price=money_text(price)), [take])
                ] * bool(price)
            return
        routes, most = [route for route, _ in rewards.prices], rewards.prices[0][1]
        yield Text(
            t(
                "Leave the car and take transit, for a reward of up to {most}.",
                most=money_text(most),
            )
        )
        fields = [
            Field("route", t("Route"), "choice", routes[0], choices=routes),
            Field("cost", t("The least reward that you would accept"), "money", most=most / UNIT),
        ]
        yield Form(fields, Button("bid", t("Bid")))
        left_s = rewards.left_s - (time.monotonic() - self._query.heard_at)
        minutes = round(max(left_s, 0) // 60 + 1)
        yield Text(
            t(
                "Asking for more does not raise your reward. Winners are drawn within "
                "{minutes} min.",
                minutes=minutes,
            ),
            "quiet",
        )

    def _progress(self, claim: Claim, connection: Connection[Passenger]) -> Iterator[Item]:
        if claim.verdict and claim.state == "won":
            yield Text(
                t("Take {route}, and the reward is yours.", route=claim.verdict.route), "good"
            )
            figures = [
                (t("Reward"), money_text(claim.verdict.payment)),
                (t("Round"), str(claim.bid.slot)),
            ]
            yield Facts([*figures, (t("Code"), _code(connection.machine))])
            yield Text(t("The reward is recorded under that code. No money moves here."), "quiet")
            if self._journey.stage == "granted":
                yield Button("release", t("Give up the curb space"), careful=True)
            yield Button("forget", t("Done"))
        elif claim.bid.withdrawn:
            yield Text(t("Withdrawing. The service has not confirmed it yet."))
        elif claim.verdict and claim.state == "entered":
            cost, route = money_text(claim.verdict.cost), claim.verdict.route
            yield Text(
                t(
                    "Your bid of {cost} for {route} is in. Winners are drawn when the round ends.",
                    cost=cost,
                    route=route,
                )
            )
            yield Button("withdraw", t("Withdraw"), careful=True)
        elif claim.pending:
            yield Text(t("Reaching the service…"))
            yield Button("withdraw", t("Withdraw"), careful=True)
        else:
            yield Text(t(_ENDINGS[claim.state]), "warning")
            yield Button("forget", t("Close"))

    def press(self, button: str, values: Mapping[str, Any]) -> None:
        verb, _, rest = button.partition(" ")
        if verb == "release":
            self._journey.cancel()
        elif verb == "withdraw":
            self._passenger().act(Passenger.withdraw)
        elif verb == "forget":
            self._passenger().act(Passenger.forget)
        elif rewards := self._query.look():
            price, _, route = rest.partition(" ")
            cost = int(price) if verb == "take" else _cents(values["cost"])
            bid = Bid(rewards.slot, route or values["route"], UNIT, cost)
            need = self._journey.choices.need
            self._passenger().act(lambda passenger: passenger.bid(bid, need))


def _code(machine: Machine) -> str:
    return machine.address.hex()[:8]


def _cents(amount: Any) -> int:
    with suppress(ValueError):
        if not (cost := money(amount)) % CENT:
            return cost
    raise InputError(t("give the reward with two decimal places at most"))
