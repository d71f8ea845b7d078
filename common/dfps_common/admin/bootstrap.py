"""How a newcomer gets the network's terms and its city from the dispatcher."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from dfps_common.machine.machine import Link, Machine
from dfps_common.machine.pacing import Backoff, RateLimit
from dfps_common.wire.schema import Address, Between, Count, Max, message

PIECE_BYTES = 65_000
"""Fills a 64 KiB frame."""
MAX_CITY_BYTES = 2**28
WINDOW = 4
RETRY_S = 1.0
MAX_RETRY_S = 15.0
SERVED_BYTES_PER_S = 4e6
"""For all newcomers together: a short question earns a long answer, and keys cost nothing."""
BURST_S = 2.0


@message(50)
@dataclass(frozen=True, slots=True)
class NetworkInfoRequest:
    """A newcomer, or a phone that is starting, to the dispatcher."""


@message(51, members_only=True)
@dataclass(frozen=True, slots=True)
class NetworkInfo:
    settings: Annotated[str, Max(16_384)]
    """A JSON object. A reader ignores names that it does not know."""
    servers: Annotated[tuple[tuple[Annotated[str, Max(32)], Address], ...], Max(32)]
    city_bytes: Annotated[int, Between(1, MAX_CITY_BYTES)]


@message(52)
@dataclass(frozen=True, slots=True)
class CityChunkRequest:
    index: Count


@message(53, members_only=True)
@dataclass(frozen=True, slots=True)
class CityChunk:
    index: Count
    data: Annotated[bytes, Max(PIECE_BYTES)]


class Bootstrap:
    """The dispatcher's side."""

    def __init__(self, machine: Machine, terms: NetworkInfo, city: bytes) -> None:
        self._machine, self._city = machine, city
        self._limit = RateLimit(SERVED_BYTES_PER_S, BURST_S)
        self.counts: Counter[str] = Counter()
        machine.on(NetworkInfoRequest, lambda sender, _: machine.send(sender, terms))
        machine.on(CityChunkRequest, self._on_wanted)

    def _on_wanted(self, sender: Address, wanted: CityChunkRequest) -> None:
        now, start = self._machine.now, wanted.index * PIECE_BYTES
        if self._limit.wait_s(now):
            self.counts["city_pieces_limited"] += 1
        elif data := self._city[start : start + PIECE_BYTES]:
            self._limit.charge(now, len(data))
            self.counts["city_pieces"] += 1
            self._machine.send(sender, CityChunk(wanted.index, data))


class BootstrapClient:
    """Finishes its machine once it has the terms and, if asked to, the city."""

    def __init__(
        self, machine: Machine, dispatcher: Address, *, fetch_city: bool, heard: Callable[[], None]
    ) -> None:
        self._machine, self._dispatcher = machine, dispatcher
        self._fetch_city, self._heard = fetch_city, heard
        self.terms: NetworkInfo | None = None
        self._pieces: dict[int, bytes] = {}
        self._asked: set[int] = set()
        self._count = self._next = 0
        self._backoff = Backoff(machine.rng, RETRY_S, MAX_RETRY_S)
        self._wait_s = self._backoff.next_s()
        self._timer = machine.timer(self._retry)
        machine.on(NetworkInfo, self._on_terms)
        machine.on(CityChunk, self._on_piece)
        machine.on_signal(Link, lambda link: self._ask() if link.up else self._timer.cancel())

    @property
    def city(self) -> bytes:
        return b"".join(data for _, data in sorted(self._pieces.items()))

    def _retry(self) -> None:
        self._wait_s = self._backoff.next_s()
        self._ask()

    def _ask(self) -> None:
        if not self.terms:
            self._machine.send(self._dispatcher, NetworkInfoRequest())
        for index in sorted(self._asked):
            self._machine.send(self._dispatcher, CityChunkRequest(index))
        self._timer.start(self._wait_s)

    def _on_terms(self, sender: Address, terms: NetworkInfo) -> None:
        if sender == self._dispatcher and not self.terms:
            self.terms = terms
            self._count = math.ceil(terms.city_bytes / PIECE_BYTES) if self._fetch_city else 0
            self._go_on()

    def _on_piece(self, sender: Address, piece: CityChunk) -> None:
        if sender == self._dispatcher and piece.index in self._asked:
            self._asked.remove(piece.index)
            self._pieces[piece.index] = piece.data
            self._go_on()

    def _go_on(self) -> None:
        while len(self._asked) < WINDOW and self._next < self._count:
            self._asked.add(self._next)
            self._machine.send(self._dispatcher, CityChunkRequest(self._next))
            self._next += 1
        self._timer.start(self._wait_s)
        self._machine.finished = not self._asked
        self._heard()
