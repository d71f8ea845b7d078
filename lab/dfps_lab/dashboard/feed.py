"""What the page asks of any run, live or finished.

The page pulls. Nothing is queued for it, so a slow or closed page costs the run nothing.
"""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from dfps_common.city.model import City
from dfps_common.overlay.region import region_index_for
from dfps_common.web.arguments import Arguments
from dfps_common.web.map_data import flat
from dfps_common.web.server import Call, Site
from dfps_lab.dashboard.events import EventLog
from dfps_lab.history.checker import Violation
from dfps_lab.history.folder import replay_command
from dfps_lab.history.record import Ending, Line

PORT = 8787
POLL_S = 0.5
MAX_LINES = 4000
"""In one answer."""
MAX_VIOLATIONS = 50


@dataclass(frozen=True)
class RunStatus:
    """What a history's lines do not say."""

    phase: str
    """A swarm's, or `replay`."""
    over: bool
    """No more lines will come, and the verdict is final."""
    until_t: float
    """The history is complete up to here."""
    violations: Sequence[Violation]
    ending: Ending | None = None
    """Once it is over."""
    messages: Mapping[str, int] | None = None
    """The summary's `total` and those at the `dispatcher`, which old histories lack at the end."""
    held: bool = False


class Source(Protocol):
    @property
    def folder(self) -> Path: ...

    @property
    def city(self) -> City: ...

    def follow(self, seen: int) -> Sequence[Line]: ...

    def status(self) -> RunStatus: ...


class Feed:
    def __init__(self, source: Source) -> None:
        self._source, self._log = source, EventLog(source.city)
        self._id = secrets.token_hex(8)
        """Tells a page that was left open that another run now has this port."""

    def setting(self, _: Arguments) -> dict[str, Any]:
        city, folder = self._source.city, self._source.folder
        region_index = region_index_for(city)
        return {
            "run": self._id,
            "name": folder.resolve().name,
            "replay": replay_command(folder),
            "poll_s": POLL_S,
            "cells": [flat(region_index.frame(cell)) for cell in region_index.cells],
            "cell_of": region_index.cell_of.tolist(),
            "curb_of": city.spaces.curb.tolist(),
            "curb_middle": city.curbs.middle.tolist(),
            "occupied": np.flatnonzero(city.spaces.occupied).tolist(),
        }

    def feed(self, given: Arguments) -> dict[str, Any]:
        seen, log = given.whole("seen", 0, 2**40), self._log
        # In this order, the lines are never behind what the status says of them.
        status, unread = self._source.status(), self._source.follow(len(log.by_line))
        total = len(log.by_line) + len(unread)
        log.extend(unread[: max(seen + MAX_LINES - len(log.by_line), 0)])
        piece, shown = log.by_line[seen : seen + MAX_LINES], status.violations[:MAX_VIOLATIONS]
        violations = [
            violation.to_json() | {"message": message}
            for violation, message in zip(shown, log.scene.in_words(shown), strict=True)
        ]
        return {
            "run": self._id,
            "events": [event for events in piece for event in events],
            "seen": seen + len(piece),
            "more": seen + len(piece) < total,
            "runStatus": vars(status)
            | {"violations": violations, "broken": len(status.violations)},
        }


def dashboard_site(source: Source, controls: Mapping[str, Call] | None = None) -> Site:
    feed = Feed(source)
    calls = {"setting": feed.setting, "feed": feed.feed, **(controls or {})}
    return Site(Path(__file__).with_name("static"), source.city, calls)
