"""Giving spaces back, until their managers have acknowledged it."""

from collections.abc import Callable

from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.parking.hold_messages import Release, Released
from dfps_common.wire.schema import Address
from dfps_peer.driver.held_space import Ticket
from dfps_peer.driver.retrying_call import RetryingCall


class PendingReleases:
    def __init__(self, machine: Machine, network: Network, done: Callable[[], None]) -> None:
        self._machine, self._network, self._done = machine, network, done
        self.calls: dict[tuple[bytes, int], RetryingCall] = {}
        """By trip id and space."""
        machine.on(Released, self._on_released)

    def give_back(self, ticket: Ticket, manager: Address | None, *, taken: bool = False) -> None:
        if ticket.key not in self.calls:
            release = Release(ticket.secret, ticket.space, ticket.voucher, taken, ticket.stay_s)
            call = RetryingCall(
                self._machine,
                self._network,
                ticket.key,
                manager,
                lambda: release,
                alias=ticket.blind,
            )
            self.calls[ticket.key] = call
            call.start()

    def _on_released(self, sender: Address, released: Released) -> None:
        if call := self.calls.pop((released.trip, released.space), None):
            call.stop()
            self._done()
