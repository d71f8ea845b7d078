"""Feeding a phone what its device senses."""

import asyncio
import logging
import math
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from dfps_common.errors import InputError
from dfps_peer.phone.phone import Phone
from dfps_peer.sensors import gpsd, termux
from dfps_peer.sensors.battery import read_battery
from dfps_peer.sensors.gpx import GpxTrack
from dfps_peer.sensors.movement import SET_OFF_M, WALKING_MPS, Movement, Sample
from dfps_peer.sensors.reading import Reading, SenseError, Source

log = logging.getLogger(__name__)

Detection = Literal["auto", "ask", "off"]

DRIVING_PAUSE_S, NEAR_CAR_PAUSE_S, LONGEST_PAUSE_S = 2.0, 20.0, 120.0
RETRY_S = 10.0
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
    """With `ask`, it only tells what it has detected, and the driver confirms it."""

    def __init__(self, phone: Phone, source: Source, detection: Detection = "auto") -> None:
        self._phone, self._source, self._detection = phone, source, detection
        self._movement = Movement()
        self._told: object = None
        if isinstance(source, GpxTrack):
            source.speedup = phone.network.settings.speedup

    async def run(self) -> None:
        complaint = ""
        while True:
            try:
                async for reading in self._source.readings(self.pause_s):
                    complaint = ""
                    self.hear(reading)
            except SenseError as error:
                if complaint != str(error):
                    log.warning("%s", complaint := str(error))
            await asyncio.sleep(max(RETRY_S, self.pause_s()))

    def hear(self, reading: Reading) -> None:
        phone = self._phone
        point = phone.city.to_xy(reading.lon, reading.lat)
        phone.set_position(point)
        trip = phone.snapshot().trip
        space = trip.space_position if trip else None
        sample = Sample(reading.time_s, point, reading.speed_mps, reading.accuracy_m)
        detected = self._movement.feed(sample, space, parked=phone.state != "granted")
        news, self._told = (detected, space) != self._told, (detected, space)
        if detected and news and self._detection != "off":
            phone.tell("detected", what=detected, acted=self._detection == "auto")
            if self._detection == "auto":
                phone.parked() if detected == "parked" else phone.leaving()

    def pause_s(self) -> float:
        """While parked, about as long as the owner would need to walk back to the car."""
        phone = self._phone
        if phone.state not in ("idle", "parked") or phone.position is None:
            return DRIVING_PAUSE_S
        trip = phone.snapshot().trip
        if not trip or not trip.space_position or self._detection == "off":
            return LONGEST_PAUSE_S
        back_s = (math.dist(phone.position, trip.space_position) - SET_OFF_M) / WALKING_MPS
        return min(max(back_s, NEAR_CAR_PAUSE_S), LONGEST_PAUSE_S)


async def watch_battery(phone: Phone, limit_percent: float) -> None:
    """Below the limit, the phone passes its regions on. Returns if there is no battery."""
    low, complaint = False, ""
    while True:
        try:
            if (battery := await read_battery()) is None:
                return
            phone.set_battery_low(low := battery.is_low(limit_percent, was_low=low))
        except SenseError as error:
            if complaint != str(error):
                log.warning("%s", complaint := str(error))
        await asyncio.sleep(BATTERY_PERIOD_S)
