"""Getting a message to the manager of one space, whoever that is by now.

The driver walks down the tree itself, from one redirection to the next, so that the dispatcher
never learns which space it is asking about.
"""

from collections.abc import Callable

from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.overlay.region import MAX_DEPTH
from dfps_common.parking.hold_messages import Directions, Lookup
from dfps_common.wire.schema import Address


class RetryingCall:
    """Sends what `compose` gives, again and again, until `stop`."""

    def __init__(
        self,
        machine: Machine,
        network: Network,
        space: int,
        manager: Address | None,
        compose: Callable[[], object],
    ) -> None:
        self._machine, self._network, self._compose = machine, network, compose
        self.space, self.manager = space, manager
        self._timer = machine.timer(self._retry)
        self._tries = self._hops = 0
        self._running = False

    def start(self) -> None:
        self._running, self._tries, self._hops = True, 0, 0
        self._send()

    def stop(self) -> None:
        self._running = False
        self._timer.cancel()

    def redirect(self, sender: Address, to: Address) -> None:
        if not self._running or sender != self.manager:
            return
        self._hops += 1
        if self._hops > (MAX_DEPTH if self._network.settings.split == "published" else 24):
            self.manager = None
            return
        self.manager = None if to == self._network.dispatcher else to
        self._send()

    def direct(self, directions: Directions) -> None:
        if self._running and self._looking:
            root, pivot = self._network.region_index.root, directions.pivot
            self.manager = directions.managers[
                pivot is not None and self.space in root.half(1, pivot)
            ]
            self._send()

    def _retry(self) -> None:
        self._tries, self._hops = self._tries + 1, 0
        # The last manager is still tried in turn, since it may be the dispatcher that is away.
        self._send(look=self._tries % 2 == 0)

    def _send(self, *, look: bool = False) -> None:
        settings = self._network.settings
        self._looking = look or self.manager is None
        if self._looking:
            self._machine.send(self._network.dispatcher, Lookup())
        elif self.manager:
            self._machine.send(self.manager, self._compose())
        wait_s = settings.retry_s * (1 + self._tries // 2 / 2)
        self._timer.start(min(wait_s, settings.heartbeat_s / 2))
