"""Getting a message to the manager of one space, whoever that is by now.

The driver walks down the tree itself, from one redirection to the next, so that the dispatcher
never learns which space it is asking about.
"""

from collections.abc import Callable

from dfps_common.machine.machine import Machine
from dfps_common.machine.pacing import Backoff
from dfps_common.network import Network
from dfps_common.overlay.placement import placement_for
from dfps_common.parking.hold_messages import Directions, Lookup
from dfps_common.wire.schema import Address

QUICK_TRIES = 12
"""So many tries come at least twice a heartbeat, to save a grant. The rest come seldom."""


class RetryingCall:
    """Sends what `compose` gives, again and again, until `stop`."""

    def __init__(
        self,
        machine: Machine,
        network: Network,
        key: tuple[bytes, int],
        manager: Address | None,
        compose: Callable[[], object],
        *,
        alias: bool = False,
    ) -> None:
        self._machine, self._network, self._compose = machine, network, compose
        (self.trip, self.space), self.manager, self._alias = key, manager, alias
        self._timer = machine.timer(self._retry)
        settings = network.settings
        self._backoff = Backoff(machine.rng, settings.retry_s, settings.longest_retry_s)
        self._hops, self._max_hops = 0, placement_for(network).max_hops
        self._running = self._looking = False

    def start(self) -> None:
        self._running = True
        self._backoff.reset()
        self._retry()

    def hurry(self) -> None:
        """The connection is back, so a call that had slowed down starts afresh."""
        if self._running and self._backoff.tries > 2:
            self.start()

    def stop(self) -> None:
        self._running = False
        self._timer.cancel()

    def redirect(self, sender: Address, to: Address) -> None:
        if not self._running or sender != self.manager:
            return
        self._hops += 1
        if self._hops > self._max_hops:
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
        self._hops, self._wait_s = 0, self._backoff.next_s()
        if self._backoff.tries <= QUICK_TRIES:
            self._wait_s = min(self._wait_s, self._network.settings.heartbeat_s / 2)
        # The last manager is still tried too, since it may be the dispatcher that is away.
        self._send(look=self._backoff.tries > 2)

    def _send(self, *, look: bool = False) -> None:
        self._looking = look or self.manager is None
        if self._looking:
            self._machine.send(self._network.dispatcher, Lookup(), alias=self._alias)
        if self.manager:
            self._machine.send(self.manager, self._compose(), alias=self._alias)
        self._timer.start(self._wait_s)
