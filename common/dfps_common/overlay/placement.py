"""Who is given which region, and when. The rest of the overlay asks, and has no modes of its own.

`Placement` is what a network uses. The others are the dissertation's, kept to be compared with it.
"""

from dfps_common.network import Network
from dfps_common.overlay.messages import NEW, STEADY
from dfps_common.overlay.node import Node
from dfps_common.overlay.region import MAX_DEPTH, Region

SPARE_HOPS = 10
"""For following regions that have moved. After a crash these can form a loop, so there are few."""


class Placement:
    """Work goes to members that have stayed awake. Regions split under load, and merge without."""

    admits_phones = True
    splits_on_join = False
    """Whether a phone that parks asks for the half with its space."""

    def __init__(self, network: Network) -> None:
        self._settings = network.settings
        self.max_hops = len(network.city.spaces).bit_length() + SPARE_HOPS

    def pivot(self, region: Region, own_space: int | None) -> int | None:
        """Where to cut a region, or None if it is too small."""
        return region.median if len(region) >= 2 * self._settings.min_region_spaces else None

    def least_grade(self, node: Node) -> int:
        """For a node's replicas, heirs and children. Under load, an unproven phone will do."""
        share = 0.5 if node.path else 1.0
        return NEW if node.load >= share * self._settings.split_load else STEADY

    def should_split(self, node: Node) -> bool:
        """The dispatcher stays thin: it gives its halves away whenever it can."""
        return not node.path or node.load >= self._settings.split_load

    def should_merge(self, node: Node) -> bool:
        return len(node.path) > 1 and node.load < self._settings.split_load / 8


class OnParking(Placement):
    """Every phone that parks is given the half with its space, if its manager still keeps it."""

    splits_on_join = True

    def least_grade(self, node: Node) -> int:
        return NEW

    def should_split(self, node: Node) -> bool:
        return not node.path

    def should_merge(self, node: Node) -> bool:
        return False


class Published(OnParking):
    """Hakeem's tree: a region is cut at its manager's own space, however uneven the halves."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.max_hops = 2 * MAX_DEPTH

    def pivot(self, region: Region, own_space: int | None) -> int | None:
        if len(region) < 2 or len(region.path) >= MAX_DEPTH:
            return None
        cuts = own_space is not None and region.can_cut_at(own_space)
        return own_space if cuts else region.median

    def should_split(self, node: Node) -> bool:
        return False


class Central(Placement):
    """No phone joins the tree."""

    admits_phones = False


def placement_for(network: Network) -> Placement:
    settings = network.settings
    if settings.central:
        return Central(network)
    if settings.split == "published":
        return Published(network)
    return OnParking(network) if settings.delegation == "parking" else Placement(network)
