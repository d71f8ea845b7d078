"""gpsd's stream of JSON lines, as gpsd_json(5) describes it."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable

from dfps_common.transport import clock
from dfps_peer.sensors.reading import Pace, Reading, SenseError, number

HOST, PORT = "127.0.0.1", 2947
WATCH = b'?WATCH={"enable":true,"json":true};\n'
SILENCE_S = 45.0


class Gpsd:
    def __init__(self, host: str = HOST, port: int = PORT, silence_s: float = SILENCE_S) -> None:
        self._host, self._port, self._silence_s = host, port, silence_s

    async def readings(self, pace: Callable[[], Pace]) -> AsyncIterator[Reading]:
        name, writer = f"gpsd at {self._host}:{self._port}", None
        try:
            async with asyncio.timeout(self._silence_s):
                reader, writer = await asyncio.open_connection(self._host, self._port)
            writer.write(WATCH)
            while True:
                async with asyncio.timeout(self._silence_s):
                    while not (reading := parse_report(await reader.readuntil())):
                        pass
                yield reading
        except TimeoutError:
            raise SenseError(f"{name} has no fix: check the receiver with `cgps`") from None
        except (OSError, UnicodeError, asyncio.IncompleteReadError, asyncio.LimitOverrunError):
            raise SenseError(f"{name} cannot be read: run `sudo systemctl start gpsd`") from None
        finally:
            if writer:
                writer.close()


def parse_report(line: bytes) -> Reading | None:
    """Only a TPV report in mode 2 or 3 holds a fix."""
    try:
        report = dict(json.loads(line))
    except (ValueError, TypeError, RecursionError):
        return None
    lon, lat = number(report.get("lon"), -180, 180), number(report.get("lat"), -90, 90)
    if report.get("class") != "TPV" or report.get("mode") not in (2, 3):
        return None
    if lon is None or lat is None:
        return None
    errors_m = [m for key in ("epx", "epy") if (m := number(report.get(key), 0, 1e7)) is not None]
    accuracy_m = max(errors_m, default=number(report.get("eph"), 0, 1e7))
    return Reading(clock.now(), lon, lat, number(report.get("speed"), 0, 1e3), accuracy_m)
