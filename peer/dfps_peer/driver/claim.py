"""Asking for the space that the car already stands in."""

from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.parking.hold_messages import Denied, ParkHere
from dfps_common.wire.schema import Address
from dfps_peer.driver.retrying_call import RetryingCall
from dfps_peer.driver.trip import Trip


class SpaceClaim:
    """It asks until it is granted. A driver who holds the space will find the car, and give way."""

    def __init__(
        self, machine: Machine, network: Network, trip: Trip, space: int, manager: Address | None
    ) -> None:
        self._machine, self._trip, self.space = machine, trip, space
        self.call = RetryingCall(machine, network, (trip.id, space), manager, self._compose)
        self.denied: str | None = None
        """How another trip holds the space, if one was last said to."""

    def on_denied(self, denied: Denied) -> None:
        if (denied.trip, denied.space) == (
            self._trip.id,
            self.space,
        ) and denied.state != self.denied:
            self.denied = denied.state
            self._machine.emit(
                "denied", trip=denied.trip.hex(), space=self.space, state=self.denied
            )

    def _compose(self) -> ParkHere:
        return ParkHere(self._trip.id, self._trip.asks.next(self._machine.now), self.space)
