"""What the overlay's parts return. They change the state they are given, and `Member` acts."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from dfps_common.wire.schema import Address


class Send(NamedTuple):
    to: Address
    message: object


class Emit(NamedTuple):
    name: str
    fields: dict[str, Any]


class Mark(NamedTuple):
    """Count a rare path, so that a test can show that it was taken."""

    path: str


class Wake(NamedTuple):
    """Reconcile again at this time, at the latest."""

    at: float


Action = Send | Emit | Mark | Wake
Actions = Iterator[Action]


def short(address: Address) -> str:
    """How events name a machine."""
    return address[:6].hex()
