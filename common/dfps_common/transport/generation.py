"""Choosing a key's generation at start, so that it is higher than in any earlier life."""

import time
from dataclasses import dataclass

from dfps_common.errors import InputError
from dfps_common.transport.store import Store
from dfps_common.wire.codec import WireError, pack, unpack
from dfps_common.wire.keys import Identity
from dfps_common.wire.schema import Address, Count

RECORD = "wire/generation"


@dataclass(frozen=True, slots=True)
class _Record:
    address: Address
    generation: Count


def start_generation(identity: Identity, store: Store | None) -> int:
    """Zero for a new key, which is what senders assume. Stored before it is returned."""
    # The clock is only a floor. It rescues a key whose store was lost, or restored from a backup.
    floor = max(time.time_ns() // 1_000_000, 1)
    generation = 0 if identity.unused else floor
    identity.unused = False
    if store and (data := store.load().get(RECORD)):
        try:
            last = unpack(_Record, data)
        except WireError as error:
            raise InputError(f"{store.path}: the record {RECORD} is damaged: {error}") from None
        if last.address == identity.address:
            generation = max(last.generation + 1, floor)
    save_generation(identity, store, generation)
    return generation


def save_generation(identity: Identity, store: Store | None, generation: int) -> None:
    if store:
        store.write({RECORD: pack(_Record(identity.address, generation))})
