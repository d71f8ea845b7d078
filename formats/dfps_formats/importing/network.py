"""Roads become a graph of junctions; without roads, straight links stand in."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

from dfps_common.city.plane import Floats, Plane, to_centimetre
from dfps_common.city.streets import RoadClass, Segment, Segments, Streets
from dfps_common.city.turns import MAX_BAN_EDGES, Ban
from dfps_common.city.walking import WALK_MPS
from dfps_formats.importing.parts import Road, Turn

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


_Steps = dict[int, dict[int, _Step]]
_WALK = _Step(WALK_MPS, WALK_MPS, RoadClass.SERVICE, "")


class Joined(NamedTuple):
    streets: Streets | None
    """On which everywhere can be reached and left again."""
    lost: Streets | None
    """The others."""
    unmatched: list[str]
    """The records of turn restrictions that send cars into what is not a public street."""


def join_roads(
    roads: Sequence[Road], turns: Sequence[Turn], footways: Sequence[Floats], plane: Plane
) -> Joined:
    lines = [*(road.lonlat for road in roads), *(turn.lonlat for turn in turns), *footways]
    points = to_centimetre(plane.to_xy(np.concatenate(lines)))
    keys, ids = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    xy = np.column_stack([keys.real, keys.imag])
    ends = np.cumsum([len(line) for line in lines])[:-1]
    paths = ([node for node, _ in groupby(part.tolist())] for part in np.split(ids, ends))
    driven = [(next(paths), _Step(*road[1:])) for road in roads]
    turned = [(next(paths), turn) for turn in turns]
    steps = _steps(driven)
    chains = list(_chains(steps, {path[i] for path, _ in turned if len(path) > 2 for i in (1, -2)}))
    if not chains:
        return Joined(None, None, [])
    everything = Streets(_segments(chains, steps, xy))
    bans, unmatched = _bans(turned, chains, everything)
    everything = Streets(everything.segments, bans, _walkways(driven, list(paths), xy))
    main = everything.main_segments()
    return Joined(
        everything.main_network() if main.any() else None,
        None if main.all() else Streets(everything.segments.only(~main)),
        unmatched,
    )


def _steps(paths: Iterable[tuple[list[int], _Step]]) -> _Steps:
    steps: _Steps = defaultdict(dict)
    for path, given in paths:
        for a, b in pairwise(path):
            step = given
            if known := steps[a].get(b):  # the other direction, or the same road in two files
                step = _Step(max(step[0], known[0]), max(step[1], known[1]), *known[2:])
            steps[a][b], steps[b][a] = step, step.reversed()
    return steps


def _segments(chains: Iterable[list[int]], steps: _Steps, xy: Floats) -> Segments:
    return Segments.of([Segment(c[0], c[-1], xy[c], *steps[c[0]][c[1]]) for c in chains])


def _bans(
    turned: list[tuple[list[int], Turn]], chains: list[list[int]], streets: Streets
) -> tuple[list[Ban], list[str]]:
    """The turns as runs of edges. A turn that is the only one allowed bans leaving it anywhere."""
    on_turns = {node for path, _ in turned for node in path}
    edge_of = {
        step: edge
        for chain, edges in zip(chains, streets.edges_of.tolist(), strict=True)
        for path, edge in zip((chain, chain[::-1]), edges, strict=True)
        for step in pairwise(path)
        if edge >= 0 and step[0] in on_turns
    }
    bans: set[Ban] = set()
    unmatched = []
    for path, turn in turned:
        run = [edge for edge, _ in groupby(edge_of.get(step, -1) for step in pairwise(path))]
        if not 2 <= len(run) <= MAX_BAN_EDGES or -1 in run:
            if run and run[0] >= 0 and (turn.only or -1 not in run):
                unmatched.append(turn.record)
        elif turn.only:
            for size in range(1, len(run)):
                others = set(streets.turns.following(run[size - 1])) - {run[size]}
                bans.update((*run[:size], edge) for edge in others)
        else:
            bans.add(tuple(run))
    return sorted(bans), unmatched


def _walkways(
    driven: list[tuple[list[int], _Step]], footways: list[list[int]], xy: Floats
) -> Segments | None:
    """Of the networks that streets and footways form, the one with the most street in it."""
    streets = [path for path, step in driven if step.road_class != RoadClass.MOTORWAY]
    if not footways or not (street_nodes := [node for path in streets for node in path[1:]]):
        return None
    steps = _steps((path, _WALK) for path in (*streets, *footways))
    chains = list(_chains(steps, set()))
    a, b = np.array([step for chain in chains for step in pairwise(chain)]).T
    graph = csr_array((np.ones(len(a)), (a, b)), shape=(len(xy), len(xy)))
    _, label = connected_components(graph, directed=False)
    main = np.bincount(label[street_nodes]).argmax()
    return _segments((chain for chain in chains if label[chain[0]] == main), steps, xy)


def _chains(steps: _Steps, ends: set[int]) -> Iterator[list[int]]:
    """Runs of points with no side street and no change of speed, direction, class or name.

    They also stop at `ends`.
    """

    def passes_through(node: int) -> bool:
        ways_out = list(steps[node].values())
        return len(ways_out) == 2 and ways_out[0] == ways_out[1].reversed()

    junctions = {node for node in steps if node in ends or not passes_through(node)}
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
