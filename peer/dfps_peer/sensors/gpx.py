"""Playing back a GPX track or route, as a receiver would report it."""

import asyncio
import itertools
import math
from collections.abc import AsyncIterator, Callable
from datetime import UTC, datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from dfps_common.city.plane import Floats, Plane, distances_along
from dfps_common.errors import InputError
from dfps_common.files import decode, read_bytes
from dfps_peer.sensors.reading import Pace, Reading

MAX_GPX_BYTES = 2**25
UNTIMED_MPS = 8.0
"""A track without times is driven at this speed."""


class GpxTrack:
    """One reading for each second of the track. At its end, the car stands still."""

    def __init__(self, path: Path) -> None:
        self.speedup = 1.0
        points = _points(path)
        lonlat = np.array([_lonlat(path, n, point) for n, point in enumerate(points, 1)])
        times = [_time_s(path, n, point) for n, point in enumerate(points, 1)]
        self._plane = Plane(*lonlat[0])
        self._xy = self._plane.to_xy(lonlat)
        self._times_s: Floats = distances_along(self._xy) / UNTIMED_MPS
        if None not in times and times[0] != times[-1]:
            # Receivers sometimes step their clock back.
            steps_s = np.maximum(np.diff(np.array(times, dtype=float)), 0.0)
            self._times_s = np.concatenate([[0.0], np.cumsum(steps_s)])

    def at(self, time_s: float) -> Reading:
        point = [np.interp(time_s, self._times_s, self._xy[:, axis]) for axis in (0, 1)]
        return Reading(time_s, *self._plane.to_lonlat(point).tolist())

    async def readings(self, pace: Callable[[], Pace]) -> AsyncIterator[Reading]:
        loop = asyncio.get_running_loop()
        began = loop.time()
        for second in itertools.count():
            await asyncio.sleep(began + second / self.speedup - loop.time())
            yield self.at(second)


def _name(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _points(path: Path) -> list[ElementTree.Element]:
    data = read_bytes(path)
    if len(data) > MAX_GPX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_GPX_BYTES >> 20} MB")
    text = decode(path, data).content.lstrip()
    if "<!ENTITY" in text:
        raise InputError(f"{path}: defines XML entities, which GPX has no use for")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not a GPX file: {error}") from None
    for kind in ("trkpt", "rtept", "wpt"):
        if points := [element for element in root.iter() if _name(element) == kind]:
            return points
    raise InputError(f"{path}: holds no track, route or waypoint")


def _lonlat(path: Path, number: int, point: ElementTree.Element) -> tuple[float, float]:
    try:
        lon, lat = (float(point.get(axis, "").replace(",", ".")) for axis in ("lon", "lat"))
    except ValueError:
        lon = lat = math.nan
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise InputError(f"{path}: point {number}: lat and lon must be numbers, in degrees")
    return lon, lat


def _time_s(path: Path, number: int, point: ElementTree.Element) -> float | None:
    text = next((child.text or "" for child in point if _name(child) == "time"), "").strip()
    if not text:
        return None
    try:
        time = datetime.fromisoformat(text)
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"{path}: point {number}: {text[:40]!r} is not an ISO time") from None
