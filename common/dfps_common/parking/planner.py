"""One round of FPA (Hakeem, algorithm 1): pre-allocate spaces, and say when each falls due."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Floats
from dfps_common.network import Network
from dfps_common.parking.crowding import crowding
from dfps_common.parking.pending import Choice, Pending
from dfps_common.parking.policies.policy import Policy, Round
from dfps_common.parking.searches import Searches
from dfps_common.wire.schema import Point

TURN_NOTICE_S = 15.0
"""Seconds of driving by which a grant comes before the turn towards its space."""


@dataclass(frozen=True, slots=True)
class Allocation:
    request: Pending
    space: int | None
    due_s: float
    """Seconds on the clock until the space must be granted."""


class Planner:
    def __init__(self, network: Network, policy: Policy, searches: Searches) -> None:
        self._network, self._city, self._settings = network, network.city, network.settings
        self._policy, self._searches = policy, searches

    def plan(self, now: float, unix_s: float, choice: Choice) -> list[Allocation]:
        if self._policy.searches:
            choice = self._searches.update(choice)
        waiting, taking_part, spaces = [], [], choice.spaces
        for request in choice.requests:
            if request.state == "WAIT" and (ready_s := self._ready_s(now, request)) <= 0:
                request.state = "READY"
            if request.state == "READY" or self._policy.looks_ahead:
                taking_part.append(request)
            else:
                waiting.append(Allocation(request, None, ready_s))
        taking_part.sort(key=lambda r: (not r.want.displaced, not r.want.urgent, r.since))
        tables = self._round(taking_part, choice, unix_s)
        columns = self._policy.assign(tables)
        for row, (request, column) in enumerate(zip(taking_part, columns, strict=True)):
            space = None if column is None else spaces.item(column)
            to_space_s = math.inf if column is None else tables.drive_s.item(row, column)
            waiting.append(Allocation(request, space, self._due_s(now, request, space, to_space_s)))
        return waiting

    def _round(self, requests: list[Pending], choice: Choice, unix_s: float) -> Round:
        city, spaces = self._city, choice.spaces
        drive_s = np.zeros((len(requests), len(spaces)))
        walk_s, chances = np.empty_like(drive_s), np.empty_like(drive_s)
        walks: dict[tuple[Point, float, str], Floats] = {}
        for row, request in enumerate(requests):
            want = request.want
            if (key := (request.destination, want.stay_s, want.vehicle)) not in walks:
                allowed = city.allowed(spaces, unix_s, want.stay_s, request.vehicle)
                walks[key] = np.where(allowed, city.travel.walk_s(key[0], spaces), np.inf)
            walk_s[row] = walks[key]
            if excluded := request.excluded:
                walk_s[row, np.isin(spaces, excluded)] = np.inf
            if request.searched:
                on_search = np.isin(spaces, list(request.searched))
                if np.isfinite(walk_s[row, on_search]).any():
                    walk_s[row, ~on_search] = np.inf
            chances[row] = self._searches.chances_of(request, choice)
            if want.fix:
                drive_s[row] = city.travel.drive_s(want.fix.node, spaces)
        # The planner reads them again after the policy has.
        drive_s.flags.writeable = walk_s.flags.writeable = False
        return Round(
            drive_s,
            walk_s,
            chance_vacant=chances,
            crowding=crowding(self._network.region_index, choice.is_free, spaces),
            displaced=np.array([request.want.displaced for request in requests], dtype=bool),
            urgent=np.array([request.want.urgent for request in requests], dtype=bool),
            sees_all=self._settings.central,
        )

    def _ready_s(self, now: float, request: Pending) -> float:
        """Seconds on the clock until the car comes within the request distance."""
        network, fix = self._network, request.want.fix
        if request.want.urgent or fix is None:
            return 0.0 if request.want.urgent else math.inf
        away_m = math.dist(self._city.streets.node_xy[fix.node].tolist(), request.destination)
        request_distance_m = network.mean_block_m + request.crowded_m
        driving_s = (away_m - request_distance_m) / network.mean_speed_mps + fix.lead_s
        return driving_s / self._settings.speedup - (now - request.heard_at)

    def _due_s(self, now: float, request: Pending, space: int | None, to_space_s: float) -> float:
        """From the laxity of equation 3.5: the time to the space or to the destination.

        Looking ahead, it is before the car passes the turn, since a later grant means a detour.
        A car with a search already knows where to turn.
        """
        settings, city, fix = self._settings, self._city, request.want.fix
        if request.want.urgent or not self._policy.grants_late:
            return 0.0
        if fix is None:
            return math.inf
        goal = junction_at(city, request.destination)
        driving_s = min(to_space_s, city.travel.drive_to_node_s(fix.node, goal)) - settings.laxity_s
        if self._policy.looks_ahead and space is not None and not request.searched:
            turn_s = _until_turn_s(city, fix.node, goal, city.spaces.edge.item(space))
            driving_s = min(driving_s, turn_s - TURN_NOTICE_S)
        return (fix.lead_s + driving_s) / settings.speedup - (now - request.heard_at)


@lru_cache(maxsize=4096)
def junction_at(city: City, point: Point) -> int:
    return city.travel.nearest_node(point)


@lru_cache(maxsize=16384)
def _until_turn_s(city: City, node: int, goal: int, edge: int) -> float:
    """How long the way to an edge is the same as the way to the goal."""
    travel, streets = city.travel, city.streets
    to_edge = travel.route_into(node, edge)
    turn = node
    for one, other in zip(travel.route(node, goal), to_edge, strict=False):
        if one != other:
            break
        turn = streets.head.item(one)
    return travel.drive_to_node_s(node, turn)
