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
from dfps_lab.dashboard.events import Translator
from dfps_lab.environment import start_unix_s
from dfps_lab.history.checker import Violation
from dfps_lab.history.record import Line
from dfps_lab.scenario import DECLARED_STAY_S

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
    messages: Mapping[str, int] | None
    """The `total`, and those at the `dispatcher`."""
    interrupted: bool = False
    held: bool = False


class Source(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def city(self) -> City: ...

    def follow(self, seen: int) -> Sequence[Line]: ...

    def status(self) -> RunStatus: ...


class Feed:
    def __init__(self, source: Source) -> None:
        self._source, self._translator = source, Translator(source.city)
        self._id = secrets.token_hex(8)
        """Tells a page that was left open that another run now has this port."""

    def setting(self, _: Arguments) -> dict[str, Any]:
        city = self._source.city
        region_index = region_index_for(city)
        allowed = city.allowed(np.arange(len(city.spaces)), start_unix_s(city), DECLARED_STAY_S)
        return {
            "run": self._id,
            "name": self._source.name,
            "poll_s": POLL_S,
            "cells": [flat(region_index.frame(cell)) for cell in region_index.cells],
            "cell_of": region_index.cell_of.tolist(),
            "closed": np.flatnonzero(city.spaces.occupied | ~allowed).tolist(),
        }

    def feed(self, given: Arguments) -> dict[str, Any]:
        seen = given.whole("seen", 0, 2**40)
        # In this order, the lines are never behind what the status says of them.
        status, lines = self._source.status(), self._source.follow(seen)
        events = map(self._translator.event, lines[:MAX_LINES])
        shown = [violation.to_json() for violation in status.violations[:MAX_VIOLATIONS]]
        return {
            "run": self._id,
            "events": [event for event in events if event],
            "seen": seen + min(len(lines), MAX_LINES),
            "more": len(lines) > MAX_LINES,
            "runStatus": vars(status) | {"violations": shown, "broken": len(status.violations)},
        }


def dashboard_site(source: Source, controls: Mapping[str, Call] | None = None) -> Site:
    feed = Feed(source)
    calls = {"setting": feed.setting, "feed": feed.feed, **(controls or {})}
    return Site(Path(__file__).with_name("static"), source.city, calls)
