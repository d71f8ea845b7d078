"""Finds keys and content that link a cloak to anything else that the dispatcher is sent.

A *tag* is a key, a trip's id or its secret. A cloak's tags are those that came with it. A message
with such a tag may say only what follows from the cloak, or what the dispatcher chose itself.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

from dfps_common.overlay.records import Record
from dfps_common.parking.hold_messages import Grant, trip_id
from dfps_common.parking.messages import Borrow
from dfps_common.parking.vacancy_messages import SearchRoute
from dfps_common.privacy.cloak import Cloak
from dfps_common.wire.schema import Address, Point

TOLD = {
    "A cloak": "Request Forward SpaceRequest Withdraw Survey",
    "A hold on a space": "Claim Release ParkHere Borrow Lent",
    "A region's holds": "Sync Surrender Salvage OldSalvage",
    "Free spaces and counts": "Ping SurveyReply Briefing Sensed Observed Pooled",
    "Who keeps a region": "Pong Propose Appointment Probed Synced Dismiss Inquire Disowned "
    "Salvaged OldPing OldInquire",
    "An offer of help": "Join Canvass OldJoin",
    "No place": "Lookup Echo CountFree AskCityOutlook NetworkInfoRequest CityChunkRequest "
    "StatusQuery HealthQuery",
}
"""Every kind of message that the dispatcher may be sent, by what it tells."""
AUDITED = {kind: told for told, kinds in TOLD.items() for kind in kinds.split()}

_WITH_A_CLOAK = {
    "Request": "trip cloak elsewhere",
    "Forward": "path trip driver cloak offers hops outlook elsewhere",
    "SpaceRequest": "trip ask cloak widened_m stay_s urgent displaced fallback waited_s outlook "
    "avoid looks",
    "Withdraw": "trip looks",
    "ParkHere": "trip ask space",
    "Lookup": "",
    "Claim": "secret ask space serial voucher stay_s extend confirmed",
    "Release": "secret space voucher taken stay_s",
    "Borrow": "trip ask space driver asker stay_s hops entitled",
    "Lent": "driver space granted region free",
    "Record": "space owner rank live data until",
}
"""What may be filled in beside a cloak's tag. Spaces must be of the dispatcher's choosing."""


def _walk(value: Any) -> Iterator[Any]:
    """A message and all its parts. A ledger's records are left whole, as each stands alone."""
    yield value
    if isinstance(value, tuple):
        for item in value:
            yield from _walk(item)
    elif is_dataclass(value) and not isinstance(value, Record):
        for field in fields(value):
            part = getattr(value, field.name)
            if field.name == "dropped":
                part = tuple(Record(space, owner, 0, False, b"", 0.0) for space, owner in part)
            yield from _walk(part)


def _tags(parts: Collection[Any]) -> set[bytes]:
    found = {part for part in parts if isinstance(part, bytes) and part}
    return found | set(map(trip_id, found))


def _spaces(item: Any) -> Iterator[int]:
    if hasattr(item, "space"):
        yield item.space
    yield from getattr(item, "avoid", ())
    for look in getattr(item, "looks", ()):
        yield from look.taken
        if look.vacant is not None:
            yield look.vacant


class Links:
    """Give it all that the dispatcher sends and hears, and then ask for the `flaws`."""

    def __init__(self, destinations: Collection[Point]) -> None:
        self.kinds: Counter[str] = Counter()
        self.tagged: Counter[str] = Counter()
        """By kind, the messages that had a cloak's tag. `flaws` counts them."""
        self._destinations = set(destinations)
        self._heard: list[tuple[Address, Any]] = []
        self._cloaked: set[bytes] = set()
        self._chosen: set[tuple[bytes, int]] = set()

    def sent(self, message: object) -> None:
        if isinstance(message, Grant | Borrow):
            self._chosen.add((message.trip, message.space))
        if isinstance(message, SearchRoute):
            self._chosen |= {(message.trip, s) for stop in message.stops for s in stop.spaces}
        if isinstance(message, Borrow):
            self._chosen.add((message.driver, message.space))

    def heard(self, key: Address, message: object) -> None:
        self.kinds[type(message).__name__] += 1
        self._heard.append((key, message))
        parts = list(_walk(message))
        if any(isinstance(part, Cloak) for part in parts):
            # A request that a manager passes on names its driver.
            self._cloaked |= _tags(parts) | {getattr(message, "driver", key)}

    def flaws(self) -> Counter[str]:
        flaws = Counter(f"{kind} is not audited" for kind in self.kinds if kind not in AUDITED)
        self.tagged.clear()
        for key, message in self._heard:
            kind, parts = type(message).__name__, list(_walk(message))
            if any(type(part) is tuple and part in self._destinations for part in parts):
                flaws[f"{kind} holds a destination"] += 1
            items = [(message, _tags([key, *parts]))]
            items += [(part, {part.owner}) for part in parts if isinstance(part, Record)]
            tagged = [(item, tags) for item, tags in items if tags & self._cloaked]
            self.tagged[kind] += bool(tagged)
            for item, tags in tagged:
                flaws.update(f"{kind} links a cloak to {what}" for what in self._excess(item, tags))
        return flaws

    def _excess(self, item: Any, tags: set[bytes]) -> Iterator[str]:
        allowed = _WITH_A_CLOAK.get(type(item).__name__)
        if allowed is None:
            yield "all that it says"
            return
        for field in fields(item):
            value = getattr(item, field.name)
            usual = (None, (), "") if field.default is MISSING else (field.default,)
            if field.name not in allowed.split() and value not in usual:
                yield f"its {field.name}"
        if any(all((tag, space) not in self._chosen for tag in tags) for space in _spaces(item)):
            yield "a space that the dispatcher did not choose"
