"""History lines as the page reads them: only what it draws, in metres, and all of it checked."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dfps_common.city.model import City
from dfps_lab.history.record import Line
from dfps_lab.history.scene import Scene

Event = dict[str, Any]

_TRIPS_PER_LINE = 16
_HOLD = ("trip", "space", "until")
_FIELDS = {
    "hello": ("peer",),
    "depart": ("number", "origin", "destination"),
    "route": ("number", "edges", "start_s", "speedup", "space"),
    "request": ("trip", "destination", "centre", "radius_m", "k"),
    "served": ("count",),
    "grant": (*_HOLD, "by", "walk_m", "wait_ms", "search"),
    "search": ("trip", "search"),
    "forecast": ("chances",),
    "others": ("came", "went"),
    **dict.fromkeys(("renew", "parked", "taken", "leave", "cancel"), _HOLD),
    "lapse": (*_HOLD, "cause"),
    "refused": ("trip", "reason"),
    "manage": ("region", "epoch", "cause", "peer", "box"),
    **dict.fromkeys(("resign", "serving", "rebuild", "merge"), ("region",)),
    "replicas": ("region", "peers"),
    **dict.fromkeys(("fault", "healed"), ("kind", "target", "duration_s")),
    **dict.fromkeys(("died", "stopped"), ()),
    "messages": ("total", "dispatcher"),
}


def _number(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(value)
    return round(float(value), 3)


def _index(count: int) -> Callable[[Any], int]:
    return lambda value: range(count).index(int(value))


def _each(read: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    return lambda values: list(map(read, values))


def _ids(value: Any) -> list[str]:
    return [str(each) for each in (value if isinstance(value, list) else [value])]


class Translator:
    def __init__(self, city: City) -> None:
        def point(lonlat: Any) -> list[float]:
            return [round(_number(metres), 2) for metres in city.to_xy(*map(float, lonlat))]

        def stop(fields: Any) -> dict[str, float]:
            curb = _index(len(city.curbs))(fields["curb"])
            return {"curb": curb, "chance": _number(fields["chance_vacant"])}

        numbers = ("until", "start_s", "speedup", "radius_m", "k", "count", "walk_m", "wait_ms")
        self._readers: dict[str, Callable[[Any], Any]] = {
            **dict.fromkeys((*numbers, "number", "epoch", "duration_s"), _number),
            **dict.fromkeys(_FIELDS["messages"], _number),
            **dict.fromkeys(("destination", "centre"), point),
            **dict.fromkeys(("peers", "target"), _ids),
            "box": lambda box: point(box[:2]) + point(box[2:]),
            "space": _index(len(city.spaces)),
            "origin": _index(len(city.streets.node_xy)),
            "edges": _each(_index(len(city.streets.tail))),
            **dict.fromkeys(("came", "went"), _each(_index(len(city.spaces)))),
            "search": _each(stop),
            "chances": _each(_number),
        }

    def event(self, line: Line) -> Event | None:
        """A field that makes no sense is left out, and the page does without it."""
        fields = _FIELDS.get(line["event"])
        if fields is None:
            return None
        event = {"t": line["t"], "event": line["event"], "pid": str(line.get("pid"))}
        for name in fields:
            if line.get(name) is not None:
                with contextlib.suppress(TypeError, ValueError, OverflowError, KeyError):
                    event[name] = self._readers.get(name, str)(line[name])
        return event


class EventLog:
    """A run's events so far, made once for all pages.

    Two kinds come from a `Scene` and not from any line: `closed` spaces, and `figures`.
    """

    def __init__(self, city: City) -> None:
        self.scene, self._translator = Scene(city), Translator(city)
        self.by_line: list[list[Event]] = []
        self._figures = self.scene.figures()
        self._closed: object = None
        self._due = 0

    def extend(self, lines: Sequence[Line]) -> None:
        for line in lines:
            with contextlib.suppress(TypeError, ValueError, OverflowError, LookupError):
                self.scene.feed(line)
            events = [event] if (event := self._translator.event(line)) else []
            if self.scene.closed is not self._closed:
                self._closed, spaces = self.scene.closed, np.flatnonzero(self.scene.closed)
                events.append({"t": line["t"], "event": "closed", "spaces": spaces.tolist()})
            if len(self.by_line) >= self._due or line is lines[-1]:
                events += self._changed_figures(line["t"])
            self.by_line.append(events)

    def _changed_figures(self, t: float) -> list[Event]:
        before = self._figures
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            self._figures = self.scene.figures()
        # They cost a pass over all trips, so a large run gets them less often.
        self._due = len(self.by_line) + self._figures["trips"]["requested"] // _TRIPS_PER_LINE
        is_news = self._figures != before or not self.by_line
        return [{"t": t, "event": "figures", **self._figures}] if is_news else []
