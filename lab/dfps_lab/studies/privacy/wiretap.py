"""Records, in a simulated run, what the dispatcher and the broker learn about each trip."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dfps_common.city.plane import Ints
from dfps_common.parking.hold_messages import Grant
from dfps_common.parking.messages import Forward, Request, SpaceRequest
from dfps_common.privacy.cloak import Cloak
from dfps_lab.sim.simulation import DISPATCHER_PID, Simulation
from dfps_lab.sim.world import Process


@dataclass
class Sighting:
    cloak: Cloak
    widened_m: float
    blind: bool = True
    """No manager had been given the destination when the space was granted."""
    space: int | None = None
    free: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, dtype=bool))
    """Which spaces could have been granted instead."""
    granter_spaces: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    """All that the manager who made the grant had at the time."""
    dispatcher_saw_space: bool = False


class Wiretap:
    def __init__(self, simulation: Simulation) -> None:
        self.by_pid: dict[int, Sighting] = {}
        self._by_trip: dict[bytes, Sighting] = {}
        self._covers: set[bytes] = set()
        """The trip ids that came with a cloak."""
        self._simulation = simulation
        self._free = np.isin(np.arange(len(simulation.city.spaces)), simulation.usable)
        simulation.world.taps.append(self._tap)

    def _tap(self, sender: Process, recipient: Process | None, message: object) -> None:
        if isinstance(message, Request) and message.trip not in self._by_trip:
            sighting = Sighting(message.cloak, message.cloak.radius_m)
            self.by_pid[sender.pid] = self._by_trip[message.trip] = sighting
            self._covers.add(message.trip)
        elif isinstance(message, Forward):
            sighting = self._by_trip[message.trip]
            sighting.widened_m = max(sighting.widened_m, message.cloak.radius_m)
        elif isinstance(message, SpaceRequest):
            sighting = self._by_trip.setdefault(message.trip, self.by_pid[sender.pid])
            sighting.widened_m = max(sighting.widened_m, message.widened_m)
            sighting.blind &= message.destination is None or sighting.space is not None
        elif isinstance(message, Grant):
            self._on_grant(sender, message)
        if recipient and recipient.pid == DISPATCHER_PID:
            for record in getattr(message, "records", ()):
                if record.owner in self._covers:
                    self._by_trip[record.owner].dispatcher_saw_space = True

    def _on_grant(self, sender: Process, grant: Grant) -> None:
        sighting, simulation = self._by_trip[grant.trip], self._simulation
        if sighting.space is not None:
            return
        sighting.space, sighting.free = grant.space, self._free.copy()
        sighting.free[grant.space], self._free[grant.space] = True, False
        sighting.dispatcher_saw_space |= sender.pid == DISPATCHER_PID
        phone = simulation.phones.get(sender.pid)
        granter = phone.agent if phone else simulation.dispatcher
        assert granter and granter.member
        parts = [part.spaces for node in granter.member.nodes.values() for part in node.parts]
        sighting.granter_spaces = np.unique(np.concatenate([[grant.space], *parts]))
