"""How a message is declared: a frozen dataclass with a number, which one generic codec reads.

Fields may be bool, int, float (finite), str, bytes, Literal, X | None, tuples and other frozen
dataclasses. `Annotated[..., Max(n)]` bounds a length and `Between(low, high)` a number.
Numbers 1-49 and 200-239 belong to parking and the overlay, 50-59 and 240-269 to operation, 60-79 to
the coordinator, and the rest to the services. Release 1's overlay used 20-34 and 43.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Max:
    """The greatest length of a string, bytes or tuple."""

    length: int


@dataclass(frozen=True)
class Between:
    """The closed range of a number."""

    low: float
    high: float


@dataclass(frozen=True)
class Exactly:
    """The only length of a bytes field."""

    length: int


Address = Annotated[bytes, Exactly(32)]
"""A machine's X25519 public key: its name, and the source of its inbox topic."""

Count = Annotated[int, Between(0, 2**62)]
Seconds = Annotated[float, Between(0, 1e10)]
Metres = Annotated[float, Between(-1e8, 1e8)]
Point = tuple[Metres, Metres]
"""East and north, in the city's own plane."""


class Priority(IntEnum):
    """The order in which a busy process handles what has arrived."""

    UPKEEP = 0
    """Leases and replication, without which nothing else can be answered."""
    HOLDS = 1
    """Renewing, parking and leaving: work that was already promised."""
    REQUESTS = 2
    """New work."""


KINDS: dict[int, type] = {}
PRIORITIES: dict[type, Priority] = {}
MEMBERS_ONLY: set[type] = set()
"""Kinds that the wire accepts only from a sender who proves that it was admitted."""


def message(
    number: int, *, members_only: bool = False, priority: Priority | None = None
) -> Callable[[type[T]], type[T]]:
    """Give a dataclass its number on the wire. A number is never reused.

    Unless it says otherwise, a message among members is upkeep, and any other is a request.
    """
    usual = Priority.UPKEEP if members_only else Priority.REQUESTS

    def register(kind: type[T]) -> type[T]:
        if KINDS.setdefault(number, kind) is not kind:
            raise ValueError(f"message number {number} already belongs to {KINDS[number]}")
        PRIORITIES[kind] = usual if priority is None else priority
        if members_only:
            MEMBERS_ONLY.add(kind)
        return kind

    return register
