"""Asking a service for its terms under a throwaway key, which also shows whether it runs."""

import time
from collections.abc import Callable
from typing import Generic, TypeVar

from dfps_common.machine.machine import Link, Machine
from dfps_common.wire.schema import Address
from dfps_peer.phone.phone import Phone

A = TypeVar("A")

TRIES = 5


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

    def __init__(
        self, phone: Phone, service: str, question: object, kind: type[A], fresh_s: float
    ) -> None:
        self._phone, self._server = phone, phone.network.servers[service]
        self._question, self._kind, self._fresh_s = question, kind, fresh_s
        self._answer: A | None = None
        self._asking = False
        self.heard_at = time.monotonic() - fresh_s

    def look(self) -> A | None:
        """None until the service has answered, and again once it has fallen silent."""
        if not self._asking and time.monotonic() >= self.heard_at + self._fresh_s:
            self._asking = True
            self._phone.pseudonym(self._ask)
        return self._answer

    def _ask(self, machine: Machine) -> None:
        def tell(answer: A | None) -> None:
            self._answer, self._asking, self.heard_at = answer, False, time.monotonic()
            machine.finished = True

        retry_s = self._phone.network.settings.retry_s
        inquire(machine, self._server, self._question, self._kind, retry_s, tell)
