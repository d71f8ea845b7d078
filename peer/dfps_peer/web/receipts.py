"""The driver's own record of bookings, rides and rewards, and the card that shows it."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from dfps_common.wire.schema import Seconds
from dfps_peer.phone.saved import Saved
from dfps_peer.web.cards import Button, Card, Row
from dfps_peer.web.language import t

FILE, RECORD = "receipts.sqlite", "receipts/1"
MAX_RECEIPTS = 500
"""The oldest makes room."""
PAGE = 10


@dataclass(frozen=True, slots=True)
class Receipt:
    key: str
    unix_s: Seconds
    title: str
    detail: str


@dataclass(frozen=True, slots=True)
class _Record:
    receipts: tuple[Receipt, ...] = ()


class Receipts:
    def __init__(self, folder: Path, time_zone: str) -> None:
        self._saved = Saved.or_afresh(folder / FILE, RECORD, _Record())
        self._zone = ZoneInfo(time_zone)
        self._shown = PAGE

    def write(self, key: str, title: str, detail: str) -> None:
        """Add a receipt, or reword the one with this key."""
        known = {receipt.key: receipt for receipt in self._saved.value.receipts}
        first = known.get(key, Receipt(key, time.time(), title, detail))
        known[key] = replace(first, title=title, detail=detail)
        self._saved.set(_Record(tuple(known.values())[-MAX_RECEIPTS:]))

    def card(self) -> Card | None:
        newest = self._saved.value.receipts[::-1]
        if not newest:
            return None
        rows = [
            Row(r.title, f"{datetime.fromtimestamp(r.unix_s, self._zone):%F %H:%M}. {r.detail}")
            for r in newest[: self._shown]
        ]
        older = [Button("older", t("Show older"))] * (len(newest) > self._shown)
        return Card(t("History"), [*rows, *older], folded=True)

    def press(self, button: str, values: Mapping[str, Any]) -> None:
        self._shown += PAGE
