"""The routes service: it pools speed reports, and tells any phone the state of the whole city."""

import hashlib
import math
from collections import Counter
from dataclasses import replace

from dfps_common.machine.machine import Machine
from dfps_common.machine.pacing import RateLimit
from dfps_common.network import Network
from dfps_common.parking.city_outlook import CityOutlookPoller
from dfps_common.parking.messages import CountFree, FreeCounts
from dfps_common.wire.codec import pack
from dfps_common.wire.schema import Address
from dfps_services.routes.messages import AskConditions, Conditions, SpeedReport
from dfps_services.routes.profile import Profile
from dfps_services.routes.traffic import Reports

STALE_POLLS = 4
"""Free counts are no longer published once the dispatcher has missed this many polls."""
ROWS_PER_ANSWER = 500
"""Against the limit of `requests_per_s`, an answer counts once more for each so many rows."""
BURST_S = 5.0
_BYTES_PER_ROW = 16


class Publisher:
    """Keeps nothing on disk: whatever it knows is stale within the hour."""

    def __init__(self, machine: Machine, network: Network, profile: Profile) -> None:
        self._machine, self._network, self._profile = machine, network, profile
        self.counts: Counter[str] = Counter()
        """Questions `answered` and `limited`, and `reports`."""
        self._reports = Reports(profile)
        digest = hashlib.sha256(b"".join(map(pack, profile.rules))).digest()
        self._edition = Conditions(digest, profile.rush_hours, (), (), None)
        self._edited_at = self._counted_at = -math.inf
        self._limit = RateLimit(network.settings.requests_per_s, BURST_S)
        self._outlook = CityOutlookPoller(machine, network)
        machine.on(AskConditions, self._on_ask)
        machine.on(SpeedReport, self._on_report)
        machine.on(FreeCounts, self._on_counts)
        self._timer = machine.timer(self._poll)
        self._poll()

    def _poll(self) -> None:
        settings, now = self._network.settings, self._machine.now
        if now > self._counted_at + STALE_POLLS * settings.stock_s:
            self._edition = replace(self._edition, free=None)
        self._machine.send(self._network.dispatcher, CountFree())
        self._timer.start(settings.retry_s if self._edition.free is None else settings.stock_s)

    def _on_counts(self, sender: Address, counts: FreeCounts) -> None:
        if sender == self._network.dispatcher:
            self._edition = replace(self._edition, free=counts.cells)
            self._counted_at = self._machine.now

    def _on_report(self, _: Address, report: SpeedReport) -> None:
        if report.edge < len(self._network.city.streets.tail):
            self._reports.add(report.edge, report.time_s, self._machine.unix_s)
            self.counts["reports"] += 1

    def _on_ask(self, phone: Address, ask: AskConditions) -> None:
        machine, settings = self._machine, self._network.settings
        if self._limit.wait_s(machine.now):
            self.counts["limited"] += 1
            return
        if machine.now >= self._edited_at + settings.stock_s:
            corrections = self._reports.corrections(machine.unix_s)
            self._edition = replace(self._edition, corrections=corrections)
            self._edited_at = machine.now
        answer = replace(self._edition, chances=self._outlook.packed)
        if ask.table != answer.table:
            answer = replace(answer, rules=self._profile.rules)
        rows = len(answer.rules) + len(answer.corrections) + len(answer.chances) / _BYTES_PER_ROW
        self._limit.charge(machine.now, 1 + rows / ROWS_PER_ANSWER)
        self.counts["answered"] += 1
        machine.send(phone, answer)
