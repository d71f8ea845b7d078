"""The streets as a graph whose costs change, and places along them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import dijkstra

from dfps_common.city.graph import RoadGraph
from dfps_common.city.model import City, Point, Streets
from dfps_common.city.plane import Floats, Ints


class Spot(NamedTuple):
    """A car's place: on an edge, with this share of it behind."""

    edge: int
    share: float

    @classmethod
    def of_space(cls, city: City, space: int) -> "Spot":
        return cls._at(city, int(city.spaces.edge[space]), city.spaces.offset_m[space])

    @classmethod
    def of_node(cls, city: City, node: int) -> "Spot":
        turns = city.streets.turns
        leading = turns.edge[turns.target == node]
        return cls(
            int(leading.min() if len(leading) else np.argmax(city.streets.head == node)), 1.0
        )

    @classmethod
    def near(cls, city: City, point: Point) -> "Spot":
        edges, offsets_m = city.streets.curb(np.array([point]))
        return cls._at(city, int(edges[0]), offsets_m[0])

    @classmethod
    def _at(cls, city: City, edge: int, offset_m: float) -> "Spot":
        return cls(edge, min(float(offset_m / city.streets.length_m[edge]), 1.0))

    def point(self, city: City) -> Point:
        return city.streets.point_at(self.edge, self.share * city.streets.length_m[self.edge])


class Graph(RoadGraph):
    def __init__(self, streets: Streets) -> None:
        super().__init__(streets)
        self.exits: list[list[tuple[int, int]]] = [[] for _ in range(self.arcs.nodes)]
        """From each node: every arc's edge, or -1 for a step to a goal, and where it leads."""
        arcs = self.arcs.source.tolist(), self.edge.tolist(), self.arcs.target.tolist()
        for source, edge, target in zip(*arcs, strict=True):
            self.exits[source].append((edge, target))

    def times_from(self, edge_s: Floats, nodes: ArrayLike) -> Floats:
        """At constant speeds, a row for each of `nodes` with the time to every node and goal."""
        indices: Ints = np.asarray(nodes, dtype=np.intp)
        return dijkstra(self.arcs.matrix(self.arc_costs(edge_s)), indices=indices)

    def times_to(self, edge_s: Floats, goal: int) -> Floats:
        backward = self.arcs.matrix(self.arc_costs(edge_s)).T.tocsr()
        times_s: Floats = dijkstra(backward, indices=[goal])[0]
        return times_s


@lru_cache(maxsize=4)
def graph_for(city: City) -> Graph:
    return Graph(city.streets)
