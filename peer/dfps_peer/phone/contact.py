"""Whether the network has heard the phone. Being connected to the broker does not show that."""

import time

from dfps_common.fair.messages import Noted
from dfps_common.parking.messages import Offer, Queued
from dfps_peer.agent import Agent
from dfps_peer.driver.held_space import RENEW_AT_SHARE
from dfps_peer.phone.connection import Connection
from dfps_peer.phone.phone import Phone

PATIENCE_RETRIES = 3


class Contact:
    def __init__(self, phone: Phone) -> None:
        self._phone, self._settings = phone, phone.network.settings
        self._patience_s = PATIENCE_RETRIES * self._settings.retry_s
        self._connections: list[Connection[Agent]] = []
        self._heard_at = time.monotonic()
        phone.attach(self._follow)

    @property
    def owes_space(self) -> bool:
        """A space has been given back, and its manager has yet to acknowledge that."""
        return any(each.role.driver.releases.calls for each in self._unfinished())

    @property
    def is_unanswered(self) -> bool:
        """A request, a renewal or the news of parking has been repeated in vain."""
        driver, machine = self._phone.connection.role.driver, self._phone.connection.machine
        silent_s = time.monotonic() - self._heard_at
        if driver.state == "granted" and driver.held_space:
            renewed_with_s = RENEW_AT_SHARE * self._settings.grant_lease_s
            return driver.held_space.until - machine.now < renewed_with_s - self._patience_s
        if driver.state == "seeking":
            return not driver.stops and silent_s > self._settings.report_s + self._patience_s
        denied = driver.claim and driver.claim.denied
        return (
            driver.state in ("claiming", "parking") and not denied and silent_s > self._patience_s
        )

    def _unfinished(self) -> list[Connection[Agent]]:
        return [each for each in self._connections if not each.machine.finished]

    def _follow(self, connection: Connection[Agent]) -> None:
        self._connections = [*self._unfinished(), connection]
        for kind in (Offer, Queued, Noted):
            connection.machine.on(kind, lambda *_: self.reset())

    def reset(self) -> None:
        """Count silence from now: an answer has come, or something new has been asked."""
        self._heard_at = time.monotonic()
