"""What servers and managers tell `dfps status`. It names no trip, space or destination."""

import hmac
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated

from dfps_common.admin.invite import Key
from dfps_common.city.facts import closed_spaces
from dfps_common.machine.machine import Machine
from dfps_common.overlay.member import Member
from dfps_common.overlay.node import Node
from dfps_common.overlay.region import Path
from dfps_common.parking.holds import live_holds
from dfps_common.wire.schema import Address, Count, Max, Seconds, message

MAX_COUNTS = 256
MAX_NODES = 1024


@message(54, members_only=True)
@dataclass(frozen=True, slots=True)
class StatusQuery:
    """The operator to a server."""

    proof: Key


@message(55, members_only=True)
@dataclass(frozen=True, slots=True)
class ServerStatus:
    uptime_s: Seconds
    counts: Annotated[tuple[tuple[str, Count], ...], Max(MAX_COUNTS)]


@message(56, members_only=True)
@dataclass(frozen=True, slots=True)
class HealthQuery:
    """To a manager: which nodes are yours?"""


@dataclass(frozen=True, slots=True)
class NodeReport:
    """The counts are of the spaces that the node gives out itself."""

    path: Path
    epoch: Count
    leased: bool
    replicas: Count
    spaces: Count
    reserved: Count
    parked: Count
    taken: Count
    children: Annotated[tuple[tuple[Path, Address], ...], Max(2)]
    closed: Count = 0
    """Spaces that are not granted just now, because their records are being recovered."""
    restricted: Count = 0
    """Vacant spaces that an ordinary car may never use."""


@message(57, members_only=True)
@dataclass(frozen=True, slots=True)
class HealthReport:
    nodes: Annotated[tuple[NodeReport, ...], Max(MAX_NODES)]


def checkup_proof(server_secret: bytes, asker: Address) -> bytes:
    """Shows that the asker has the server's own key."""
    return hmac.digest(server_secret, b"dfps checkup" + asker, "sha256")


def answer_checkups(
    machine: Machine, secret: bytes, counts: Callable[[], Mapping[str, int]]
) -> None:
    began = machine.now

    def answer(sender: Address, checkup: StatusQuery) -> None:
        if hmac.compare_digest(checkup.proof, checkup_proof(secret, sender)):
            listed = tuple((name, int(count)) for name, count in sorted(counts().items()))
            machine.send(sender, ServerStatus(machine.now - began, listed[:MAX_COUNTS]))

    machine.on(StatusQuery, answer)


def answer_roll_calls(machine: Machine, current: Callable[[], Member | None]) -> None:
    def answer(sender: Address, _: HealthQuery) -> None:
        if member := current():
            nodes = list(member.nodes.values())[:MAX_NODES]
            machine.send(sender, HealthReport(tuple(report_node(member, n) for n in nodes)))

    machine.on(HealthQuery, answer)


def report_node(member: Member, node: Node) -> NodeReport:
    spaces = {hold.space: hold.shown for hold in live_holds(node)}
    held, free = Counter(spaces.values()), [node.free(part) for part in node.parts]
    restricted = closed_spaces(member.network.city)
    return NodeReport(
        path=node.path,
        epoch=node.keepers.epoch,
        leased=node.leased,
        replicas=len(node.keepers.replicas),
        spaces=sum(map(len, node.parts)),
        reserved=held["reserved"],
        parked=held["parked"],
        taken=sum(len(each) - len(member.countable(each)) for each in free),
        children=tuple((half.path, manager) for half, manager, _ in node.delegated()),
        closed=sum(len(part) for part in node.parts if node.is_closed(part)),
        restricted=sum(int(restricted[member.countable(each)].sum()) for each in free),
    )
