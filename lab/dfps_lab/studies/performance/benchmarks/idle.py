"""What an idle parked phone costs: real `dfps peer` processes, on the settings for phones."""

import json
import select
import socket
import socketserver
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dfps_common.errors import JobError
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial

if TYPE_CHECKING:
    from dfps_dispatcher.admin.folder import NetworkFolder

PHONES = 6
SMALLEST_REGION = 1 / 5
"""Of the city. Quarters then cannot be split, so that the last phones to park are standbys."""
WINDOW_S, QUICK_WINDOW_S = 200.0, 0.5
"""The full window holds ten heartbeats and two check-ins."""
SETTLE_S = 15.0
PATIENCE_S = 120.0
_PUBLISH = 3
_DFPS = (sys.executable, "-c", "from dfps_cli.main import main; main()")


def take_packets(stream: bytearray) -> int:
    """Remove the whole MQTT packets at the front, and count those that are a PUBLISH."""
    published = 0
    while last := next((at for at, byte in enumerate(stream[1:5], 1) if byte < 128), 0):
        length = sum((byte & 127) << 7 * at for at, byte in enumerate(stream[1 : last + 1]))
        if len(stream) <= last + length:
            break
        published += stream[0] >> 4 == _PUBLISH
        del stream[: last + 1 + length]
    return published


class _Meter(socketserver.ThreadingTCPServer):
    """Stands between one phone and the broker, and counts what passes."""

    daemon_threads = True

    def __init__(self, broker_port: int) -> None:
        super().__init__(("127.0.0.1", 0), socketserver.BaseRequestHandler)
        self._broker, self.port = ("127.0.0.1", broker_port), self.server_address[1]
        self.counts: Counter[str] = Counter()
        """`bytes`, and the messages `sent` and `received` by the phone."""
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def finish_request(self, phone: Any, _: object) -> None:
        with suppress(OSError), socket.create_connection(self._broker) as broker:
            unread = {phone: bytearray(), broker: bytearray()}
            while data := (ready := select.select([phone, broker], [], [])[0][0]).recv(2**16):
                unread[ready] += data
                self.counts["bytes"] += len(data)
                self.counts["sent" if ready is phone else "received"] += take_packets(unread[ready])
                (broker if ready is phone else phone).sendall(data)

    def server_close(self) -> None:
        self.shutdown()
        super().server_close()


@contextmanager
def _running(log: Path, *arguments: object) -> Iterator["subprocess.Popen[bytes]"]:
    command = [*_DFPS, *map(str, arguments)]
    with (
        log.open("wb") as file,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=file, stderr=file) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def _await_line(log: Path, text: str, process: "subprocess.Popen[bytes]") -> None:
    deadline = time.monotonic() + PATIENCE_S
    while text not in (said := log.read_text(errors="replace")):
        if process.poll() is not None or time.monotonic() > deadline:
            raise JobError(f"{log.stem} did not get ready: {said.strip()[-200:]!r}")
        time.sleep(0.1)


def _measure(trial: Trial) -> list[Table]:
    import psutil

    from dfps_lab.swarm.broker import EmbeddedBroker

    window_s = QUICK_WINDOW_S if trial.quick else WINDOW_S
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        root, phones = Path(scratch), []
        broker = stack.enter_context(EmbeddedBroker(root / "broker"))
        folder = _network(root / "net", trial.city_path, broker.url)
        stack.enter_context(_running(root / "dispatcher.log", "dispatcher", folder.path))
        for number in range(1 if trial.quick else PHONES):
            meter = stack.enter_context(_Meter(broker.port))
            process = stack.enter_context(_parked(root, folder, number, meter.port))
            phones.append((psutil.Process(process.pid), meter))
        time.sleep(0 if trial.quick else SETTLE_S)
        before = [(sum(phone.cpu_times()[:4]), meter.counts.copy()) for phone, meter in phones]
        time.sleep(window_s)
        rows: list[dict[str, float | str]] = []
        for number, ((phone, meter), (cpu_s, counts)) in enumerate(
            zip(phones, before, strict=True)
        ):
            passed = meter.counts - counts
            rows.append(
                {
                    "role": "manager" if _regions(root / f"phone-{number}.log") else "standby",
                    "core_percent": 100 * (sum(phone.cpu_times()[:4]) - cpu_s) / window_s,
                    "rss_mb": phone.memory_info().rss / 1e6,
                    "sent_per_min": passed["sent"] * 60 / window_s,
                    "received_per_min": passed["received"] * 60 / window_s,
                    "bytes_per_hour": round(passed["bytes"] * 3600 / window_s),
                }
            )
    note = (
        f"Each is a `dfps peer` process with its page served, measured over {window_s:.0f} s. "
        "Bytes are all of MQTT in both directions, without the headers of TLS, TCP and IP."
    )
    return [Table("idle", "Phones parked side by side, in order of arrival", rows, note)]


def _network(path: Path, city_path: Path | None, broker_url: str) -> "NetworkFolder":
    from dfps_common.city.load import load_city
    from dfps_common.settings import PHONE
    from dfps_dispatcher.admin.creation import BrokerChoice, create_network

    city = load_city(city_path)
    settings = replace(PHONE, min_region_spaces=max(round(len(city.spaces) * SMALLEST_REGION), 1))
    return create_network(path, city, settings, BrokerChoice([broker_url]), {})[0]


@contextmanager
def _parked(
    root: Path, folder: "NetworkFolder", number: int, port: int
) -> Iterator["subprocess.Popen[bytes]"]:
    city, log = folder.network.city, root / f"phone-{number}.log"
    invite = root / f"phone-{number}.invite"
    invite.write_text(replace(folder.invite(), brokers=(f"mqtt://127.0.0.1:{port}",)).to_text())
    lon, lat = city.to_lonlat(city.spaces.xy[0])
    options = ("--state", root / f"phone-{number}", "--port", 0, f"--from={lat},{lon}", "--json")
    with _running(log, "peer", invite, *options) as process:
        assert process.stdin
        process.stdin.write(f"to {lat},{lon}\nparked\n".encode())
        process.stdin.flush()
        _await_line(log, '"parked"', process)
        yield process


def _regions(log: Path) -> int:
    lines = [line for line in log.read_text().splitlines() if line.startswith("{")]
    latest = {e["region"]: e["event"] for e in map(json.loads, lines) if "region" in e}
    return sum(event != "resign" for event in latest.values())


BENCHMARK = Benchmark("An idle parked phone: processor, memory and traffic", _measure)
