"""Curbs: the groups of spaces along which a driver looks for a vacancy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dfps_common.city.plane import Bools, Floats, Ints, norms
from dfps_common.city.streets import Streets


class CurbLabels(NamedTuple):
    """What the sources call each curb. Either list is empty if they name none."""

    ids: Sequence[str] = ()
    streets: Sequence[str] = ()


class Curbs:
    """A curb is one side of one block, or one row of the city's file that has several spaces.

    It is its index into these columns. Each space is on exactly one, and none is empty.
    """

    def __init__(
        self, curb: Ints, xy: Floats, edge: Ints, streets: Streets, labels: CurbLabels
    ) -> None:
        self.size: Ints = np.bincount(curb)
        """How many spaces it has, whatever their rules."""
        self._first = np.concatenate([[0], np.cumsum(self.size)])
        self._spaces = np.argsort(curb, kind="stable")
        mean = np.column_stack([np.bincount(curb, axis) / self.size for axis in xy.T])
        off_centre_cm = np.rint(norms(xy - mean[curb]) * 100)
        self.middle: Ints = np.lexsort((off_centre_cm, curb))[self._first[:-1]]
        """The space nearest to its middle, which stands for it in travel times."""
        self.xy: Floats = xy[self.middle]
        self.edge: Ints = edge[self.middle]
        self.ids: Sequence[str] = labels.ids or ("",) * len(self)
        """The source's own id, or empty."""
        names, given = streets.segments.names, labels.streets or ("",) * len(self)
        segments = streets.segment[self.edge].tolist()
        self.streets: Sequence[str] = tuple(
            name or names[segment] for name, segment in zip(given, segments, strict=True)
        )
        """The street's name, or empty."""

    def __len__(self) -> int:
        return len(self.size)

    def spaces(self, curb: int) -> Ints:
        """In rising order."""
        return self._spaces[self._first[curb] : self._first[curb + 1]]


def block_sides(streets: Streets, xy: Floats, edge: Ints, offset_m: Floats) -> Ints:
    """Number the spaces' curbs by geometry alone: one for each side of each street segment.

    Where straight links stand in for streets, the spaces around each of their junctions are one.
    """
    if streets.straight_lines:
        near_tail = 2 * offset_m < streets.length_m[edge]
        return numbered(np.where(near_tail, streets.tail[edge], streets.head[edge]))
    return numbered(2 * streets.segment[edge] + _on_left(streets, xy, edge, offset_m))


def numbered(keys: Ints) -> Ints:
    """Equal keys get equal numbers, from 0 in order of first appearance."""
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def _on_left(streets: Streets, xy: Floats, edge: Ints, offset_m: Floats) -> Bools:
    """Of the segment's own direction."""
    segments, segment = streets.segments, streets.segment[edge]
    first, last = segments.first[segment], segments.first[segment + 1] - 1
    along_m = np.where(streets.backward[edge], streets.length_m[edge] - offset_m, offset_m)
    piece = segments.running_m.searchsorted(segments.running_m[first] + along_m) - 1
    piece = piece.clip(first, last - 1)
    step, reach = segments.xy[piece + 1] - segments.xy[piece], xy - segments.xy[piece]
    left: Bools = step[:, 0] * reach[:, 1] - step[:, 1] * reach[:, 0] > 1e-6
    return left
