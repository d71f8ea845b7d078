"""Feeding a phone what its device senses."""

import asyncio
import logging
import math
from pathlib import Path
from random import SystemRandom
from urllib.parse import urlsplit

from dfps_common.errors import InputError
from dfps_common.machine.pacing import Backoff
from dfps_peer.phone.phone import Phone
from dfps_peer.sensors import gpsd, termux
from dfps_peer.sensors.battery import read_battery
from dfps_peer.sensors.detection import Detection, Detector
from dfps_peer.sensors.gpx import GpxTrack
from dfps_peer.sensors.movement import SET_OFF_M, WALKING_MPS
from dfps_peer.sensors.reading import Pace, SenseError, Source, rest

log = logging.getLogger(__name__)


DRIVING, ARRIVING = Pace(10.0, driving=True), Pace(5.0, driving=True)
ARRIVING_M = 200.0
NEAR_CAR_PAUSE_S, LONGEST_PAUSE_S = 20.0, 120.0
FIRST_RETRY_S, LONGEST_RETRY_S = 10.0, 600.0
BATTERY_PERIOD_S = 120.0


def open_source(text: str) -> Source | None:
    """`auto`, `termux`, `gpsd`, `gpsd://HOST[:PORT]`, `manual`, or a GPX file."""
    if text == "manual" or (text == "auto" and not termux.available(termux.LOCATION)):
        return None
    if text in ("auto", "termux"):
        if not termux.available(termux.LOCATION):
            raise InputError(f"{termux.LOCATION} is not installed: run `pkg install termux-api`")
        return termux.TermuxLocation()
    if text == "gpsd" or text.startswith("gpsd://"):
        try:
            parts = urlsplit(text)
            return gpsd.Gpsd(parts.hostname or gpsd.HOST, parts.port or gpsd.PORT)
        except ValueError:
            raise InputError(f"--position {text!r}: expected gpsd://HOST[:PORT]") from None
    if not Path(text).exists():
        raise InputError(f"--position {text!r}: not auto, termux, gpsd, manual or a GPX file")
    return GpxTrack(Path(text))


class Tracker:
    """Reads a source of positions, no more often than the trip needs."""

    def __init__(self, phone: Phone, source: Source, detection: Detection = "auto") -> None:
        self._phone, self._source, self._detection = phone, source, detection
        self.detector = Detector(phone, detection)
        if isinstance(source, GpxTrack):
            source.speedup = phone.network.settings.speedup

    async def run(self) -> None:
        complaint, backoff = "", Backoff(SystemRandom(), FIRST_RETRY_S, LONGEST_RETRY_S, growth=2.0)
        while True:
            try:
                async for reading in self._source.readings(self.pace):
                    complaint = ""
                    backoff.reset()
                    self.detector.hear(reading)
            except SenseError as error:
                if complaint != str(error):
                    log.warning("%s", complaint := str(error))
            await self._await_retry(backoff.next_s())

    async def _await_retry(self, pause_s: float) -> None:
        """A driver cannot wait for the back-off."""
        await rest(lambda: FIRST_RETRY_S if self.pace().driving else pause_s)

    def pace(self) -> Pace:
        """While parked, the pause is about as long as the owner needs to walk back to the car."""
        phone = self._phone
        trip = phone.snapshot().trip
        space = trip.space_position if trip else None
        away_m = math.dist(phone.position, space) if space and phone.position else math.inf
        if phone.state not in ("idle", "parking", "parked"):
            return ARRIVING if away_m < ARRIVING_M else DRIVING
        if not space or self._detection == "off":
            return Pace(LONGEST_PAUSE_S, driving=False)
        if self.detector.movement.is_driven_from(space):
            return DRIVING
        back_s = (away_m - SET_OFF_M) / WALKING_MPS
        return Pace(min(max(back_s, NEAR_CAR_PAUSE_S), LONGEST_PAUSE_S), driving=False)


async def watch_battery(phone: Phone, limit_percent: float) -> None:
    """Below the limit, the phone passes its regions on. Returns if there is no battery."""
    low, complaint = False, ""
    while True:
        try:
            if (battery := await read_battery()) is None:
                return
            phone.set_charging(battery.plugged)
            phone.set_battery_low(low := battery.is_low(limit_percent, was_low=low))
        except SenseError as error:
            if complaint != str(error):
                log.warning("%s", complaint := str(error))
        await asyncio.sleep(BATTERY_PERIOD_S)
