"""Roads become a graph of junctions; without roads, straight links stand in."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay

from dfps_common.city.plane import Floats, Plane, to_centimetre
from dfps_common.city.streets import RoadClass, Segment, Segments, Streets
from dfps_formats.importing.parts import Road

LINK_MPS = 30 / 3.6
_CELL_M = 50.0
_MAX_LINK_NODES = 20_000


class _Step(NamedTuple):
    """From one point of a road to the next."""

    forward_mps: float
    backward_mps: float
    road_class: int
    name: str

    def reversed(self) -> "_Step":
        return _Step(self.backward_mps, self.forward_mps, self.road_class, self.name)


def join_roads(roads: Sequence[Road], plane: Plane) -> tuple[Streets | None, Streets | None]:
    """The streets on which everywhere can be reached and left again, and the others."""
    points = to_centimetre(plane.to_xy(np.concatenate([road.lonlat for road in roads])))
    xy, ids = np.unique(points, axis=0, return_inverse=True)
    steps: dict[int, dict[int, _Step]] = defaultdict(dict)
    ends = np.cumsum([len(road.lonlat) for road in roads])
    for road, nodes in zip(roads, np.split(ids.ravel(), ends[:-1]), strict=True):
        for a, b in zip(nodes[:-1].tolist(), nodes[1:].tolist(), strict=True):
            step = _Step(*road[1:])
            if known := steps[a].get(b):  # the other direction, or the same road in two files
                step = _Step(max(step[0], known[0]), max(step[1], known[1]), *known[2:])
            if a != b:
                steps[a][b], steps[b][a] = step, step.reversed()
    rows = [Segment(c[0], c[-1], xy[c], *steps[c[0]][c[1]]) for c in _chains(steps)]
    if not rows:
        return None, None
    segments = Segments.of(rows)
    main = Streets(segments).main_segments()
    kept, lost = (Streets(segments.only(mask)) if mask.any() else None for mask in (main, ~main))
    return kept, lost


def _chains(steps: dict[int, dict[int, _Step]]) -> Iterator[list[int]]:
    """Runs of points with no side street and no change of speed, direction, class or name."""

    def passes_through(node: int) -> bool:
        ways_out = list(steps[node].values())
        return len(ways_out) == 2 and ways_out[0] == ways_out[1].reversed()

    junctions = {node for node in steps if not passes_through(node)}
    walked: set[tuple[int, int]] = set()
    # After the junctions, whatever is left unwalked is a ring.
    for start in [*sorted(junctions), *steps]:
        for second in steps[start]:
            if (start, second) in walked:
                continue
            chain = [start, second]
            while chain[-1] not in junctions and chain[-1] != start:
                chain.append(next(node for node in steps[chain[-1]] if node != chain[-2]))
            walked.update(pairwise(chain))
            walked.update(pairwise(reversed(chain)))
            if chain[-1] == start:  # an edge from a junction to itself is in no quickest route
                yield chain[: len(chain) // 2 + 1]
                yield chain[len(chain) // 2 :]
            else:
                yield chain


def straight_links(spaces_xy: Floats) -> Streets:
    """A triangulation of the spaces, on which a route is barely longer than a straight line."""
    cell_m = _CELL_M
    while True:
        column, row = ((spaces_xy - spaces_xy.min(0)) // cell_m).astype(np.int64).T
        _, cell = np.unique(column << 32 | row, return_inverse=True)
        if cell.max() < _MAX_LINK_NODES:
            break
        cell_m *= 1.4
    sums = np.column_stack([np.bincount(cell, axis) for axis in spaces_xy.T])
    # With corners around them, even one space or a single row of them has triangles.
    (west, south), (east, north) = spaces_xy.min(0) - _CELL_M, spaces_xy.max(0) + _CELL_M
    corners = [(west, south), (east, south), (east, north), (west, north)]
    xy = to_centimetre(np.concatenate([sums / np.bincount(cell)[:, None], corners]))
    triangles = np.sort(Delaunay(xy).simplices)
    links = np.unique(triangles[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2), axis=0)
    details = LINK_MPS, LINK_MPS, RoadClass.STRAIGHT_LINE
    return Streets(Segments.of([Segment(a, b, xy[[a, b]], *details) for a, b in links.tolist()]))
