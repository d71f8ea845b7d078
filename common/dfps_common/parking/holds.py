"""Who holds which space: the table of a hold's states, and holds as the overlay's records.

A hold belongs to one trip and one space. Its states are listed in order of rank, and when two
copies disagree the higher rank wins, so an old copy cannot bring back a car that has left.
After a fault several trips may have holds on one space. None is ever deleted in favour of
another: `blocker` says who must wait, and gives the same answer whatever order they came in.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, get_args

from dfps_common.overlay.node import Node
from dfps_common.overlay.records import Record
from dfps_common.settings import Settings

HoldState = Literal["claimed", "reserved", "withdrawn", "reported", "parked", "left"]

_ENDS: dict[str, HoldState] = {"withdraw": "withdrawn", "leave": "left"}
_UNCONFIRMED: dict[str, HoldState] = {"grant": "reserved", "claim": "claimed", "report": "reported"}
TRANSITIONS: dict[HoldState | None, dict[str, HoldState]] = {
    None: {**_UNCONFIRMED, **_ENDS},
    # The phone says that its car has pulled in, under a grant that this ledger does not show.
    "claimed": {**_UNCONFIRMED, **_ENDS},
    # Granted, for one lease at a time.
    "reserved": {"grant": "reserved", "report": "reported", "park": "parked", **_ENDS},
    # Given back without parking. The car may yet come and park there.
    "withdrawn": {**_UNCONFIRMED, "leave": "left"},
    # The phone says that a manager once confirmed it as parked, which this ledger does not show.
    "reported": {"report": "reported", "park": "parked", "leave": "left"},
    "parked": {"park": "parked", "leave": "left"},
    "left": {},
}
"""Every hold also ends when its time runs out."""

_STATES: tuple[HoldState, ...] = get_args(HoldState)
_STANDING = {"claimed": 0, "reserved": 1, "reported": 2, "parked": 3}
"""Whose claim to a space is better. The states that are not here are tombstones."""
_DATA = struct.Struct(">Qd")
GRACE_LEASES = 6


@dataclass(frozen=True, slots=True)
class Hold:
    space: int
    trip: bytes
    state: HoldState
    serial: int
    """Tells this hold from an earlier one of the same trip, and rises with the time of day."""
    since_unix_s: float
    until: float
    """On the ledger's clock."""

    @classmethod
    def of(cls, record: Record) -> "Hold":
        serial, since_unix_s = _DATA.unpack(record.data)
        state = _STATES[record.rank]
        return cls(record.space, record.owner, state, serial, since_unix_s, record.until)

    @property
    def record(self) -> Record:
        rank, data = _STATES.index(self.state), _DATA.pack(self.serial, self.since_unix_s)
        return Record(self.space, self.trip, rank, self.state in _STANDING, data, self.until)

    @property
    def shown(self) -> Literal["reserved", "parked"]:
        """A live hold's state, as drivers and operators are told it."""
        return "parked" if self.state in ("reported", "parked") else "reserved"


def grace_s(settings: Settings) -> float:
    """How long a parked car keeps its space beyond its stay, since its phone may be asleep."""
    return GRACE_LEASES * settings.region_lease_s


def hold_of(node: Node, space: int, trip: bytes) -> Hold | None:
    record = node.ledger.get((space, trip))
    return Hold.of(record) if record else None


def live_holds(node: Node) -> Iterator[Hold]:
    """Those on the spaces that a node gives out itself."""
    clock = node.ledger.clock
    for record in node.ledger:
        if record.live and record.until > clock and node.part_with(record.space):
            yield Hold.of(record)


def blocker(node: Node, space: int, trip: bytes, *, confirmed: bool = False) -> Hold | None:
    """Another trip's hold that keeps this trip from being given the space, or confirmed in it.

    Any hold but a claim may have been acknowledged, so a trip that was never `confirmed` as parked
    waits for all of those. One that was still waits for a reservation, which is soon denied.
    """
    holds = [Hold.of(record) for record in node.ledger.at(space) if record.live]
    mine = next((hold for hold in holds if hold.trip == trip), None)
    binding = ("reserved",) if confirmed else ("reserved", "reported", "parked")
    rivals = [
        hold
        for hold in holds
        if hold is not mine
        and (mine is None or hold.state in binding or _standing(hold) > _standing(mine))
    ]
    return max(rivals, key=_standing, default=None)


def _standing(hold: Hold) -> tuple[int, int, bytes]:
    return _STANDING[hold.state], hold.serial, hold.trip
