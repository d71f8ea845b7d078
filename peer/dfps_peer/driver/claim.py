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
        # A search that the dispatcher planned ends under the alias too. The way to the space's
        # manager then starts from a lookup, which names no space.
        self._blind = manager == network.dispatcher and trip.k > 1
        key, first = (self._id, space), None if self._blind else manager
        self.call = RetryingCall(machine, network, key, first, self._compose, alias=self._blind)
        self.denied: str | None = None
        """How another trip holds the space, if one was last said to."""

    @property
    def _id(self) -> bytes:
        return self._trip.cover.id if self._blind else self._trip.id

    def on_denied(self, denied: Denied) -> None:
        if (denied.trip, denied.space) == (self._id, self.space) and denied.state != self.denied:
            self.denied, trip = denied.state, self._trip.id.hex()
            self._machine.emit("denied", trip=trip, space=self.space, state=self.denied)

    def _compose(self) -> ParkHere:
        # The trip may have taken new secrets since the claim was made.
        self.call.trip = self._id
        return ParkHere(self._id, self._trip.asks.next(self._machine.now), self.space)
