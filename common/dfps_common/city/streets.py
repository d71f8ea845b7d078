"""The road graph. A segment joins two junctions; each way it can be driven is an edge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dfps_common.city.plane import Bools, Floats, Ints, Point, norms, runs, to_centimetre
from dfps_common.city.turns import Ban, Turns

_SAMPLE_M = 15.0
_MAX_SAMPLES = 2_000_000
_BATCH = 20_000


class RoadClass(IntEnum):
    MOTORWAY = 0
    PRIMARY = 1
    SECONDARY = 2
    TERTIARY = 3
    RESIDENTIAL = 4
    SERVICE = 5
    STRAIGHT_LINE = 6
    """Not a street: a link in a city whose sources had none."""


class Segment(NamedTuple):
    """A street between two junctions. A speed of 0 closes that direction."""

    start: int
    end: int
    shape: Floats
    forward_mps: float
    backward_mps: float
    road_class: int
    name: str = ""


class Nearest(NamedTuple):
    """For each of some points, the nearest place on a street."""

    segment: Ints
    along_m: Floats
    distance_m: Floats
    on_right: Bools


@dataclass(frozen=True, eq=False)
class Segments:
    """Undirected streets, as columns. Segment i's shape is `xy[first[i] : first[i + 1]]`."""

    start: Ints
    end: Ints
    first: Ints
    xy: Floats
    forward_mps: Floats
    backward_mps: Floats
    road_class: Ints
    names: Sequence[str]

    @classmethod
    def of(cls, rows: Sequence[Segment]) -> "Segments":
        """Gather rows whose ends are any integers, and number the junctions from 0."""
        _, ends = np.unique([row[:2] for row in rows], return_inverse=True)
        start, end = ends.reshape(-1, 2).T.copy()
        return cls(
            start,
            end,
            np.cumsum([0, *(len(row.shape) for row in rows)]),
            to_centimetre(np.concatenate([row.shape for row in rows])),
            to_centimetre([row.forward_mps for row in rows]),
            to_centimetre([row.backward_mps for row in rows]),
            np.array([row.road_class for row in rows], dtype=np.intp),
            tuple(row.name for row in rows),
        )

    def __len__(self) -> int:
        return len(self.start)

    def shape(self, segment: int) -> Floats:
        return self.xy[self.first[segment] : self.first[segment + 1]]

    def only(self, kept: Bools) -> "Segments":
        """Some of the segments, with their junctions numbered afresh."""
        ends = np.unique([self.start[kept], self.end[kept]], return_inverse=True)[1].reshape(2, -1)
        sizes = np.diff(self.first)
        return Segments(
            ends[0],
            ends[1],
            np.concatenate([[0], np.cumsum(sizes[kept])]),
            self.xy[np.repeat(kept, sizes)],
            self.forward_mps[kept],
            self.backward_mps[kept],
            self.road_class[kept],
            tuple(compress(self.names, kept)),
        )

    @cached_property
    def running_m(self) -> Floats:
        """For each point of `xy`, the distance along all shapes laid end to end."""
        steps = norms(np.diff(self.xy, axis=0))
        steps[self.first[1:-1] - 1] = 0
        return np.concatenate([[0.0], np.cumsum(steps)])

    @cached_property
    def length_m(self) -> Floats:
        # Never zero: a sparse graph cannot tell a free edge from a missing one.
        ends = self.running_m[self.first[1:] - 1]
        return np.maximum(ends - self.running_m[self.first[:-1]], 0.01)

    @cached_property
    def _samples(self) -> tuple[KDTree, Ints]:
        """Points every few metres, each with the point of `xy` at which its piece starts."""
        steps = np.diff(self.running_m)
        spacing_m = max(_SAMPLE_M, self.running_m[-1] / _MAX_SAMPLES)
        counts = (steps // spacing_m).astype(np.intp) + 1
        counts[self.first[1:-1] - 1] = 0
        piece, rank = runs(counts)
        share = ((rank + 0.5) / counts[piece])[:, None]
        return KDTree(self.xy[piece] * (1 - share) + self.xy[piece + 1] * share), piece

    def nearest(self, points: Floats) -> Nearest:
        if len(points) > _BATCH:
            parts = [self.nearest(points[i : i + _BATCH]) for i in range(0, len(points), _BATCH)]
            return Nearest._make(np.concatenate(column) for column in zip(*parts, strict=True))
        tree, piece_of = self._samples
        found = tree.query(points, k=min(8, tree.n))[1]
        pieces = piece_of[np.reshape(found, (len(points), min(8, tree.n)))]
        step = self.xy[pieces + 1] - self.xy[pieces]
        reach = points[:, None] - self.xy[pieces]
        share = ((reach * step).sum(2) / np.maximum((step * step).sum(2), 1e-12)).clip(0, 1)
        distance = norms(reach - share[..., None] * step)
        best = np.arange(len(points)), distance.argmin(1)
        piece, step, reach = pieces[best], step[best], reach[best]
        segment = self.first.searchsorted(piece, side="right") - 1
        before_m = self.running_m[piece] - self.running_m[self.first[segment]]
        on_right = step[:, 0] * reach[:, 1] <= step[:, 1] * reach[:, 0]
        return Nearest(segment, before_m + share[best] * norms(step), distance[best], on_right)


class Streets:
    """Directed edges over `segments`. In a city, every edge can be reached from every other."""

    def __init__(
        self, segments: Segments, bans: Sequence[Ban] = (), walkways: Segments | None = None
    ) -> None:
        self.segments, self.bans = segments, tuple(bans)
        self.walkways = walkways
        """Streets and footways as one network. Without it, people walk along `segments`."""
        speeds = np.column_stack([segments.forward_mps, segments.backward_mps])
        segment, direction = np.nonzero(speeds)
        self.segment: Ints = segment.copy()
        self.backward: Bools = direction == 1
        self.tail: Ints = np.where(self.backward, segments.end[segment], segments.start[segment])
        self.head: Ints = np.where(self.backward, segments.start[segment], segments.end[segment])
        self.length_m: Floats = segments.length_m[segment]
        self.speed_mps: Floats = speeds[segment, direction]
        self.road_class: Ints = segments.road_class[segment]
        self.edges_of: Ints = np.full((len(segments), 2), -1)
        """Each segment's forward and backward edge, or -1."""
        self.edges_of[segment, direction] = np.arange(len(segment))

    @cached_property
    def turns(self) -> Turns:
        return Turns(self.tail, self.head, self.length_m, self.bans)

    @cached_property
    def node_xy(self) -> Floats:
        """Where each node is: the junctions, and then the approaches to those that have bans."""
        segments = self.segments
        xy = np.zeros((max(segments.start.max(), segments.end.max()) + 1, 2))
        xy[segments.start] = segments.xy[segments.first[:-1]]
        xy[segments.end] = segments.xy[segments.first[1:] - 1]
        return xy[self.turns.junction]

    @cached_property
    def straight_lines(self) -> bool:
        """The sources had no streets, so straight links stand in for them."""
        return bool((self.road_class == RoadClass.STRAIGHT_LINE).all())

    def shape(self, edge: int) -> Floats:
        """The edge's points, from tail to head."""
        shape = self.segments.shape(self.segment[edge])
        return shape[::-1] if self.backward[edge] else shape

    def point_at(self, edge: int, offset_m: float) -> Point:
        segments, segment = self.segments, self.segment[edge]
        points = slice(segments.first[segment], segments.first[segment + 1])
        along, shape = segments.running_m[points], segments.xy[points]
        at = along[-1] - offset_m if self.backward[edge] else along[0] + offset_m
        return float(np.interp(at, along, shape[:, 0])), float(np.interp(at, along, shape[:, 1]))

    def curb(self, points: Floats, *, left_hand: bool = False) -> tuple[Ints, Floats]:
        """The edge and offset from which a car pulls in to each place without crossing over."""
        has_curb = self.segments.road_class != RoadClass.MOTORWAY
        if has_curb.all() or not has_curb.any():
            nearest = self.segments.nearest(points)
        else:
            nearest = self.segments.only(has_curb).nearest(points)
            nearest = nearest._replace(segment=np.flatnonzero(has_curb)[nearest.segment])
        edges = self.edges_of[nearest.segment]
        backward = (edges[:, 0] < 0) | ((nearest.on_right == left_hand) & (edges[:, 1] >= 0))
        length_m = self.segments.length_m[nearest.segment]
        offset_m = np.where(backward, length_m - nearest.along_m, nearest.along_m)
        offset_m = to_centimetre(offset_m.clip(0, np.floor(length_m * 100) / 100))
        return np.where(backward, edges[:, 1], edges[:, 0]), offset_m

    def main_segments(self) -> Bools:
        """The segments of the longest network within which every place reaches every other."""
        return np.bincount(self.segment[self.turns.usable], minlength=len(self.segments)) > 0

    def main_network(self) -> "Streets":
        """Only the edges that a car can both reach and leave. There must be some."""
        usable, segments = self.turns.usable, self.segments
        is_open = np.append(usable, False)[self.edges_of]
        forward, backward = (
            segments.forward_mps * is_open[:, 0],
            segments.backward_mps * is_open[:, 1],
        )
        kept = replace(segments, forward_mps=forward, backward_mps=backward).only(
            self.main_segments()
        )
        number = (np.cumsum(usable) - 1).tolist()
        bans = [tuple(number[edge] for edge in ban) for ban in self.bans if usable[list(ban)].all()]
        return Streets(kept, bans, self.walkways)
