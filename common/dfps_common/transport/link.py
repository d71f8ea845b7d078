"""Staying connected: reconnection, the list of brokers, and subscriptions that follow a set."""

import asyncio
import itertools
import logging
import random
from collections.abc import Callable, Sequence

from dfps_common.machine.pacing import Backoff
from dfps_common.transport import clock
from dfps_common.transport.broker_url import BrokerUrl
from dfps_common.transport.connection import BrokerError, Connection

log = logging.getLogger(__name__)

FIRST_BACKOFF_S = 0.1
STABLE_S = 5.0
"""A connection that lasted this long resets the backoff."""


class BrokerLink:
    """Keeps some inboxes, and any number of further topics, subscribed on one of the brokers."""

    def __init__(
        self,
        urls: Sequence[BrokerUrl],
        inboxes: Sequence[str],
        new_connection: Callable[[BrokerUrl], Connection],
        on_change: Callable[[bool], object],
        max_backoff_s: float,
    ) -> None:
        self.connection: Connection | None = None
        """Set while the inboxes are subscribed."""
        self._urls = urls
        self._inboxes = list(inboxes)
        self._new_connection = new_connection
        self._on_change = on_change
        self._max_backoff_s = max_backoff_s
        self._wanted: set[str] = set()
        self._changed = asyncio.Event()
        self._closing = False

    def follow(self, topics: set[str]) -> None:
        """Subscribe to exactly these besides the inboxes, soon."""
        self._wanted = topics
        self._changed.set()

    def close(self) -> None:
        """Make `run` return, once the broker has taken all that was sent."""
        self._closing = True
        self._changed.set()

    async def run(self) -> None:
        # The wait doubles with each round of the brokers.
        growth = 2 ** (1 / len(self._urls))
        backoff = Backoff(random.SystemRandom(), FIRST_BACKOFF_S, self._max_backoff_s, growth)
        reported: dict[str, str] = {}
        for url in itertools.cycle(self._urls):
            connection = self._new_connection(url)
            up_since = None
            try:
                await connection.open()
                if not await connection.listen(self._inboxes):
                    raise BrokerError("the broker refuses a subscription to the inbox")
                self.connection, up_since = connection, clock.now()
                reported.clear()
                self._on_change(True)
                await self._serve(connection)
                return
            except BrokerError as error:
                if reported.get(str(url)) != str(error):
                    log.info("no connection to %s: %s", url, error)
                    reported[str(url)] = str(error)
            finally:
                self.connection = None
                connection.abort()
            if up_since is not None:
                if self._closing:
                    return
                self._on_change(False)
                if clock.now() - up_since > STABLE_S:
                    backoff.reset()
            await asyncio.sleep(backoff.next_s())

    async def _serve(self, connection: Connection) -> None:
        connection.lost.add_done_callback(lambda _: self._changed.set())
        followed: set[str] = set()
        while not self._closing:
            self._changed.clear()
            if connection.lost.done():
                raise BrokerError(connection.lost.result())
            wanted = self._wanted
            # A refusal here only loses hints, so it is no reason to hang up.
            if wanted - followed and not await connection.listen(sorted(wanted - followed)):
                log.warning("the broker refuses subscriptions to last wills")
            if followed - wanted:
                await connection.ignore(sorted(followed - wanted))
            followed = wanted
            await self._changed.wait()
        await connection.ignore(self._inboxes)
        await connection.close()
