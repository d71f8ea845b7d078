"""Starting a half again after its manager and all its replicas have gone silent.

The half stays closed for one grant's lease, so that any grant made by the lost managers lapses.
Meanwhile drivers and parked phones announce themselves, and whoever still has a copy of a ledger
from below sends it in. The wait starts again whenever they could not have got through.
"""

import math
from typing import TYPE_CHECKING

from dfps_common.overlay.ledger import MAX_HOLDS, Hold
from dfps_common.overlay.messages import MAX_LEFT, Salvage, Salvaged
from dfps_common.wire.schema import Address

if TYPE_CHECKING:
    from dfps_common.overlay.node import Node


class Rebuild:
    def __init__(self, node: "Node") -> None:
        self._node, self._state = node, node.state
        self._origins: dict[int, int] = {}
        """For a space announced in a closed half, the serial of its hold in the lost ledger."""
        self._started_over_at = -math.inf
        if node.replica_set.cause != "handover":
            self.start_over()

    def wait_s(self) -> float:
        return self._node.network.settings.grant_lease_s

    def close(self, bit: int) -> None:
        self._state.close(bit, self._state.ledger.clock + self.wait_s() + 1e-3)

    def start_over(self) -> None:
        self._started_over_at = self._node.machine.now
        for bit, until in enumerate(self._state.shape.closed_until):
            if until:
                self.close(bit)

    def review(self) -> None:
        node, state = self._node, self._state
        if not any(state.shape.closed_until):
            return
        # Starting over is a change, and a replica's answer to a change may bring another review.
        rested = node.machine.now - self._started_over_at >= node.network.settings.retry_s / 2
        if rested and not node.lease.in_touch_s:
            self.start_over()
        for bit, until in enumerate(state.shape.closed_until):
            if 0 < until <= state.ledger.clock:
                state.close(bit, 0.0)
                node.emit_serving(state.halves[bit].path, state.shape.last_epoch)
                node.member.regions_changed()
        if not any(state.shape.closed_until):
            self._origins.clear()
            state.reshape(left=())

    def is_newer(self, serial: int, hold: Hold) -> bool:
        """Whether a record from the lost ledger is newer than the one that came back before it."""
        return serial > self._origins.get(hold.space, hold.serial)

    def announced(self, space: int, serial: int) -> None:
        self._origins[space] = serial

    def left(self, *trips: bytes) -> None:
        known = self._state.shape.left
        if new := [trip for trip in trips if trip not in known]:
            self._state.reshape(left=(*known, *new)[-MAX_LEFT:])

    def on_salvage(self, sender: Address, salvage: Salvage) -> None:
        state, kept = self._state, []
        for hold in state.ledger.adopt(salvage.holds, salvage.clock):
            part, rival = state.part_with(hold.space), state.ledger.holds.get(hold.space)
            if part is None or not state.is_closed(part):
                continue
            if hold.state == "parked" and hold.trip in state.shape.left:
                continue
            if rival is None or (rival.trip != hold.trip and self.is_newer(hold.serial, rival)):
                self._node.machine.mark("record salvaged")
                self._origins.pop(hold.space, None)
                kept.append(hold)
        state.put(kept[: MAX_HOLDS - len(state.ledger.holds)])
        self._node.answer(sender, Salvaged(salvage.path))
