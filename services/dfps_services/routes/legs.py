"""Driving times between all the stops of one trip, at any time of day."""

import hashlib
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from dfps_common.city.plane import Floats
from dfps_services.routes.graph import Spot, graph_for
from dfps_services.routes.traffic import Traffic

MAX_TABLE_BYTES = 2**26


class Legs:
    """From each origin to each goal. A goal is a few spots, and its time is the mean over them.

    That is Hakeem's "travel time to parking" (definition 4). There is one table for each slot,
    made when first needed. A leg that runs into the next slot goes on at that slot's pace.
    """

    def __init__(
        self, traffic: Traffic, origins: Sequence[Spot], goals: Sequence[Sequence[Spot]]
    ) -> None:
        self._traffic, self._graph = traffic, graph_for(traffic.city)
        self._from_edge = np.array([spot.edge for spot in origins])[:, None]
        self._from_share = np.array([spot.share for spot in origins])[:, None]
        self._to_edge = np.array([spot.edge for goal in goals for spot in goal])
        self._to_share = np.array([spot.share for goal in goals for spot in goal])
        self._sizes = np.array([len(goal) for goal in goals])
        self._most = max(4, MAX_TABLE_BYTES // (8 * len(origins) * len(goals)))
        self._by_speeds: dict[bytes, Floats] = {}
        self.times_s: Callable[[int], Floats] = lru_cache(self._most)(self._table)
        """A slot's table, with a row for each origin."""

    def _table(self, slot: int) -> Floats:
        edge_s = self._traffic.edge_s(slot)
        speeds = hashlib.sha256(edge_s.data).digest()
        if speeds not in self._by_speeds:
            if len(self._by_speeds) >= self._most:
                self._by_speeds.clear()
            self._by_speeds[speeds] = self.at_speeds(edge_s)
        return self._by_speeds[speeds]

    def at_speeds(self, edge_s: Floats) -> Floats:
        streets = self._traffic.city.streets
        node_s = self._graph.times_from(edge_s, streets.turns.end_of[self._from_edge[:, 0]])
        times_s = node_s[:, self._graph.edge_goal[self._to_edge]]
        times_s += self._to_share * edge_s[self._to_edge]
        times_s += (1 - self._from_share) * edge_s[self._from_edge]
        ahead = self._to_share - self._from_share
        same_edge = (self._from_edge == self._to_edge) & (ahead >= 0)
        times_s = np.where(same_edge, ahead * edge_s[self._to_edge], times_s)
        sums_s: Floats = np.add.reduceat(times_s, self._sizes.cumsum() - self._sizes, axis=1)
        means_s: Floats = sums_s / self._sizes
        return means_s
