"""The quickest path at a given time.

Hakeem (section 5.2.2) searches backward on lower bounds to fence in a time-dependent forward
search. Here the backward search runs to its end in compiled code, and steers the forward one as
its A* potential. Its bounds are the best speeds of the next few slots, so they are tight.
"""

import heapq
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dfps_common.city.plane import Floats, distances_along
from dfps_common.city.travel import CACHE_BYTES
from dfps_services.routes.graph import Spot, graph_for
from dfps_services.routes.profile import SLOT_S
from dfps_services.routes.traffic import Traffic

FIRST_HORIZON_SLOTS = 4
MAX_RECENT = 1024


class Path(NamedTuple):
    edges: tuple[int, ...]
    arrive_unix_s: float


class Paths:
    def __init__(self, traffic: Traffic) -> None:
        self.traffic, self._streets = traffic, traffic.city.streets
        self._graph = graph_for(traffic.city)
        trees = max(4, CACHE_BYTES // (32 * len(self._graph.exits)))
        self._bounds_s = lru_cache(trees)(self._search_backward)
        self._recent: dict[tuple[int, int], tuple[Floats, tuple[int, ...], float]] = {}
        """Paths driven wholly at one set of speeds, with those speeds and the time taken."""
        self.reused = 0

    def between(self, start: Spot, end: Spot, unix_s: float) -> Path:
        """The edges include those of both spots."""
        traffic, streets = self.traffic, self._streets
        if start.edge == end.edge and start.share <= end.share:
            return Path((start.edge,), traffic.drive(start.edge, unix_s, end.share - start.share))
        unix_s = traffic.drive(start.edge, unix_s, 1 - start.share)
        edges, unix_s = self.up_to(streets.turns.end_of.item(start.edge), end.edge, unix_s)
        return Path((start.edge, *edges, end.edge), traffic.drive(end.edge, unix_s, end.share))

    def quickest(self, node: int, target: int, unix_s: float) -> Path:
        """From a node to a junction."""
        return self._to_goal(node, self._graph.node_goal.item(target), unix_s)

    def up_to(self, node: int, edge: int, unix_s: float) -> Path:
        """From a node to where the car may turn into an edge, without that edge."""
        return self._to_goal(node, self._graph.edge_goal.item(edge), unix_s)

    def _to_goal(self, node: int, target: int, unix_s: float) -> Path:
        if recent := self._recent.get((node, target)):
            speeds, edges, time_s = recent
            if self._lasts(speeds, unix_s, unix_s + time_s):
                self.reused += 1
                return Path(edges, unix_s + time_s)
        slot, horizon = int(unix_s // SLOT_S), FIRST_HORIZON_SLOTS
        while True:
            path = self._search(node, target, unix_s, self._bounds_s(target, slot, horizon))
            if path.arrive_unix_s <= (slot + horizon) * SLOT_S:  # else the bounds may not hold
                break
            horizon *= 4
        if self._lasts(speeds := self.traffic.edge_s(slot), unix_s, path.arrive_unix_s):
            if len(self._recent) >= MAX_RECENT:
                del self._recent[next(iter(self._recent))]
            self._recent[node, target] = speeds, path.edges, path.arrive_unix_s - unix_s
        return path

    def _lasts(self, speeds: Floats, from_unix_s: float, to_unix_s: float) -> bool:
        slots = range(int(from_unix_s // SLOT_S), int(to_unix_s // SLOT_S) + 1)
        return all(self.traffic.edge_s(slot) is speeds for slot in slots)

    def _search_backward(self, target: int, slot: int, slots: int) -> list[float]:
        least_s = self.traffic.edge_s(slot)
        for later in range(slot + 1, slot + slots):
            least_s = np.minimum(least_s, self.traffic.edge_s(later))
        bounds_s: list[float] = self._graph.times_to(least_s, target).tolist()
        return bounds_s

    def _search(self, start: int, target: int, unix_s: float, bounds_s: list[float]) -> Path:
        drive, exits = self.traffic.drive, self._graph.exits
        reached, came_by = {start: unix_s}, {}
        frontier = [(0.0, unix_s, start)]
        while (best := heapq.heappop(frontier))[2] != target:
            _, now, node = best
            for edge, head in exits[node] if now <= reached[node] else ():
                then = now if edge < 0 else drive(edge, now)
                if then < reached.get(head, math.inf):
                    reached[head], came_by[head] = then, (node, edge)
                    heapq.heappush(frontier, (then + bounds_s[head], then, head))
        edges, node = [], target
        while node != start:
            node, edge = came_by[node]
            edges.append(edge)
        return Path(tuple(edge for edge in reversed(edges) if edge >= 0), reached[target])

    def line(self, start: Spot, end: Spot, path: Path) -> Floats:
        """The points along a path from `between`."""
        streets, city = self._streets, self.traffic.city
        points = np.concatenate([streets.shape(edge) for edge in path.edges])
        along_m = distances_along(points)
        from_m = start.share * streets.length_m[start.edge]
        to_m = along_m[-1] - (1 - end.share) * streets.length_m[end.edge]
        inner = (from_m < along_m) & (along_m < to_m) & (np.diff(along_m, prepend=-1.0) > 0)
        return np.vstack([start.point(city), points[inner], end.point(city)])
