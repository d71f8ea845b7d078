"""What the members of the tree say to one another.

A message names a node by its incarnation, not by its path: after a fault two nodes may have the
same path, and neither may be mistaken for the other.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

from dfps_common.overlay.records import Key, Record
from dfps_common.overlay.region import MAX_CELLS, MAX_DEPTH, RegionId, Space
from dfps_common.settings import MAX_REPLICAS
from dfps_common.wire.schema import Address, Between, Count, Max, Seconds, message

PAGE = 4096
"""The most records in one message. A larger ledger is sent in pages."""
GOSSIP = 3
"""How many other contacts a heartbeat passes on."""

NEW, STEADY, CHARGING, VOLUNTEER = range(4)
"""A member's grade: how likely it is to stay reachable."""

Hops = Annotated[int, Between(0, 2 * MAX_DEPTH)]
Replicas = Annotated[tuple[Address, ...], Max(MAX_REPLICAS)]
Cause = Literal["root", "split", "handover", "takeover", "adoption"]
CellCounts = Annotated[tuple[tuple[Count, Count], ...], Max(MAX_CELLS)]
Page = Annotated[tuple[Record, ...], Max(PAGE)]
Load = Annotated[float, Between(0, 1e12)]


@dataclass(frozen=True, slots=True)
class ReplicaSet:
    """Who keeps a node. Only the node's parent changes this."""

    incarnation: Count
    """A random number, drawn anew at each split and adoption."""
    epoch: Count
    """Rises with every change of manager or replicas."""
    term: Count
    """The epoch at which this manager began."""
    cause: Cause
    manager: Address
    replicas: Replicas
    adopted: Count | None = None
    """In the first epoch of an adoption, the incarnation that this one replaces."""

    @property
    def settled(self) -> bool:
        """A new node acknowledges nothing until it has had a replica."""
        return self.cause != "split" or self.epoch > self.term


@dataclass(frozen=True, slots=True)
class Half:
    """What a node has decided about one of its halves. Times are on its ledger's clock."""

    keepers: ReplicaSet | None = None
    closed_until: Seconds | None = None
    """Set while grants that no ledger shows may still be valid there."""
    silent_since: Seconds | None = None
    """Set while none of the keepers answers. They have had no lease since then."""


@dataclass(frozen=True, slots=True)
class Shape:
    """All of a node's replicated state but its records."""

    pivot: Space | None = None
    halves: tuple[Half, Half] = (Half(), Half())
    unverified_until: Seconds | None = None
    """Set during an adoption: until when the node must close if it cannot prove itself current."""
    load: Load = 0.0
    load_at: Seconds = 0.0


@dataclass(frozen=True, slots=True)
class Contact:
    """How much more work a member could take."""

    address: Address
    willing: bool
    grade: Count = NEW
    budget: Count = 0
    """How many more requests it would serve."""
    nodes: Count = 0
    copies: Count = 0
    age_s: Seconds = 0.0


Gossip = Annotated[tuple[Contact, ...], Max(GOSSIP + 1)]
"""The sender's own contact comes first."""


@dataclass(frozen=True, slots=True)
class Neighbour:
    """A sibling of this node or of one of its ancestors."""

    region: RegionId
    manager: Address
    free: Count


# Finding members.


@message(200, members_only=True)
@dataclass(frozen=True, slots=True)
class Join:
    """A member offers its help, or takes the offer back. With a space, it asks for that half."""

    contact: Contact
    space: Space | None = None
    hops: Hops = 0


@message(201, members_only=True)
@dataclass(frozen=True, slots=True)
class Canvass:
    """To a member that may be given a region: are you still there? It answers with `Join`."""


# Between a child and its parent.


@message(202, members_only=True)
@dataclass(frozen=True, slots=True)
class Ping:
    """Child to parent: renew my lease."""

    incarnation: Count
    epoch: Count
    number: Count
    cells: CellCounts
    contacts: Gossip


@message(203, members_only=True)
@dataclass(frozen=True, slots=True)
class Pong:
    incarnation: Count
    number: Count
    lease_s: Seconds
    """Real seconds, counted from when the ping was sent."""
    next_s: Seconds
    neighbours: Annotated[tuple[Neighbour, ...], Max(MAX_DEPTH)]
    contacts: Gossip


@message(204, members_only=True)
@dataclass(frozen=True, slots=True)
class Propose:
    """Manager to parent: change the replicas, or hand over to another manager."""

    incarnation: Count
    epoch: Count
    manager: Address
    replicas: Replicas


@message(205, members_only=True)
@dataclass(frozen=True, slots=True)
class Surrender:
    """A childless manager, which has stopped for good, gives its region back to its parent."""

    incarnation: Count
    epoch: Count
    shape: Shape
    clock: Seconds
    records: Page


@message(206, members_only=True)
@dataclass(frozen=True, slots=True)
class Appointment:
    """A parent's word on who keeps a region. The manager answers `Ping`, a replica `Probed`."""

    region: RegionId
    keepers: ReplicaSet
    parent_term: Count
    closed_s: Seconds | None
    """How much longer the half would be closed if the parent kept it."""
    load: Load
    contacts: Gossip


@message(207, members_only=True)
@dataclass(frozen=True, slots=True)
class Probed:
    """Replica to parent: I have a whole copy, and could take over."""

    incarnation: Count
    epoch: Count
    contact: Contact


# Between a manager and its replicas.


@message(208, members_only=True)
@dataclass(frozen=True, slots=True)
class Sync:
    """Manager to replica: the changes since version `base`, or with none, since the start."""

    region: RegionId
    keepers: ReplicaSet
    version: Count
    base: Count | None
    shape: Shape | None
    """None while more pages are to come."""
    clock: Seconds
    records: Page
    dropped: Annotated[tuple[Key, ...], Max(PAGE)]


@message(209, members_only=True)
@dataclass(frozen=True, slots=True)
class Synced:
    """The newest term that the replica knows, and its version, or None if it needs everything."""

    incarnation: Count
    term: Count
    version: Count | None
    whole: bool
    """That version was a last page."""
    contact: Contact


@message(210, members_only=True)
@dataclass(frozen=True, slots=True)
class Dismiss:
    """Manager to a former replica: drop your copy, unless it is newer than this."""

    incarnation: Count
    term: Count
    version: Count


# Recovery.


@message(211, members_only=True)
@dataclass(frozen=True, slots=True)
class Inquire:
    """Down from the root, for a manager or replica that has lost touch: who keeps this region?"""

    region: RegionId
    keepers: ReplicaSet
    """As the asker last knew them."""
    asker: Address
    adoptable: bool
    leased: bool
    at: Count = 0
    """The incarnation that is asked: first the root, and then each node on the way down."""


@message(212, members_only=True)
@dataclass(frozen=True, slots=True)
class Disowned:
    """This incarnation is no longer in the tree."""

    incarnation: Count
    epoch: Count
    heir: Count | None
    """The sender's node that is to be sent the records, or None if it has them all."""


@message(213, members_only=True)
@dataclass(frozen=True, slots=True)
class Salvage:
    """Records for a node to merge, from a disowned copy or from its parent."""

    incarnation: Count
    number: Count
    clock: Seconds
    records: Page


@message(214, members_only=True)
@dataclass(frozen=True, slots=True)
class Salvaged:
    """Every record of that page is merged and committed."""

    number: Count
