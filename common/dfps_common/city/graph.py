"""Shortest-path graphs for SciPy: a plain one, and the one that cars drive on."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from dfps_common.city.plane import Floats, Ints
from dfps_common.city.streets import Streets


class Arcs:
    """Directed arcs between nodes, whose costs may change. Of parallel arcs the cheapest counts."""

    def __init__(self, nodes: int, source: Ints, target: Ints) -> None:
        self.nodes, self.source, self.target = nodes, source, target
        pairs = source * nodes + target
        self._by_pair = np.argsort(pairs, kind="stable")
        self._pairs, self._first = np.unique(pairs[self._by_pair], return_index=True)
        # scipy would convert 64-bit indices again on every search.
        self._columns = (self._pairs % nodes).astype(np.int32)
        self._rows = np.searchsorted(self._pairs // nodes, np.arange(nodes + 1)).astype(np.int32)

    def matrix(self, cost: Floats) -> Any:
        cheapest = np.minimum.reduceat(cost[self._by_pair], self._first)
        return csr_array((cheapest, self._columns, self._rows), shape=(self.nodes, self.nodes))

    def cheapest(self, cost: Floats) -> Ints:
        """For each pair of joined nodes, its cheapest arc."""
        pair = np.searchsorted(self._first, np.arange(len(cost)), side="right")
        return self._by_pair[np.lexsort((cost[self._by_pair], pair))[self._first]]

    def pairs_along(self, path: Ints) -> Ints:
        """For each step of a path of nodes, an index into `cheapest`."""
        return self._pairs.searchsorted(path[:-1] * self.nodes + path[1:])


class RoadGraph:
    """The lawful moves as arcs, with a goal node for each junction and for each edge's start.

    A junction with bans is several nodes. Its goals are extra nodes, which those nodes that count
    reach at no cost, so that the time to any goal is one look-up in a search's result.
    """

    def __init__(self, streets: Streets) -> None:
        turns = streets.turns
        at_junction, before_edge = defaultdict(list), defaultdict(list)
        for node, junction in enumerate(
            turns.junction[turns.junctions :].tolist(), turns.junctions
        ):
            at_junction[junction].append(node)
        for move in np.flatnonzero(turns.source >= turns.junctions):
            before_edge[turns.edge.item(move)].append(turns.source.item(move))
        goals: dict[tuple[int, ...], int] = {}

        def goal(*nodes: int) -> int:
            return goals.setdefault(nodes, len(turns.junction) + len(goals))

        junction_goal = np.arange(turns.junctions)
        for junction, nodes in at_junction.items():
            junction_goal[junction] = goal(junction, *nodes)
        self.node_goal: Ints = junction_goal[turns.junction]
        """For each node, the goal of being at its junction, by whichever street."""
        self.edge_goal: Ints = streets.tail.copy()
        """For each edge, the goal of being free to turn into it."""
        for edge, nodes in before_edge.items():
            self.edge_goal[edge] = goal(streets.tail[edge], *nodes)
        free = [(node, number) for nodes, number in goals.items() for node in nodes]
        source, target = np.array(free, dtype=np.intp).reshape(-1, 2).T
        self.edge: Ints = np.concatenate([turns.edge, np.full(len(free), -1)])
        """For each arc, the edge that it drives along, or -1 if it leads to a goal."""
        self.arcs = Arcs(
            len(turns.junction) + len(goals),
            np.concatenate([turns.source, source]),
            np.concatenate([turns.target, target]),
        )

    def arc_costs(self, edge_s: Floats) -> Floats:
        return np.append(edge_s, 0.0)[self.edge]
