"""What the members of the tree say to one another."""

from dataclasses import dataclass
from typing import Annotated, Literal

from dfps_common.overlay.ledger import MAX_HOLDS, Holds, TripId
from dfps_common.overlay.region import MAX_CELLS, MAX_DEPTH, Path, RegionId, Space
from dfps_common.wire.schema import Address, Between, Count, Max, Seconds, message

MAX_LEFT = 512
MAX_REPLICAS = 8
GOSSIP = 3
"""How many other contacts a heartbeat passes on."""

Hops = Annotated[int, Between(0, 2 * MAX_DEPTH)]
Replicas = Annotated[tuple[Address, ...], Max(MAX_REPLICAS)]
Cause = Literal["root", "split", "handover", "takeover"]
CellCounts = Annotated[tuple[tuple[Count, Count], ...], Max(MAX_CELLS)]


@dataclass(frozen=True, slots=True)
class ReplicaSet:
    """Who keeps a region. Only the region's parent changes this."""

    epoch: Count
    """Rises with every change of manager or replicas."""
    term: Count
    """The epoch at which this manager began."""
    cause: Cause
    manager: Address
    replicas: Replicas

    @property
    def settled(self) -> bool:
        """Until a new region has had a replica, its parent keeps its holds and may take it back."""
        return self.cause != "split" or self.epoch > self.term


@dataclass(frozen=True, slots=True)
class RegionState:
    """All of a node's replicated state but its holds."""

    pivot: Space | None = None
    children: tuple[ReplicaSet | None, ReplicaSet | None] = (None, None)
    closed_until: tuple[Seconds, Seconds] = (0.0, 0.0)
    """On the ledger's clock. Above zero while that half is being rebuilt."""
    last_epoch: Count = 0
    silent_since: tuple[Seconds | None, Seconds | None] = (None, None)
    """On the ledger's clock, for a child that answers no probe. It has had no lease since then."""
    left: Annotated[tuple[TripId, ...], Max(MAX_LEFT)] = ()
    """The latest trips to end during a rebuild, which an old copy must not bring back."""


@dataclass(frozen=True, slots=True)
class Snapshot:
    shape: RegionState
    clock: Seconds
    holds: Holds


@dataclass(frozen=True, slots=True)
class Contact:
    """How much more work a member could take."""

    address: Address
    willing: bool
    budget: Count
    """How many more requests it would serve."""
    nodes: Count
    copies: Count
    age_s: Seconds = 0.0


Gossip = Annotated[tuple[Contact, ...], Max(GOSSIP + 1)]


@dataclass(frozen=True, slots=True)
class Neighbour:
    """A sibling of this node or of one of its ancestors."""

    region: RegionId
    manager: Address
    free: Count


@message(20, members_only=True)
@dataclass(frozen=True, slots=True)
class Join:
    """A member without a region offers its help to the manager of a space."""

    space: Space
    contact: Contact
    hops: Hops = 0


@message(21, members_only=True)
@dataclass(frozen=True, slots=True)
class Ping:
    """Child to parent: renew my lease."""

    path: Path
    epoch: Count
    number: Count
    free: Count
    cells: CellCounts
    contacts: Gossip


@message(22, members_only=True)
@dataclass(frozen=True, slots=True)
class Pong:
    path: Path
    term: Count
    number: Count
    lease_s: Seconds
    """Real seconds, counted from when the ping was sent."""
    next_s: Seconds
    tick: Count
    """The root's count of its heartbeats."""
    neighbours: Annotated[tuple[Neighbour, ...], Max(MAX_DEPTH)]
    contacts: Gossip


@message(23, members_only=True)
@dataclass(frozen=True, slots=True)
class Propose:
    """Manager to parent: change the replicas, or hand over to another manager."""

    path: Path
    epoch: Count
    manager: Address
    replicas: Replicas


@message(24, members_only=True)
@dataclass(frozen=True, slots=True)
class Surrender:
    """A childless manager, which has stopped for good, gives its region back to its parent."""

    path: Path
    epoch: Count
    state: Snapshot


@message(25, members_only=True)
@dataclass(frozen=True, slots=True)
class ReplicaSetUpdate:
    """A parent's word on who keeps a region."""

    region: RegionId
    replica_set: ReplicaSet
    parent_term: Count
    state: Snapshot | None = None
    """The first ledger of a region that has just been split off."""
    contacts: Gossip = ()
    """So that a new manager can find replicas among phones, and need not use the dispatcher."""


@message(26, members_only=True)
@dataclass(frozen=True, slots=True)
class Dissolved:
    """The region is no node any more: the sender, an ancestor, manages its spaces."""

    path: Path
    epoch: Count
    rebuilding: bool


@message(27, members_only=True)
@dataclass(frozen=True, slots=True)
class Inquire:
    """Down from the root, for a member that has lost touch: who keeps this region?"""

    path: Path
    asker: Address
    hops: Hops = 0


@message(28, members_only=True)
@dataclass(frozen=True, slots=True)
class Sync:
    """Manager to replica: the changes since version `base`, or everything."""

    path: Path
    term: Count
    epoch: Count
    version: Count
    base: Count | None
    state: Snapshot
    freed: Annotated[tuple[Space, ...], Max(MAX_HOLDS)]


@message(29, members_only=True)
@dataclass(frozen=True, slots=True)
class Synced:
    """The newest term that the replica knows, and its version, or None if it needs everything."""

    path: Path
    term: Count
    version: Count | None
    contact: Contact


@message(30, members_only=True)
@dataclass(frozen=True, slots=True)
class Dismiss:
    """Manager to a former replica: drop your copy, unless it is newer than this."""

    path: Path
    term: Count
    version: Count


@message(31, members_only=True)
@dataclass(frozen=True, slots=True)
class Probe:
    """Parent to the replicas of a silent child: could you take over?

    With an empty path it is the root to any member: are you still there?
    """

    path: Path
    epoch: Count


@message(32, members_only=True)
@dataclass(frozen=True, slots=True)
class Probed:
    path: Path
    epoch: Count
    contact: Contact


@message(33, members_only=True)
@dataclass(frozen=True, slots=True)
class Salvage:
    """The keeper of an orphaned copy gives its records to the manager rebuilding the area."""

    path: Path
    clock: Seconds
    holds: Holds


@message(34, members_only=True)
@dataclass(frozen=True, slots=True)
class Salvaged:
    path: Path
