"""Real processes: memory, processor time, and urgent grants beside bare MQTT round trips."""

import asyncio
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dfps_common.errors import JobError
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial

if TYPE_CHECKING:
    from dfps_lab.swarm.run import Swarm

RATE_PER_S = 5.0
PROBE_PAUSE_S = 1 / RATE_PER_S
"""Round trips are as far apart as requests, so both find the processor and its caches alike."""

PARTS = ("peers", "dispatcher", "broker", "launcher")

Row = dict[str, float | str | None]


class _Meter:
    """Watches a swarm from a thread, while its drivers depart."""

    def __init__(self, swarm: "Swarm") -> None:
        self.round_trips_s: list[float] = []
        self.peers_mb: list[float] = []
        self.peers_rss_mb: list[float] = []
        self.cores: dict[str, float] = {}
        self._swarm = swarm

    def watch(self) -> None:
        from dfps_common.transport.probe import measure_round_trips

        swarm = self._swarm
        with swarm.hold():
            count = int(swarm.departures_s / PROBE_PAUSE_S) + 1
            probe = measure_round_trips(swarm.broker_urls[0], count, pause_s=PROBE_PAUSE_S)
            before, began_s = self._processor_s(), time.monotonic()
            self.round_trips_s = asyncio.run(probe)
            after, took_s = self._processor_s(), time.monotonic() - began_s
            self.cores = {part: (after[part] - before[part]) / took_s for part in PARTS}
            # Memory is at its peak once everyone has parked, and reading it would delay grants.
            deadline = time.monotonic() + 120
            while time.monotonic() < deadline and self._anyone_driving():
                time.sleep(0.5)
            self._weigh()

    def _anyone_driving(self) -> bool:
        status = self._swarm.status()
        return status.phase != "ended" and any(
            process.state in ("new", "driving") for process in status.processes
        )

    def _weigh(self) -> None:
        import psutil

        for peer in self._swarm.status().processes:
            if peer.alive and not peer.server:
                memory = psutil.Process(peer.pid).memory_full_info()
                # Only Linux shares pages out; elsewhere, this is the unshared memory.
                self.peers_mb.append(getattr(memory, "pss", memory.uss) / 1e6)
                self.peers_rss_mb.append(memory.rss / 1e6)

    def _processor_s(self) -> dict[str, float]:
        import psutil

        parts = {
            process.pid: "dispatcher" if process.server else "peers"
            for process in self._swarm.status().processes
        }
        parts |= {broker.pid: "broker" for broker in self._swarm.brokers}
        launcher, used_s = psutil.Process(), dict.fromkeys(PARTS, 0.0)
        for process in (launcher, *launcher.children(recursive=True)):
            used_s[parts.get(process.pid, "launcher")] += sum(process.cpu_times()[:2])
        return used_s


def _run(trial: Trial, peers: int) -> tuple[Row, Row, Row]:
    from dataclasses import replace

    from dfps_common.city.load import load_city
    from dfps_common.settings import SWARM
    from dfps_lab.swarm.config import Config
    from dfps_lab.swarm.run import Swarm

    settings = replace(SWARM, speedup=100.0) if trial.quick else SWARM
    with tempfile.TemporaryDirectory(prefix="dfps-bench-") as folder:
        config = Config(load_city(trial.city_path), peers, settings, seed=trial.seed)
        swarm = Swarm(replace(config, rate_per_s=RATE_PER_S, out=Path(folder)))
        with ThreadPoolExecutor(1) as thread, swarm:
            meter = _Meter(swarm)
            watching = thread.submit(meter.watch)
            summary = swarm.run()
    if summary["interrupted"]:
        raise KeyboardInterrupt
    if not summary["ok"]:
        raise JobError(f"the swarm of {peers} failed: {summary['violations'][0]['message']}")
    watching.result()
    urgent = sum(line.get("wait_ms") is not None for line in swarm.follow())
    return _rows(meter, summary, urgent)


def _rows(meter: _Meter, summary: dict[str, Any], urgent_grants: int) -> tuple[Row, Row, Row]:
    peers = len(meter.peers_mb)
    round_trip_ms, grant_ms = statistics.median(meter.round_trips_s) * 1e3, summary["grant_ms"]
    memory: Row = {
        "peers": peers,
        "mean_pss_mb": statistics.mean(meter.peers_mb),
        "max_pss_mb": max(meter.peers_mb),
        "mean_rss_mb": statistics.mean(meter.peers_rss_mb),
    }
    processor: Row = {
        "peers": peers,
        **{f"{part}_cores": cores for part, cores in meter.cores.items()},
        "total_cores": sum(meter.cores.values()),
        "false_takeovers": summary["takeover_s"]["without_fault"],
    }
    latency: Row = {
        "peers": peers,
        "urgent_grants": urgent_grants,
        "grant_p50_ms": grant_ms["p50"],
        "grant_p99_ms": grant_ms["p99"],
        "round_trip_p50_ms": round_trip_ms,
        "p50_in_round_trips": grant_ms["p50"] and grant_ms["p50"] / round_trip_ms,
    }
    return memory, processor, latency


def _measure(trial: Trial) -> list[Table]:
    sizes = (10,) if trial.quick else (50, 500)
    memory, processor, latency = zip(*(_run(trial, peers) for peers in sizes), strict=True)
    return [
        Table(
            "memory",
            "Memory of a peer process",
            memory,
            "Once every car has parked. PSS divides each shared page among its sharers; "
            "RSS counts it in full for each.",
        ),
        Table(
            "processor",
            "Processor time",
            processor,
            "The mean from the first departure to the last. The launcher includes its fork server.",
        ),
        Table(
            "latency",
            "Urgent grants at five departures a second",
            latency,
            "A round trip is one unsealed message from a client through the same broker and back, "
            "five times a second during the same run.",
        ),
    ]


BENCHMARK = Benchmark("A swarm of real processes", _measure)
