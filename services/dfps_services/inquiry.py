"""Asking a service for its terms under a throwaway key, which also shows whether it runs."""

import math
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from dfps_common.machine.machine import Link, Machine
from dfps_common.wire.schema import Address
from dfps_peer.phone.phone import Phone
from dfps_peer.web.cards import Text
from dfps_peer.web.language import t

A = TypeVar("A")

TRIES = 5
IDLE_REPORTS = 6
"""A service that the driver is not waiting for is asked only every so many `report_s`."""


def inquire(
    machine: Machine,
    server: Address,
    question: object,
    kind: type[A],
    retry_s: float,
    tell: Callable[[A | None], object],
) -> None:
    """Call `tell` once: with the answer, or with None if the service stays silent."""
    tries, told = iter(range(TRIES)), False

    def ask() -> None:
        if next(tries, None) is None:
            hear(server, None)
        else:
            machine.send(server, question)
            timer.start(retry_s)

    def hear(sender: Address, answer: A | None) -> None:
        nonlocal told
        if sender == server and not told:
            told = True
            timer.cancel()
            tell(answer)

    timer = machine.timer(ask)
    machine.on(kind, hear)
    machine.on_signal(Link, lambda link: timer.start(0) if link.up and not told else None)
    ask()


class CachedQuery(Generic[A]):
    """For a panel: a service's latest answer, asked for again only while somebody looks."""

    def __init__(self, phone: Phone, service: str, question: object, kind: type[A]) -> None:
        self._phone, self._settings = phone, phone.network.settings
        self._service, self.question, self._kind = service, question, kind
        self._answer: A | None = None
        self._asking = self._silent = False
        self.has_answered = False
        """A network has keys for every service, but need not run them all."""
        self.heard_at = -math.inf

    def look(self, *, waiting: bool = True) -> A | None:
        """None until the service has answered, and again once it has fallen silent."""
        report_s, age_s = self._settings.report_s, time.monotonic() - self.heard_at
        if not self._asking and age_s >= report_s * (1 if waiting else IDLE_REPORTS):
            self._asking = True
            self._phone.pseudonym(self._ask)
            if age_s > 2 * IDLE_REPORTS * report_s:
                self._answer = None
        return self._answer

    def warnings(self) -> list[Text]:
        """For a card, after `look`: a notice if the last question went unanswered."""
        text = t("This service is not answering. What is shown may be out of date.")
        return [Text(text, "warning")] * self._silent

    def _ask(self, machine: Machine) -> None:
        def tell(answer: A | None) -> None:
            self._answer, self._asking, self.heard_at = answer, False, time.monotonic()
            self._silent = answer is None
            self.has_answered |= answer is not None
            machine.finished = True

        server = self._phone.network.servers[self._service]
        inquire(machine, server, self.question, self._kind, self._settings.retry_s, tell)
