"""One key's time on the broker: its runtime, its machine and, if it has one, its store."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

from dfps_common.machine.machine import Machine
from dfps_common.transport.mqtt import EventSink, MqttRuntime
from dfps_common.transport.restarts import StepError, restarting
from dfps_common.transport.store import Store
from dfps_common.wire.keys import Identity, NetworkKeys

R = TypeVar("R")
T = TypeVar("T")

MAX_BACKOFF_S = 15.0
"""Spares a phone's radio, and is well inside a grant's lease."""


@dataclass(frozen=True)
class Access:
    """How to reach a network."""

    brokers: Sequence[str]
    keys: NetworkKeys


class Connection(Generic[R]):
    """`role` is what `build` made on the machine. Change it only inside `act`.

    After a failed step, `runtime`, `machine` and `role` are made anew from the store. They get a
    new key, unless a lasting `identity` is given.
    """

    def __init__(
        self,
        access: Access,
        identity: Identity | None,
        build: Callable[[Machine], R],
        store: Store | None = None,
        on_event: EventSink | None = None,
    ) -> None:
        self.on_restart: Callable[[], object] = lambda: None
        self._access, self._identity, self._build = access, identity, build
        self._store, self._on_event = store, on_event
        self._start()

    async def run(self) -> None:
        """Until the machine has finished."""

        def restart() -> None:
            self._start()
            # A failure here is raised again by the runtime, after the pause.
            with suppress(StepError):
                self.on_restart()

        await restarting(lambda: self.runtime.run(), restart)

    def _start(self) -> None:
        self.runtime = MqttRuntime(
            self._access.brokers,
            self._access.keys,
            self._identity or Identity.generate(),
            store=self._store,
            on_event=self._on_event,
            max_backoff_s=MAX_BACKOFF_S,
        )
        self.machine = self.runtime.new_machine()
        self.role = self._build(self.machine)

    @property
    def online(self) -> bool:
        return self.runtime.connected

    def act(self, command: Callable[[R], T]) -> T:
        """Run a command as one step of the machine, and give its result."""
        results: list[T] = []
        self.runtime.act(lambda: results.append(command(self.role)))
        return results[0]

    def close(self) -> None:
        """Send what is left and disconnect."""
        self.runtime.act(lambda: setattr(self.machine, "finished", True))
