"""Occupancy from sensors (section 4.1.2): a table that another program keeps up to date."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from dfps_common.city.model import City
from dfps_common.errors import InputError
from dfps_formats.sensors import SensorReader

log = logging.getLogger(__name__)

POLL_S = 1.0
REPEAT_S = 30.0
"""Readings are sent again this often, since a message may be lost."""


class SensorFeed:
    """A missing or faulty file is logged, and the last good readings run out in their time."""

    def __init__(self, path: Path, city: City, valid_s: float) -> None:
        self._path, self._reader, self._valid_s = path, SensorReader(city), valid_s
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
            found = self._reader.read(self._path)
        except (OSError, InputError) as error:
            missing = isinstance(error, OSError)
            self._complain(f"{self._path}: cannot be read" if missing else str(error))
            return False
        self._readings = found.occupied
        left_s = self._valid_s - max(time.time() - stat.st_mtime, 0.0)
        self._valid_until = time.monotonic() + left_s
        if left_s <= 0:
            self._complain(f"{self._path}: older than sensor_valid_s, so it is not used")
        else:
            faults = [f"{self._path}: {len(found.strays)} sensors are at no space"] * bool(
                found.strays
            )
            if found.problems:
                faults.append(f"{len(found.problems)} problems, the first: {found.problems[0]}")
            self._complain("; ".join(faults))
        return True

    def _complain(self, complaint: str) -> None:
        if complaint and complaint != self._complaint:
            log.warning("%s", complaint)
        self._complaint = complaint
