"""Which edge a car may take next, given the turn restrictions.

A ban is a run of edges that no car may drive in a row: two for a turn at one junction, more for a
turn by way of another street. A car's place in the graph is a node. The first nodes are the
junctions, from which every edge may be taken. Each later node is an approach: a junction as reached
by the first edges of some ban. So a car's node holds all that it must remember, and searches stay
plain searches over nodes. A city without bans has only junctions.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from dfps_common.city.plane import Bools, Floats, Ints

Ban = tuple[int, ...]
MAX_BAN_EDGES = 32


class Turns:
    """The lawful moves. Move i leaves node `source[i]` along `edge[i]` and ends at `target[i]`."""

    def __init__(self, tail: Ints, head: Ints, length_m: Floats, bans: Sequence[Ban]) -> None:
        self.junctions = junctions = int(max(tail.max(initial=0), head.max(initial=0))) + 1
        self._bans, self._head = set(bans), head
        starts = sorted({ban[:size] for ban in bans for size in range(1, len(ban))})
        self._approaches = {run: node for node, run in enumerate(starts, junctions)}
        self.junction: Ints = np.concatenate(
            [np.arange(junctions), head[[run[-1] for run in starts]]]
        )
        """For each node, the junction that it is at."""
        self.end_of: Ints = head.copy()
        """For each edge, the node at its end, for a car whose earlier edges are not known."""
        for run, node in self._approaches.items():
            if len(run) == 1:
                self.end_of[run[0]] = node
        moves = np.concatenate(
            [
                np.column_stack([tail, np.arange(len(tail)), self.end_of]),
                np.array([*self._moves_from_approaches(tail)], dtype=np.intp).reshape(-1, 3),
            ]
        )
        usable, alive = self._main_network(moves, length_m)
        self.usable: Bools = usable
        """The edges of the longest network within which every place reaches every other."""
        # Approaches from which a car could never get away are dropped, with the moves into them.
        moves = moves[alive[moves[:, 2]]]
        alive[:junctions] = True
        number = np.where(alive, np.cumsum(alive) - 1, self.junction)
        self.junction, self.end_of = self.junction[alive], number[self.end_of]
        self.source: Ints = number[moves[:, 0]]
        self.edge: Ints = moves[:, 1].copy()
        self.target: Ints = number[moves[:, 2]]

    @cached_property
    def exits(self) -> list[dict[int, int]]:
        """For each node, the edges that may be taken, each with the node that it leads to."""
        exits: list[dict[int, int]] = [{} for _ in self.junction]
        moves = self.source.tolist(), self.edge.tolist(), self.target.tolist()
        for source, edge, target in zip(*moves, strict=True):
            exits[source][edge] = target
        return exits

    def following(self, edge: int) -> list[int]:
        """The edges that may follow an edge. There is always one."""
        return list(self.exits[self.end_of[edge]])

    def after(self, node: int, edge: int) -> int:
        """Where a car is once it has driven from a node along an edge, lawfully or not."""
        return self.exits[node].get(edge, self.end_of.item(edge))

    def _moves_from_approaches(self, tail: Ints) -> Iterable[tuple[int, int, int]]:
        by_tail = np.argsort(tail, kind="stable")
        first = np.searchsorted(tail[by_tail], np.arange(self.junctions + 1))
        for run, node in self._approaches.items():
            junction = self.junction[node]
            for edge in by_tail[first[junction] : first[junction + 1]].tolist():
                endings = [(*run[skipped:], edge) for skipped in range(len(run) + 1)]
                if self._bans.isdisjoint(endings):
                    # The longest ending that begins a ban, which holds the shorter ones too.
                    known = (self._approaches[e] for e in endings if e in self._approaches)
                    yield node, edge, next(known, self._head.item(edge))

    def _main_network(self, moves: Ints, length_m: Floats) -> tuple[Bools, Bools]:
        """Its edges, and the nodes from which a car can get into it."""
        source, edge, target = moves.T
        nodes = len(self.junction)
        backward = csr_array((length_m[edge], (target, source)), shape=(nodes, nodes))
        _, label = connected_components(backward, connection="strong")
        inside = label[source] == label[target]
        main = np.bincount(label[source], length_m[edge] * inside, minlength=1).argmax()
        usable = np.zeros(len(length_m), dtype=bool)
        usable[edge[inside & (label[source] == main)]] = True
        reaches = np.zeros(nodes, dtype=bool)
        start = int((label == main).argmax())
        reaches[breadth_first_order(backward, start, return_predecessors=False)] = True
        return usable, reaches
