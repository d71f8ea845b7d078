"""How a car moves, and what it finds at the curb."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from dfps_common.city.model import City
from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.parking.messages import Fix


class Motion(Protocol):
    """One car on the streets."""

    def locate(self) -> Fix: ...

    def drive_to(
        self,
        node: int,
        space: int | None,
        arrived: Callable[[], None],
        edges: Sequence[int] | None = None,
    ) -> None:
        """Go to a junction, or if given, to a space. This replaces any earlier goal.

        `edges` is the way from `locate().node`, if not the quickest. It includes the space's edge.
        """

    def pull_in(self, space: int) -> bool:
        """Park, unless another car stands there."""

    def leave(self) -> None:
        """Go off the map, from a space or from the road."""


def quickest_edges(city: City, start: int, node: int, space: int | None) -> list[int]:
    """The way from a junction to another, or if given, past a space."""
    if space is None:
        return city.travel.route(start, node)
    last = int(city.spaces.edge[space])
    return [*city.travel.route(start, int(city.streets.tail[last])), last]


class FreeFlow:
    """A car of a swarm. It drives at the speed limits, and finds every space empty."""

    def __init__(self, machine: Machine, network: Network, number: int, origin: int) -> None:
        self._machine, self._city, self._number = machine, network.city, number
        self._speedup = network.settings.speedup
        self._nodes, self._times = [origin], [machine.now]
        """The junctions ahead, and when on the clock the car reaches each."""
        self._arrived: Callable[[], None] = lambda: None
        self._timer = machine.timer(lambda: self._arrived())

    def locate(self) -> Fix:
        now = self._machine.now
        ahead = min(bisect_right(self._times, now - 1e-9), len(self._nodes) - 1)
        return Fix(self._nodes[ahead], max(self._times[ahead] - now, 0.0) * self._speedup)

    def drive_to(
        self,
        node: int,
        space: int | None,
        arrived: Callable[[], None],
        edges: Sequence[int] | None = None,
    ) -> None:
        streets, spaces, fix = self._city.streets, self._city.spaces, self.locate()
        edges = quickest_edges(self._city, fix.node, node, space) if edges is None else list(edges)
        beyond_s = 0.0
        if space is not None:
            last = edges[-1]
            beyond_s = (streets.length_m[last] - spaces.offset_m[space]) / streets.speed_mps[last]
        driving_s = np.cumsum([fix.lead_s, *(streets.length_m[edges] / streets.speed_mps[edges])])
        self._nodes = [fix.node, *streets.head[edges].tolist()]
        self._times = (self._machine.now + driving_s / self._speedup).tolist()
        self._arrived = arrived
        self._timer.start(float(driving_s[-1] - beyond_s) / self._speedup)
        goal = {} if space is None else {"space": space}
        self._machine.emit(
            "route",
            number=self._number,
            edges=edges,
            start_s=fix.lead_s,
            speedup=self._speedup,
            **goal,
        )

    def pull_in(self, space: int) -> bool:
        return True

    def leave(self) -> None:
        self._timer.cancel()
