"""Driving and walking times along the streets.

Each answer comes from one shortest-path tree, kept in a cache of bounded size. No table of all
pairs is ever made, so memory grows only with the size of the city.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from dfps_common.city.graph import RoadGraph
from dfps_common.city.plane import Floats, Ints, Point
from dfps_common.city.streets import Streets
from dfps_common.city.walking import WALK_MPS, Walks

__all__ = ["CACHE_BYTES", "WALK_MPS", "Travel"]

CACHE_BYTES = 64 * 2**20
"""The bound on the cache of drives, and on that of walks."""


class Travel:
    """Drives start at a node (see `turns`) and obey the turn restrictions."""

    def __init__(self, streets: Streets, xy: Floats, edge: Ints, offset_m: Floats) -> None:
        self._node_index = KDTree(streets.node_xy[: streets.turns.junctions])
        self._space_index = KDTree(xy)
        self._roads = roads = RoadGraph(streets)
        arc_s = roads.arc_costs(streets.length_m / streets.speed_mps)
        self._matrix, self._pair_edge = (
            roads.arcs.matrix(arc_s),
            roads.edge[roads.arcs.cheapest(arc_s)],
        )
        self._goal, self._pull_in_s = roads.edge_goal[edge], offset_m / streets.speed_mps[edge]
        self._drive_tree = lru_cache(max(4, CACHE_BYTES // (12 * roads.arcs.nodes)))(self._search)
        self._walks = Walks(streets, xy, edge, offset_m, CACHE_BYTES)

    def nearest_node(self, point: Point) -> int:
        """The nearest junction."""
        return int(self._node_index.query(point)[1])

    def spaces_within(self, point: Point, radius_m: float) -> Ints:
        """The spaces within a straight-line distance, in order of index."""
        found = self._space_index.query_ball_point(point, radius_m, return_sorted=True)
        return np.array(found, dtype=np.intp)

    def drive_s(self, node: int, spaces: ArrayLike) -> Floats:
        """Free-flow time from a node to each space, arriving along the space's edge."""
        spaces = np.asarray(spaces, dtype=np.intp)
        times: Floats = self._drive_tree(int(node))[0][self._goal[spaces]]
        times += self._pull_in_s[spaces]
        return times

    def drive_to_node_s(self, node: int, target_node: int) -> float:
        return float(self._drive_tree(int(node))[0][self._roads.node_goal[target_node]])

    def drive_to_nodes_s(self, node: int, nodes: Ints) -> Floats:
        """To each of these very nodes, not merely to their junctions. Some may be `inf`."""
        return self._drive_tree(int(node))[0][nodes]

    def route(self, node: int, target_node: int) -> list[int]:
        """The edges of the quickest route to a junction. It may not allow every turn there."""
        return self._edges_to(int(node), self._roads.node_goal.item(target_node))

    def route_into(self, node: int, edge: int) -> list[int]:
        """The edges of the quickest route that ends with a given edge."""
        return [*self._edges_to(int(node), self._roads.edge_goal.item(edge)), int(edge)]

    def walk_s(self, point: Point, spaces: ArrayLike) -> Floats:
        """Time from each space along streets and footways, and then straight to the point."""
        return self._walks.times_s(point, np.asarray(spaces, dtype=np.intp))

    def walk_line(self, space: int, point: Point) -> Floats:
        """The points of the walk from a space."""
        return self._walks.line(space, point)

    def _edges_to(self, node: int, goal: int) -> list[int]:
        previous, path = self._drive_tree(node)[1], [goal]
        while path[-1] != node:
            path.append(previous.item(path[-1]))
        edges: list[int] = self._pair_edge[
            self._roads.arcs.pairs_along(np.array(path[::-1]))
        ].tolist()
        return edges[:-1] if edges and edges[-1] < 0 else edges

    def _search(self, node: int) -> tuple[Floats, NDArray[np.int32]]:
        times_s, previous = dijkstra(self._matrix, indices=[node], return_predecessors=True)
        return times_s[0], previous[0]
