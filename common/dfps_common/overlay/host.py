"""The state of one member: the nodes that it manages, the copies that it keeps, and its fitness."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from dfps_common.machine.machine import Machine
from dfps_common.machine.pacing import Backoff
from dfps_common.network import Network
from dfps_common.overlay.contacts import Contacts
from dfps_common.overlay.links import Retry, Transfer
from dfps_common.overlay.messages import NEW, Contact, ReplicaSet, Shape
from dfps_common.overlay.node import Node
from dfps_common.overlay.placement import Placement
from dfps_common.overlay.records import Ledger
from dfps_common.overlay.region import Region, RegionId, Spaces
from dfps_common.wire.schema import Address

UNLIMITED = 2**30
MAX_FENCES = 1024


@dataclass(slots=True)
class Copy:
    """A replica's copy of a node, or what a manager had when it stood down."""

    region: RegionId
    keepers: ReplicaSet
    shape: Shape
    ledger: Ledger
    inquiry: Retry
    """Due once the manager has been silent for too long."""
    version: int | None = None
    """Within the keepers' term. None if the copy needs everything again."""
    whole: bool = False
    """That version was a last page."""
    usable: bool = False
    """It has had a last page, and lost nothing since, so it could take over."""
    heir: tuple[Address, int, Transfer] | None = None
    """Once it is disowned: the manager and incarnation that its records are going to."""


class Host:
    """The parts take only the time, the address and randomness from `machine`."""

    def __init__(
        self, machine: Machine, network: Network, placement: Placement, changed: Callable[[], None]
    ) -> None:
        self.machine, self.network, self.settings = machine, network, network.settings
        self.address, self.placement, self.changed = machine.address, placement, changed
        self.nodes: dict[str, Node] = {}
        self.copies: dict[int, Copy] = {}
        self.fences: dict[int, int] = {}
        """The newest term seen of each incarnation. It outlives the copy."""
        self.replica_from = machine.now
        """It keeps no copy for anyone before this time."""
        self.moved: dict[str, tuple[Region, Address]] = {}
        """Who took each region that was once here, in the order in which they left."""
        self.contacts = Contacts(machine, network.dispatcher, 2.5 * self.settings.checkin_s)
        self.own_space: int | None = None
        self.willing, self.grade = True, NEW
        self.budget = UNLIMITED
        """How many more requests this member will serve."""
        self.countable: Callable[[Spaces], Spaces] = lambda spaces: spaces
        """Which of these spaces without a record count as free in reports up the tree."""

    @property
    def now(self) -> float:
        return self.machine.now

    def node(self, incarnation: int) -> Node | None:
        return next((n for n in self.nodes.values() if n.keepers.incarnation == incarnation), None)

    def parent_of(self, incarnation: int) -> tuple[Node, int] | None:
        """The node here that has this child, and the child's bit."""
        for node in self.nodes.values():
            for bit in node.children:
                if node.child_keepers(bit).incarnation == incarnation:
                    return node, bit
        return None

    def fence(self, incarnation: int, term: int) -> None:
        """Refuse all earlier terms from now on."""
        self.fences[incarnation] = max(term, self.fences.pop(incarnation, 0))
        if len(self.fences) > MAX_FENCES:
            unused = (i for i in self.fences if i not in self.copies and not self.node(i))
            del self.fences[next(unused)]

    def free_by_cell(self, node: Node) -> Counter[int]:
        """The free spaces of a node's whole subtree, as far as it knows."""
        cells = node.delegated_cells()
        for part in node.parts:
            free = self.countable(node.free(part))
            cells.update(self.network.region_index.count_by_cell(free))
        return cells

    def contact(self) -> Contact:
        work = len(self.nodes), len(self.copies)
        return Contact(self.address, self.willing, self.grade, self.budget, *work)

    def gossip(self) -> tuple[Contact, ...]:
        return (self.contact(), *self.contacts.gossip())

    def retry(self) -> Retry:
        """One that is due at once."""
        settings = self.settings
        return Retry(Backoff(self.machine.rng, settings.retry_s, settings.longest_retry_s))

    def draw(self) -> int:
        """A number that nothing else has: an incarnation, or the number of a message."""
        return 1 + self.machine.rng.getrandbits(60)
