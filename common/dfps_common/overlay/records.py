"""The records that the overlay replicates, and how two copies of them are merged.

The overlay reads only a record's space, its expiry, and whether it is live. Merging keeps the union
of the keys, and the greater of two records with one key, so copies can be merged in any order and
any number of times. A record is ended by a tombstone: one of higher rank that is not live.
"""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated

from dfps_common.machine.machine import Machine
from dfps_common.overlay.region import Space
from dfps_common.settings import DRIFT
from dfps_common.wire.schema import Count, Max, Seconds

Owner = Annotated[bytes, Max(12)]
Key = tuple[Space, Owner]


@dataclass(frozen=True, slots=True)
class Record:
    space: Space
    owner: Owner
    rank: Count
    live: bool
    """A space with a live record is not free."""
    data: Annotated[bytes, Max(32)]
    until: Seconds
    """On the clock of the ledger that it is in."""

    @property
    def key(self) -> Key:
        return self.space, self.owner


def join(one: Record, other: Record) -> Record:
    """The greater of two records with one key, for as long as either would have lasted."""
    greater = max(one, other, key=lambda record: (record.rank, record.live, record.data))
    return replace(greater, until=max(one.until, other.until))


def merge(*copies: Iterable[Record]) -> dict[Key, Record]:
    merged: dict[Key, Record] = {}
    for record in (record for copy in copies for record in copy):
        known = merged.get(record.key)
        merged[record.key] = join(known, record) if known else record
    return merged


def moved(records: Iterable[Record], their_clock: float, our_clock: float) -> list[Record]:
    """Another ledger's unexpired records, each with the time that it had left there."""
    return [
        replace(record, until=record.until - their_clock + our_clock)
        for record in records
        if record.until > their_clock
    ]


class Ledger:
    """One copy of a node's records.

    Its clock travels with it from phone to phone. It is slowed by the greatest drift and loses the
    time spent in transit, so it never runs faster than real time, and no record expires early.
    """

    def __init__(self, machine: Machine, clock: float = 0.0) -> None:
        self._machine = machine
        self._by_space: dict[int, dict[bytes, Record]] = {}
        self._expiries: list[tuple[float, Key]] = []
        self.unsaved: set[Key] | None = None
        """The keys that changed since it was last stored, if it is kept on a disk."""
        self.set_clock(clock)

    def set_clock(self, clock: float) -> None:
        self._clock, self._set_at = clock, self._machine.now

    @property
    def clock(self) -> float:
        return self._clock + (self._machine.now - self._set_at) / (1 + DRIFT)

    def __iter__(self) -> Iterator[Record]:
        return (record for records in self._by_space.values() for record in records.values())

    def get(self, key: Key) -> Record | None:
        return self._by_space.get(key[0], {}).get(key[1])

    def at(self, space: int) -> list[Record]:
        return list(self._by_space.get(space, {}).values())

    def put(self, record: Record) -> None:
        self._by_space.setdefault(record.space, {})[record.owner] = record
        heapq.heappush(self._expiries, (record.until, record.key))
        if self.unsaved is not None:
            self.unsaved.add(record.key)

    def remove(self, key: Key) -> None:
        records = self._by_space.get(key[0], {})
        if records.pop(key[1], None) and not records:
            del self._by_space[key[0]]
        if self.unsaved is not None:
            self.unsaved.add(key)

    def expire(self) -> list[Record]:
        """Remove the records that have run out, and return them."""
        clock, expired = self.clock, []
        while self._expiries and self._expiries[0][0] <= clock:
            record = self.get(heapq.heappop(self._expiries)[1])
            if record and record.until <= clock:
                self.remove(record.key)
                expired.append(record)
        return expired

    def news_in(self, records: Iterable[Record], their_clock: float) -> list[Record]:
        """What must be put here to merge another ledger's records into this one."""
        theirs = moved(records, their_clock, self.clock)
        ours = [known for record in theirs if (known := self.get(record.key))]
        return [record for key, record in merge(ours, theirs).items() if record != self.get(key)]
