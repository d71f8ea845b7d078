"""What a node knows of its parent, its children and its replicas. None of it is replicated."""

import math
from collections import Counter
from dataclasses import dataclass, field

from dfps_common.machine.pacing import Backoff
from dfps_common.overlay.messages import Contact, Neighbour, Propose, Surrender
from dfps_common.overlay.records import Key, Record
from dfps_common.wire.schema import Address


@dataclass(slots=True)
class Retry:
    """When something that has had no answer is to be sent again."""

    backoff: Backoff
    due: float = -math.inf

    def sent(self, now: float) -> None:
        self.due = now + self.backoff.next_s()

    def restart(self, due: float = -math.inf) -> None:
        self.backoff.reset()
        self.due = due


@dataclass(slots=True)
class Transfer:
    """The page of records that is on its way to another node, if any."""

    retry: Retry
    number: int | None = None
    page: tuple[Record, ...] = ()


@dataclass(slots=True)
class Uplink:
    """A node's tie to its parent."""

    parent: Address
    ping: Retry
    repeat: Retry
    """For the proposal."""
    proposal: Propose | Surrender | None = None
    parent_term: int = -1
    inquire_from: float = -math.inf
    """An answer to an inquiry brings a ping, which must not bring another inquiry at once."""
    parent_grade: int = 0
    unanswered: dict[int, float] = field(default_factory=dict)
    """When each ping was sent, by its number."""
    lease_until: float = -math.inf
    neighbours: tuple[Neighbour, ...] = ()
    reported_free: int = -1
    in_touch_since: float = math.inf
    in_touch_until: float = -math.inf

    def in_touch_s(self, now: float) -> float:
        """For how long the root's word has kept arriving, so that others could reach this node."""
        return now - self.in_touch_since if now <= self.in_touch_until else 0.0


@dataclass(slots=True)
class Child:
    """A parent's watch over one child."""

    cells: Counter[int]
    """Its last count of free spaces."""
    transfer: Transfer
    heard_at: float
    probe_at: float
    probes: int = 0
    """How many have been sent in this round."""
    answers: dict[Address, Contact] = field(default_factory=dict)
    gone: bool = False
    """Its last will has come, and it has not pinged since."""
    inquired_at: float = math.inf
    """When a manager below it first inquired, during its present silence."""
    wants_lease: bool = False
    """It is to be called as soon as it can be given a lease."""


@dataclass(slots=True)
class Follower:
    """A replica, or a recruit that is being given a copy in order to become one."""

    pending: dict[Key, int]
    """The keys that it lacks, each with the version at which it last changed."""
    retry: Retry
    sent: int = -1
    received: int | None = None
    """The newest version that it has answered, whether a last page or not."""
    acked: int = -1
    """The newest version that it has whole."""
    page: tuple[int, list[Key]] | None = None
    """The version and keys of the unanswered page, if it was not the last."""
    silent_since: float | None = None
    """When it was first sent something that it has not answered."""
    unfit: bool = False
    """It has died, or asked to be replaced."""
