"""Walks between spaces and places, along streets in either direction and along footways."""

from functools import lru_cache
from threading import Lock

import numpy as np
from scipy.sparse.csgraph import dijkstra

from dfps_common.city.graph import Arcs
from dfps_common.city.plane import Floats, Ints, Point, line_between, norms
from dfps_common.city.streets import Streets

WALK_MPS = 1.4


class Walks:
    """A walk joins the nearest walkway at each end, in a straight line."""

    def __init__(
        self, streets: Streets, xy: Floats, edge: Ints, offset_m: Floats, cache_bytes: int
    ) -> None:
        self._space_xy, self._straight = xy, streets.straight_lines
        self._ways = ways = streets.walkways or streets.segments
        ways.nearest(xy[:1])  # builds the index now, so that forked peers share it
        if streets.walkways:
            self._way, along_m, aside_m, _ = ways.nearest(xy)
        else:
            self._way, aside_m = streets.segment[edge], np.zeros(len(xy))
            along_m = np.where(streets.backward[edge], streets.length_m[edge] - offset_m, offset_m)
        self._start, self._end = ways.start[self._way], ways.end[self._way]
        self._along_s, self._aside_s = along_m / WALK_MPS, aside_m / WALK_MPS
        self._to_start_s = self._along_s + self._aside_s
        self._to_end_s = (ways.length_m[self._way] - along_m + aside_m) / WALK_MPS

        # The last node is where a search sets out. Its two arcs are moved for each search.
        self._origin = origin = int(max(ways.start.max(), ways.end.max())) + 1
        self._arcs = Arcs(
            origin + 1,
            np.concatenate([ways.start, ways.end, [origin, origin]]),
            np.concatenate([ways.end, ways.start, [0, 1]]),
        )
        self._arc_s = np.concatenate([ways.length_m, ways.length_m, [0, 0]]) / WALK_MPS
        self._matrix = self._arcs.matrix(self._arc_s)
        self._searching = Lock()
        self._from = lru_cache(max(4, cache_bytes // (8 * origin)))(self._times_from)

    def times_s(self, point: Point, spaces: Ints) -> Floats:
        if self._straight:
            return norms(self._space_xy[spaces] - point) / WALK_MPS
        node_s, way, along_s, aside_s = self._from(float(point[0]), float(point[1]))
        times: Floats = np.minimum(
            node_s[self._start[spaces]] + self._to_start_s[spaces],
            node_s[self._end[spaces]] + self._to_end_s[spaces],
        )
        (same,) = (self._way[spaces] == way).nonzero()
        if len(same):
            direct_s = abs(self._along_s[spaces[same]] - along_s) + self._aside_s[spaces[same]]
            times[same] = np.minimum(times[same], direct_s)
        return times + aside_s

    def line(self, space: int, point: Point) -> Floats:
        """The points of the walk that `times_s` measures, from the space."""
        ways, ends = self._ways, np.array([self._space_xy[space], point])
        if self._straight:
            return ends
        first, first_m = self._way.item(space), self._along_s.item(space) * WALK_MPS
        last, last_m, _ = self._nearest(*point)
        node_s, onward = self._search(last, last_m)
        by_start_s = node_s[self._start[space]] + self._to_start_s[space]
        by_end_s = node_s[self._end[space]] + self._to_end_s[space]
        direct_s = abs(first_m - last_m) / WALK_MPS + self._aside_s[space]
        if first == last and direct_s <= min(by_start_s, by_end_s):
            return np.vstack([ends[0], line_between(ways.shape(first), first_m, last_m), ends[1]])
        path = [self._start.item(space) if by_start_s <= by_end_s else self._end.item(space)]
        while onward[path[-1]] != self._origin:
            path.append(onward.item(path[-1]))

        def offset_m(way: int, node: int) -> float:
            return 0.0 if ways.start[way] == node else ways.length_m.item(way)

        arcs = self._arcs.cheapest(self._arc_s)[self._arcs.pairs_along(np.array(path))]
        return np.vstack(
            [
                ends[0],
                line_between(ways.shape(first), first_m, offset_m(first, path[0])),
                *(ways.shape(arc % len(ways))[:: 1 if arc < len(ways) else -1] for arc in arcs),
                line_between(ways.shape(last), offset_m(last, path[-1]), last_m),
                ends[1],
            ]
        )

    def _nearest(self, x: float, y: float) -> tuple[int, float, float]:
        nearest = self._ways.nearest(np.array([[x, y]]))
        return nearest.segment.item(), nearest.along_m.item(), nearest.distance_m.item()

    def _search(self, way: int, along_m: float) -> tuple[Floats, Ints]:
        """From a place on a walkway: the time to each node, and the node before it."""
        ways, matrix = self._ways, self._matrix
        with self._searching:
            matrix.indices[-2:] = ways.start[way], ways.end[way]
            matrix.data[-2:] = along_m / WALK_MPS, max(ways.length_m[way] - along_m, 0) / WALK_MPS
            node_s, previous = dijkstra(matrix, indices=[self._origin], return_predecessors=True)
        return node_s[0], previous[0].astype(np.intp)

    def _times_from(self, x: float, y: float) -> tuple[Floats, int, float, float]:
        way, along_m, aside_m = self._nearest(x, y)
        return self._search(way, along_m)[0], way, along_m / WALK_MPS, aside_m / WALK_MPS
