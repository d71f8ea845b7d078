"""Passing cloaks and surveys down the tree (Hakeem, algorithms 2 and 3)."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Bools
from dfps_common.city.rules import ANYONE
from dfps_common.overlay.member import Member
from dfps_common.overlay.node import Node
from dfps_common.overlay.region import Region
from dfps_common.parking.messages import MAX_LISTED, Forward, Offer, Survey, SurveyReply
from dfps_common.parking.observations import Observations
from dfps_common.parking.reservations import Reservations
from dfps_common.wire.schema import Address


def _overlap(one: str, other: str) -> bool:
    return one.startswith(other) or other.startswith(one)


@lru_cache(maxsize=4)
def _for_some(city: City) -> Bools:
    """For each space, whether its rule tells one vehicle from another."""
    tells = [any(clause.users != ANYONE for sign in rule for clause in sign) for rule in city.rules]
    return np.array(tells)[city.spaces.rule]


class Forwarding:
    def __init__(self, member: Member, reservations: Reservations, seen: Observations) -> None:
        self._member, self._machine, self._reservations = member, member.machine, reservations
        self._seen = seen
        self._machine.on(Forward, self._on_forward)
        self._machine.on(Survey, self._on_survey)

    def _descend(self, message: Forward | Survey) -> Node | None:
        """The node here that the message is for. If there is none, pass the message on."""
        found = self._member.locate(lambda region: message.path.startswith(region.path))
        if isinstance(found, Node):
            return found
        self._member.forward(found, message)
        return None

    def _on_forward(self, sender: Address, request: Forward) -> None:
        node = self._descend(request)
        if node is None:
            return
        centre, radius_m = request.cloak.centre, request.cloak.radius_m
        ways: list[tuple[Region, Address | None]] = [(part, None) for part in node.parts]
        ways += [(half, manager) for half, manager, _ in node.delegated()]
        ways = [way for way in ways if _overlap(way[0].path, request.path)]
        ways.sort(key=lambda way: (not way[0].covers(centre), way[0].gap_m(centre)))
        if request.elsewhere:
            # Each node on the way to the centre also asks the nearest manager in its other half.
            on_the_way = any(region.covers(centre) for region, _ in ways)
            request = replace(request, offers=2 if on_the_way else 1)
        else:
            ways = [w for w in ways if w[0].covers(centre) or w[0].gap_m(centre) < radius_m]
        # The way to the centre keeps most of the offers, so that fallbacks are close to it.
        spare = request.offers - len(ways)
        offered = False
        for rank, (region, manager) in enumerate(ways[: request.offers]):
            if manager:
                offers = 1 + max(spare, 0) * (rank == 0)
                self._member.forward(manager, request, path=region.path, offers=offers)
            elif not offered and not node.halted:
                offered = True
                offer = Offer(request.trip, region.covers(centre), radius_m, request.outlook)
                self._machine.send(request.driver, offer)

    def _on_survey(self, sender: Address, survey: Survey) -> None:
        node = self._descend(survey)
        if node is None:
            return

        def wanted(region: Region) -> bool:
            return _overlap(region.path, survey.path) and region.could_have_space_within(
                survey.centre, survey.radius_m
            )

        below = [(half, to) for half, to, free in node.delegated() if free and wanted(half)]
        parts = [part for part in node.parts if wanted(part) and len(node.free(part))]
        share = survey.share / (len(below) + bool(parts) or 1)
        for half, manager in below:
            self._member.forward(manager, survey, path=half.path, share=share)
        if parts or not below:
            self._machine.send(survey.asker, self._reply(node, parts, survey, share))

    def _reply(self, node: Node, parts: list[Region], survey: Survey, share: float) -> SurveyReply:
        if not parts:
            return SurveyReply(survey.path, survey.number, share, (), False)
        network = self._member.network
        free = np.concatenate([self._reservations.grantable(node, part) for part in parts])
        withheld = len(free) < sum(len(self._seen.not_aside(node.free(part))) for part in parts)
        # The asker knows its drivers' vehicles, and judges the bays that are for some only.
        city = network.city
        free = free[city.allowed(free, self._machine.unix_s, 0.0) | _for_some(city)[free]]
        distances_m = network.region_index.distances_m(survey.centre, free)
        nearest = np.argsort(distances_m, kind="stable")[:MAX_LISTED]
        free = free[nearest[distances_m[nearest] <= survey.radius_m]]
        spaces = np.concatenate([part.spaces for part in parts])
        near = network.region_index.distances_m(survey.centre, spaces) <= survey.radius_m
        listed, readings = tuple(free.tolist()), self._seen.readings(spaces[near])
        return SurveyReply(survey.path, survey.number, share, listed, withheld, readings)
