"""Termux:API, whose commands each print one JSON object.

Killing a command does not withdraw its request from the app, and requests that pile up there make
all others hang. So a slow command is left to finish, and is not repeated meanwhile.
"""

import asyncio
import json
import os
import shutil
import signal
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Any

from dfps_common.transport import clock
from dfps_peer.sensors.reading import Pace, Reading, SenseError, number, rest

LOCATION, BATTERY = "termux-location", "termux-battery-status"
TIMEOUT_S = 45.0
LOST_S = 900.0
"""After this long, the app is taken to have been killed with the request."""
MAX_REPLY_BYTES = 2**16
_REMEDY = "install the Termux:API app, and allow it location access all the time"

_running: dict[tuple[str, ...], asyncio.Task[bytes | None]] = {}


def available(command: str) -> bool:
    return shutil.which(command) is not None


async def ask(*command: str, timeout_s: float = TIMEOUT_S) -> dict[str, Any]:
    running = _running.get(command)
    if running is None or running.done():
        running = _running[command] = asyncio.create_task(_output_of(command))
    await asyncio.wait([running], timeout=timeout_s)
    if not running.done():
        # Without the app, or without a view of the sky, the command waits for ever.
        raise SenseError(f"{command[0]} does not answer: go outdoors, or {_REMEDY}")
    if (output := running.result()) is None:
        raise SenseError(f"{command[0]} cannot be run: run `pkg install termux-api`")
    try:
        reply = dict(json.loads(output))
    except (ValueError, TypeError, RecursionError):
        raise SenseError(f"{command[0]} gives no reading: {_REMEDY}") from None
    if error := reply.get("API_ERROR") or reply.get("error"):
        raise SenseError(f"{command[0]} says {str(error)[:200]!r}: {_REMEDY}")
    return reply


async def _output_of(command: tuple[str, ...]) -> bytes | None:
    try:
        process = await asyncio.create_subprocess_exec(
            *command,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.DEVNULL,
            start_new_session=True,
        )
    except OSError:
        return None
    assert process.stdout
    output = b""
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(LOST_S):
                while len(output) < MAX_REPLY_BYTES and (more := await process.stdout.read(4096)):
                    output += more
    finally:
        if not process.stdout.at_eof():
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        await process.communicate()
    return output


class TermuxLocation:
    """Asks for one fix at a time. Its stream of updates is silent while the phone stands still."""

    def __init__(self, timeout_s: float = TIMEOUT_S) -> None:
        self._timeout_s = timeout_s

    async def readings(self, pace: Callable[[], Pace]) -> AsyncIterator[Reading]:
        while True:
            pause_s, driving = pace()
            reply = await (self._ask("gps", "once") if driving else self._ask_thriftily(pause_s))
            lon = number(reply.get("longitude"), -180, 180)
            lat = number(reply.get("latitude"), -90, 90)
            if lon is None or lat is None:
                raise SenseError(f"{LOCATION} gives no position: {_REMEDY}")
            speed_mps = number(reply.get("speed"), 0, 1e3)
            accuracy_m = number(reply.get("accuracy"), 0, 1e7)
            yield Reading(clock.now() - _age_s(reply), lon, lat, speed_mps, accuracy_m)
            await rest(lambda: pace().pause_s)

    async def _ask_thriftily(self, pause_s: float) -> dict[str, Any]:
        """Wi-Fi and masts, which also answer indoors. A recent fix costs nothing at all."""
        try:
            last = await self._ask("network", "last")
        except SenseError:
            # A phone without Google's services has no such provider, and `once` would hang.
            return await self._ask("gps", "once")
        return last if _age_s(last) < pause_s / 2 else await self._ask("network", "once")

    async def _ask(self, provider: str, request: str) -> dict[str, Any]:
        return await ask(LOCATION, "-p", provider, "-r", request, timeout_s=self._timeout_s)


def _age_s(reply: dict[str, Any]) -> float:
    return (number(reply.get("elapsedMs"), 0, 1e15) or 0.0) / 1e3
