"""Occupancy from sensors (section 4.1.2): a table that another program keeps up to date."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dfps_common.city.model import City
from dfps_common.errors import InputError
from dfps_formats.tables.reader import Row, read_table

log = logging.getLogger(__name__)

POLL_S = 1.0
REPEAT_S = 30.0
"""Readings are sent again this often, since a message may be lost."""
MATCH_M = 10.0
"""A sensor belongs to the nearest space within this distance."""
_STATES = {
    **dict.fromkeys(("1", "true", "yes", "occupied", "taken"), True),
    **dict.fromkeys(("0", "false", "no", "vacant", "free"), False),
}


def read_readings(path: Path, city: City) -> tuple[dict[int, bool], int]:
    """Whether each space is occupied, and how many sensors stand at no space. Later rows win."""
    table = read_table(path, ["occupied"])
    if not (table.has("space") or table.has("lat", "lon")):
        raise InputError(f"{path}: needs a column `space`, or `lat` and `lon`; {table.listing()}")
    readings, strays = {}, 0
    for row in table:
        if row.is_blank("occupied"):
            continue
        if (occupied := _STATES.get(row.text("occupied").lower())) is None:
            raise row.refusal("occupied", "is not 1 or 0")
        if (space := _space(row, city)) is None:
            strays += 1
        else:
            readings[space] = occupied
    return readings, strays


def _space(row: Row, city: City) -> int | None:
    if row.table.has("space"):
        return row.integer("space", 0, len(city.spaces) - 1)
    point = city.to_xy(row.number("lon", -180, 180), row.number("lat", -90, 90))
    near = city.travel.spaces_within(point, MATCH_M)
    return int(near[np.hypot(*(city.spaces.xy[near] - point).T).argmin()]) if len(near) else None


class SensorFeed:
    """A missing or faulty file is logged, and the last good readings run out in their time."""

    def __init__(self, path: Path, city: City, valid_s: float) -> None:
        self._path, self._city, self._valid_s = path, city, valid_s
        self.counts: Counter[str] = Counter()
        self._readings: dict[int, bool] = {}
        self._version: object = None
        self._valid_until = 0.0
        self._complaint = ""

    async def run(self, sense: Callable[[list[int], list[int], float], object]) -> None:
        due = 0.0
        while True:
            changed = await asyncio.to_thread(self._refresh)
            now = time.monotonic()
            if (changed or now >= due) and now < self._valid_until:
                due = now + REPEAT_S
                occupied = [space for space, taken in self._readings.items() if taken]
                vacant = [space for space, taken in self._readings.items() if not taken]
                sense(occupied, vacant, self._valid_until - now)
                self.counts["sensor_readings"] += len(self._readings) * changed
            await asyncio.sleep(POLL_S)

    def _refresh(self) -> bool:
        try:
            stat = self._path.stat()
            if self._version == (version := (stat.st_ino, stat.st_mtime_ns, stat.st_size)):
                return False
            self._version = version
            self._readings, strays = read_readings(self._path, self._city)
        except (OSError, InputError) as error:
            missing = isinstance(error, OSError)
            self._complain(f"{self._path}: cannot be read" if missing else str(error))
            return False
        left_s = self._valid_s - max(time.time() - stat.st_mtime, 0.0)
        self._valid_until = time.monotonic() + left_s
        if left_s <= 0:
            self._complain(f"{self._path}: older than sensor_valid_s, so it is not used")
        else:
            self._complain(f"{self._path}: {strays} sensors are at no space" if strays else "")
        return True

    def _complain(self, complaint: str) -> None:
        if complaint and complaint != self._complaint:
            log.warning("%s", complaint)
        self._complaint = complaint
