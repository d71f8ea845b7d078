"""Taking over from release 1: its stored state, and the ledgers that its phones still have.

Those phones cannot be managers any more. The halves that they had are closed as if their keepers
were lost, and each is told so in the old words, to which it answers with its records.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

from dfps_common.overlay import recovery
from dfps_common.overlay.member import Member
from dfps_common.overlay.node import Node
from dfps_common.overlay.region import Path, Space
from dfps_common.parking.hold_messages import TripId
from dfps_common.parking.holds import Hold, grace_s
from dfps_common.wire.schema import Address, Count, Max, Seconds, message
from dfps_dispatcher.disk import stored_records

_ROOT, _HOLD, _COPY = "root/1", "hold/1/", "copy/1/"
_EVERY_EPOCH = 2**62

# A reader ignores fields beyond those it knows, so these declare only as many as are needed.


@dataclass(frozen=True, slots=True)
class _Hold:
    space: Space
    trip: TripId
    state: Literal["reserved", "parked", "taken"]
    serial: Count
    since: Seconds
    until: Seconds


_Holds = Annotated[tuple[_Hold, ...], Max(12_000)]


@dataclass(frozen=True, slots=True)
class _Child:
    epoch: Count


@dataclass(frozen=True, slots=True)
class _Shape:
    pivot: Space | None
    children: tuple[_Child | None, _Child | None]
    closed_until: tuple[Seconds, Seconds]


@dataclass(frozen=True, slots=True)
class _Snapshot:
    shape: _Shape
    clock: Seconds
    holds: _Holds = ()


@dataclass(frozen=True, slots=True)
class _Root:
    shape: _Shape
    clock: Seconds


@dataclass(frozen=True, slots=True)
class _Copy:
    path: Path
    fence: tuple[Count, Count]
    kept: tuple[Address, Count, _Snapshot] | None


@message(20, members_only=True)
@dataclass(frozen=True, slots=True)
class OldJoin:
    """Known only so that it is not counted as a fault."""


@message(21, members_only=True)
@dataclass(frozen=True, slots=True)
class OldPing:
    path: Path


@message(26, members_only=True)
@dataclass(frozen=True, slots=True)
class OldDissolved:
    path: Path
    epoch: Count
    rebuilding: bool


@message(27, members_only=True)
@dataclass(frozen=True, slots=True)
class OldInquire:
    path: Path


@message(33, members_only=True)
@dataclass(frozen=True, slots=True)
class OldSalvage:
    path: Path
    clock: Seconds
    holds: _Holds


@message(34, members_only=True)
@dataclass(frozen=True, slots=True)
class OldSalvaged:
    path: Path


def take_over_release_1(member: Member, root: Node) -> None:
    machine = member.machine

    def merge(holds: tuple[_Hold, ...], clock: float) -> None:
        extra_s = {"reserved": 0.0, "parked": grace_s(member.network.settings)}
        records = [
            Hold(
                old.space,
                old.trip,
                old.state,
                old.serial,
                machine.unix_s - (clock - old.since),
                old.until + extra_s[old.state],
            ).record
            for old in holds
            if old.state != "taken" and old.space in root.region
        ]
        root.merge(records, clock)

    def dissolve(sender: Address, asked: OldPing | OldInquire) -> None:
        machine.send(sender, OldDissolved(asked.path, _EVERY_EPOCH, rebuilding=True))

    def on_salvage(sender: Address, salvage: OldSalvage) -> None:
        merge(salvage.holds, salvage.clock)
        root.answer(sender, OldSalvaged(salvage.path))

    machine.on(OldPing, dissolve)
    machine.on(OldInquire, dissolve)
    machine.on(OldSalvage, on_salvage)
    for old in stored_records(machine, _ROOT, _Root):
        root.reshape(pivot=old.shape.pivot)
        doubtful = [bit for bit in (0, 1) if old.shape.children[bit] or old.shape.closed_until[bit]]
        member.run(recovery.distrust(member.host, root, doubtful))
        merge(tuple(stored_records(machine, _HOLD, _Hold)), old.clock)
    for copy in stored_records(machine, _COPY, _Copy):
        if copy.kept:
            merge(copy.kept[2].holds, copy.kept[2].clock)
    for key in machine.stored:
        if key.startswith((_ROOT, _HOLD, _COPY)):
            machine.save(key, None)
