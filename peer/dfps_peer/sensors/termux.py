"""Termux:API, whose commands each print one JSON object."""

import asyncio
import json
import os
import shutil
import signal
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Any

from dfps_common.transport import clock
from dfps_peer.sensors.reading import Reading, SenseError, number

LOCATION, BATTERY = "termux-location", "termux-battery-status"
TIMEOUT_S = 45.0
MAX_REPLY_BYTES = 2**16
_REMEDY = "install the Termux:API app, and allow it location access all the time"


def available(command: str) -> bool:
    return shutil.which(command) is not None


async def ask(*command: str, timeout_s: float = TIMEOUT_S) -> dict[str, Any]:
    try:
        process = await asyncio.create_subprocess_exec(
            *command,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.DEVNULL,
            start_new_session=True,
        )
    except OSError:
        raise SenseError(f"{command[0]} cannot be run: run `pkg install termux-api`") from None
    assert process.stdout
    output = b""
    try:
        async with asyncio.timeout(timeout_s):
            while len(output) < MAX_REPLY_BYTES and (more := await process.stdout.read(4096)):
                output += more
    except TimeoutError:
        # Without the app, or without a view of the sky, the command waits for ever.
        raise SenseError(f"{command[0]} does not answer: go outdoors, or {_REMEDY}") from None
    finally:
        if not process.stdout.at_eof():
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        await process.communicate()
    try:
        reply = dict(json.loads(output))
    except (ValueError, TypeError, RecursionError):
        raise SenseError(f"{command[0]} gives no reading: {_REMEDY}") from None
    if error := reply.get("API_ERROR") or reply.get("error"):
        raise SenseError(f"{command[0]} says {str(error)[:200]!r}: {_REMEDY}")
    return reply


class TermuxLocation:
    """Asks for one fix at a time. Its stream of updates is silent while the phone stands still."""

    def __init__(self, timeout_s: float = TIMEOUT_S) -> None:
        self._timeout_s = timeout_s

    async def readings(self, pause_s: Callable[[], float]) -> AsyncIterator[Reading]:
        while True:
            reply = await ask(LOCATION, "-p", "gps", "-r", "once", timeout_s=self._timeout_s)
            lon = number(reply.get("longitude"), -180, 180)
            lat = number(reply.get("latitude"), -90, 90)
            if lon is None or lat is None:
                raise SenseError(f"{LOCATION} gives no position: {_REMEDY}")
            read_at = clock.now()
            speed_mps = number(reply.get("speed"), 0, 1e3)
            yield Reading(read_at, lon, lat, speed_mps, number(reply.get("accuracy"), 0, 1e7))
            # In steps, since the pause shortens when a trip starts.
            while (left_s := read_at + pause_s() - clock.now()) > 0:
                await asyncio.sleep(min(left_s, 5.0))
