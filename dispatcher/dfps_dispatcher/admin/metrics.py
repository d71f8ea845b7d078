"""Prometheus metrics. They are totals for the whole city, and name no place."""

import asyncio
import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from dfps_common.errors import InputError

log = logging.getLogger(__name__)

Gauges = Mapping[str, tuple[str, float]]
"""Each gauge's explanation and value."""
Reading = Callable[[], tuple[Mapping[str, int], Gauges]]

SCRAPE_TIMEOUT_S = 5.0
COUNTERS = {
    "forwarded": "Requests sent down the tree",
    "widened": "Requests whose cloak was widened",
    "limited": "Requests dropped for exceeding requests_per_s",
    "sent": "Messages sent",
    "received": "Messages accepted",
    "sent_bytes": "Bytes of frames sent",
    "received_bytes": "Bytes of frames received",
    "connects": "Connections made to the broker",
    "disconnects": "Connections lost",
    "handler_errors": "Messages whose handling failed",
    "city_pieces": "Pieces of the city sent to newcomers",
    "city_pieces_limited": "Requests for the city that were put off",
    "sensor_readings": "Readings taken from the sensors' table",
}


class _Metrics(Collector):
    def __init__(self, read: Reading) -> None:
        self._read, self._loop = read, asyncio.get_running_loop()

    def collect(self) -> Iterator[Metric]:
        async def read() -> tuple[Mapping[str, int], Gauges]:
            return self._read()

        # Scrapes come on threads of their own, and only the loop may touch the role.
        counts, gauges = asyncio.run_coroutine_threadsafe(read(), self._loop).result(
            SCRAPE_TIMEOUT_S
        )
        for name, explanation in COUNTERS.items():
            yield CounterMetricFamily(f"dfps_{name}", explanation, counts.get(name, 0))
        dropped = CounterMetricFamily("dfps_dropped", "Messages dropped", labels=["cause"])
        for name, count in sorted(counts.items()):
            if name.startswith("dropped_"):
                dropped.add_metric([name.removeprefix("dropped_")], count)
        yield dropped
        for name, (explanation, value) in gauges.items():
            yield GaugeMetricFamily(f"dfps_{name}", explanation, value)


@contextmanager
def serve_metrics(host: str, port: int, read: Reading) -> Iterator[str]:
    """Gives the URL. A busy port falls back to a free one."""
    registry = CollectorRegistry()
    registry.register(_Metrics(read))
    ProcessCollector(registry=registry)
    try:
        try:
            server, _ = start_http_server(port, host, registry)
        except OSError:
            server, _ = start_http_server(0, host, registry)
            log.warning("port %d is busy, so the metrics are on another", port)
    except (OSError, UnicodeError) as error:
        raise InputError(f"[dispatcher] metrics: cannot listen on {host!r}: {error}") from None
    try:
        yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_port}/metrics"
    finally:
        server.shutdown()
        server.server_close()
