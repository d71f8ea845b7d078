"""Driving and walking times along the streets.

Each answer comes from one shortest-path tree, kept in a cache of bounded size. No table of all
pairs is ever made, so memory grows only with the size of the city.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from dfps_common.city.plane import Floats, Ints, Point, norms
from dfps_common.city.streets import Streets

WALK_MPS = 1.4
CACHE_BYTES = 64 * 2**20
"""The bound on each of the three caches of trees."""


class _Graph:
    """A sparse graph that keeps the cheapest of parallel edges."""

    def __init__(self, nodes: int, tail: Ints, head: Ints, cost: Floats) -> None:
        order = np.lexsort((cost, head, tail))
        self._nodes = nodes
        self._keys, first = np.unique((tail * nodes + head)[order], return_index=True)
        self._edges = kept = order[first]
        # scipy would convert 64-bit indices again on every search.
        ends = tail[kept].astype(np.int32), head[kept].astype(np.int32)
        self.matrix: Any = csr_array((cost[kept], ends), shape=(nodes, nodes))

    def edges_along(self, path: Ints) -> Ints:
        return self._edges[self._keys.searchsorted(path[:-1] * self._nodes + path[1:])]


class Travel:
    def __init__(self, streets: Streets, xy: Floats, edge: Ints, offset_m: Floats) -> None:
        nodes, segments = len(streets.node_xy), streets.segments
        self._streets, self._space_xy = streets, xy
        self._node_index, self._space_index = KDTree(streets.node_xy), KDTree(xy)
        self._roads = _Graph(
            nodes, streets.tail, streets.head, streets.length_m / streets.speed_mps
        )
        self._pavements = _Graph(
            nodes,
            np.concatenate([segments.start, segments.end]),
            np.concatenate([segments.end, segments.start]),
            np.tile(segments.length_m / WALK_MPS, 2),
        )
        self._tail, self._pull_in_s = streets.tail[edge], offset_m / streets.speed_mps[edge]
        self._segment = segment = streets.segment[edge]
        length_m = segments.length_m[segment]
        self._start, self._end = segments.start[segment], segments.end[segment]
        self._to_start_s = (
            np.where(streets.backward[edge], length_m - offset_m, offset_m) / WALK_MPS
        )
        self._to_end_s = length_m / WALK_MPS - self._to_start_s
        segments.nearest(xy[:1])  # builds the index now, so that forked peers share it

        trees = max(4, CACHE_BYTES // (12 * nodes))
        self._drive_tree = lru_cache(trees)(self._search_roads)
        self._walk_tree = lru_cache(trees)(self._search_pavements)
        self._walk_from = lru_cache(trees)(self._set_out)

    def nearest_node(self, point: Point) -> int:
        return int(self._node_index.query(point)[1])

    def spaces_within(self, point: Point, radius_m: float) -> Ints:
        """The spaces within a straight-line distance, in order of index."""
        found = self._space_index.query_ball_point(point, radius_m, return_sorted=True)
        return np.array(found, dtype=np.intp)

    def drive_s(self, node: int, spaces: ArrayLike) -> Floats:
        """Free-flow time from a junction to each space, arriving along the space's edge."""
        spaces = np.asarray(spaces, dtype=np.intp)
        times: Floats = self._drive_tree(int(node))[0][self._tail[spaces]]
        times += self._pull_in_s[spaces]
        return times

    def drive_to_node_s(self, node: int, target_node: int) -> float:
        return float(self._drive_tree(int(node))[0][target_node])

    def route(self, node: int, target_node: int) -> list[int]:
        """The edges of the quickest route."""
        previous = self._drive_tree(int(node))[1]
        path = [int(target_node)]
        while path[-1] != node:
            path.append(previous.item(path[-1]))
        edges: list[int] = self._roads.edges_along(np.array(path[::-1])).tolist()
        return edges

    def walk_s(self, point: Point, spaces: ArrayLike) -> Floats:
        """Time from each space along the streets, either way, and then straight to the point."""
        spaces = np.asarray(spaces, dtype=np.intp)
        if self._streets.straight_lines:
            return norms(self._space_xy[spaces] - point) / WALK_MPS
        node_s, segment, along_s, aside_s = self._walk_from(float(point[0]), float(point[1]))
        to_start_s = self._to_start_s[spaces]
        times: Floats = np.minimum(
            node_s[self._start[spaces]] + to_start_s,
            node_s[self._end[spaces]] + self._to_end_s[spaces],
        )
        np.minimum(
            times, abs(to_start_s - along_s), out=times, where=self._segment[spaces] == segment
        )
        return times + aside_s

    def _search_roads(self, node: int) -> tuple[Floats, NDArray[np.int32]]:
        times_s, previous = dijkstra(self._roads.matrix, indices=[node], return_predecessors=True)
        return times_s[0], previous[0]

    def _search_pavements(self, node: int) -> Floats:
        return dijkstra(self._pavements.matrix, indices=[node]).ravel()

    def _set_out(self, x: float, y: float) -> tuple[Floats, int, float, float]:
        """From the street nearest a point: the time to each junction, and where on it that is."""
        segments = self._streets.segments
        nearest = segments.nearest(np.array([[x, y]]))
        segment, along_s = nearest.segment.item(), nearest.along_m.item() / WALK_MPS
        rest_s = segments.length_m[segment] / WALK_MPS - along_s
        node_s = np.minimum(
            self._walk_tree(segments.start.item(segment)) + along_s,
            self._walk_tree(segments.end.item(segment)) + rest_s,
        )
        return node_s, segment, along_s, nearest.distance_m.item() / WALK_MPS
