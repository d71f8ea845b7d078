"""Which spaces a manager can choose from: its own, and those that it could borrow."""

import math
from collections import deque

import numpy as np

from dfps_common.city.plane import Bools
from dfps_common.city.vehicle import Vehicle
from dfps_common.overlay.member import Member
from dfps_common.overlay.messages import Neighbour
from dfps_common.overlay.node import Node
from dfps_common.overlay.region import Region, Spaces
from dfps_common.parking.pending import Choice, Pending
from dfps_common.parking.reservations import Reservations
from dfps_common.parking.surveys import Surveys
from dfps_common.parking.vicinity import GRID_M, Vicinity, vicinity_of
from dfps_common.wire.schema import Address

SPARE_SPACES = 6
"""A search goes on until it has this many more free spaces than requests."""
DETOUR = 1.6
"""A space this much farther off can still be better, along the streets or on the way."""
MAX_DETOUR_M = 300.0
"""But a longer detour than this seldom pays, and the limit keeps a full city's searches small."""
REFRESH = 0.8
"""A survey that is still in use is repeated after this share of its life, so nobody waits."""
MAX_SILENT = 16
MIN_SURVEY_M = 150.0
SURVEY_MARGIN, MAX_MARGIN_M = 0.2, 250.0
"""A survey looks a little farther than it must, so that it serves the next requests too."""


class Candidates:
    def __init__(self, member: Member, reservations: Reservations, surveys: Surveys) -> None:
        self._member, self._machine, self._reservations, self._surveys = (
            member,
            member.machine,
            reservations,
            surveys,
        )
        self._network, self._settings = member.network, member.network.settings
        self._own: list[tuple[Region, Spaces]] = []
        self._last_reach_m = 0.0
        self.silent: deque[Address] = deque(maxlen=MAX_SILENT)
        """Lenders that did not answer in time. They may have driven off."""

    def lender(self, space: int) -> Address | None:
        """None for a space of this member's own."""
        if any(space in part for part, _ in self._own):
            return None
        lender = self._surveys.lender(space)
        return self.way_to(space) if lender is None or lender in self.silent else lender

    def way_to(self, space: int) -> Address | None:
        """The neighbour whose subtree has a space, or None if this member's own tree has it."""
        nodes, region_index = self._member.nodes.values(), self._network.region_index
        if any(space in node.region for node in nodes):
            return None
        index = (entry for node in nodes for entry in node.neighbours)
        return next(
            (entry.manager for entry in index if space in region_index.region(entry.region)), None
        )

    def on_regions_changed(self) -> None:
        """Remember the free spaces of whatever has just passed to another manager."""
        for part, free in self._own:
            halves = [half for node in self._member.nodes.values() for half, *_ in node.delegated()]
            for piece in [half for half in halves if half.path[:-1] == part.path] or [part]:
                keeper = self._member.locate(lambda region: piece.path.startswith(region.path))  # noqa: B023
                if not isinstance(keeper, Node):
                    self._surveys.learn(keeper, free[piece.has(free)])
        self._own = []

    def gather(self, requests: list[tuple[Pending, Node]], asked: list[int]) -> Choice:
        region_index, is_free = self._network.region_index, self._free(asked)
        groups: dict[tuple[Vicinity, Node], list[Pending]] = {}
        for request, home in requests:
            groups.setdefault(
                (vicinity_of(region_index, request.want.cloak.centre), home), []
            ).append(request)
        known, wanted = [], np.zeros_like(is_free)
        usable = {need: self._allowed(is_free, need) for need in set(map(_needs, groups.values()))}
        for (vicinity, home), group in groups.items():
            free = usable[_needs(group)]
            spare = SPARE_SPACES + max(len(request.excluded) for request in group)
            alone_m = vicinity.radius_m(free, len(group) + spare)
            rivals = sum(
                len(others)
                for (other, _), others in groups.items()
                if math.dist(other.centre, vicinity.centre) <= alone_m
            )
            crowded_m = alone_m if rivals == len(group) else vicinity.radius_m(free, rivals + spare)
            cloak_m = GRID_M + max(request.want.cloak.radius_m for request in group)
            reach_m = min(_with_detour_m(crowded_m) + cloak_m, vicinity.everywhere_m)
            first_m = _with_detour_m(group[0].want.widened_m) + cloak_m
            if self._knows(home, vicinity, reach_m, first_m):
                for request in group:
                    request.crowded_m = min(crowded_m, reach_m)
                known += group
                wanted[vicinity.within(reach_m)] = True
        return Choice(known, np.flatnonzero(wanted & is_free), is_free, wanted)

    def _free(self, asked: list[int]) -> Bools:
        is_free = np.zeros(len(self._network.region_index.root), dtype=bool)
        is_free[self._surveys.free()] = True
        nodes = self._member.nodes.values()
        self._own = [
            (p, self._reservations.grantable(node, p)) for node in nodes for p in node.parts
        ]
        for part, free in self._own:
            is_free[part.spaces] = False
            is_free[free] = True
        is_free[asked] = False
        return is_free

    def _allowed(self, is_free: Bools, needs: frozenset[tuple[float, Vehicle]]) -> Bools:
        city = self._network.city
        if not any(city.rules):
            return is_free
        usable, free = is_free.copy(), np.flatnonzero(is_free)
        for stay_s, vehicle in needs:
            usable[free] &= city.allowed(free, self._machine.unix_s, stay_s, vehicle)
        return usable

    def _knows(self, home: Node, vicinity: Vicinity, reach_m: float, first_m: float) -> bool:
        """Whether the free spaces within reach are known. If they are not, start asking."""
        if not home.path and not any(home.delegated()):
            return True
        coverage = self._surveys.coverage(vicinity.centre)
        known_m = coverage.reach_m(vicinity.centre) if coverage else 0.0
        if coverage and known_m >= reach_m:
            self._last_reach_m = reach_m
            recent = self._surveys.coverage(
                vicinity.centre, REFRESH * self._surveys.life_s(reach_m)
            )
            if not recent or recent.reach_m(vicinity.centre) < reach_m:
                self._survey(home, vicinity, reach_m)
            return True
        # Grow by steps: what is known of far spaces says nothing of how many are near.
        step_m = max(2 * known_m, first_m, self._last_reach_m, MIN_SURVEY_M)
        self._survey(home, vicinity, min(reach_m, step_m))
        return False

    def is_exhausted(self, request: Pending, home: Node) -> bool:
        """Whether a recent and complete survey has covered the whole city. If not, start one."""
        vicinity = vicinity_of(self._network.region_index, request.want.cloak.centre)
        coverage = self._surveys.coverage(vicinity.centre, within_s=2 * self._settings.retry_s)
        if coverage and coverage.reach_m(vicinity.centre) >= vicinity.everywhere_m:
            return coverage.complete
        self._survey(home, vicinity, vicinity.everywhere_m)
        return False

    def _survey(self, home: Node, vicinity: Vicinity, radius_m: float) -> None:
        index = [Neighbour(home.region.id, self._machine.address, 1), *home.neighbours]
        self._surveys.survey(vicinity.centre, with_margin_m(radius_m), index)


def with_margin_m(radius_m: float) -> float:
    return radius_m + min(radius_m * SURVEY_MARGIN, MAX_MARGIN_M)


def _with_detour_m(radius_m: float) -> float:
    return min(radius_m * DETOUR, radius_m + MAX_DETOUR_M)


def _needs(group: list[Pending]) -> frozenset[tuple[float, Vehicle]]:
    """A search must reach far enough to find spaces that suit every request of its group."""
    stay_s = max(request.want.stay_s for request in group)
    return frozenset((stay_s, request.vehicle) for request in group)
