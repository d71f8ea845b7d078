"""Speed reports from a phone: few, late, never near a stop, and each under a key of its own."""

import math
from collections.abc import Iterable

import numpy as np

from dfps_common.city.model import City, Point
from dfps_common.machine.machine import Link, Machine
from dfps_common.network import Network
from dfps_services.routes.messages import MAX_EDGE_S, ROUTES, SpeedReport

HUSH_M = 300.0
REPORT_EVERY_S = 30.0
MAX_DELAY_S = 60.0
MAX_OFF_STREET_M = 25.0
MAX_GAP_S = 15.0
"""Between two positions. After a longer gap the car may have been anywhere."""
MIN_SHARE_SEEN = 0.5


class Stopwatch:
    """Turns a phone's positions into the time that whole edges take."""

    def __init__(self, city: City) -> None:
        self._streets = city.streets
        self._segment = -1
        self._first = self._last = (0.0, -math.inf)
        """How far along the segment the car was, and when."""

    def see(self, position: Point, unix_s: float) -> SpeedReport | None:
        """A report, if the car has just left a street that it was seen to drive along."""
        nearest = self._streets.segments.nearest(np.array([position]))
        segment = int(nearest.segment[0]) if nearest.distance_m[0] <= MAX_OFF_STREET_M else -1
        unbroken, report = unix_s - self._last[1] <= MAX_GAP_S, None
        if segment != self._segment or not unbroken:
            report = self._report() if unbroken and self._segment >= 0 else None
            self._segment, self._first = segment, (float(nearest.along_m[0]), unix_s)
        self._last = (float(nearest.along_m[0]), unix_s)
        return report

    def _report(self) -> SpeedReport | None:
        moved_m, took_s = self._last[0] - self._first[0], self._last[1] - self._first[1]
        edge = int(self._streets.edges_of[self._segment, int(moved_m < 0)])
        share = abs(moved_m) / float(self._streets.segments.length_m[self._segment])
        if edge < 0 or share < MIN_SHARE_SEEN or took_s <= 0:
            return None
        return SpeedReport(edge, min(took_s / share, MAX_EDGE_S))


class ReportFilter:
    """Decides which reports may be sent."""

    def __init__(self, city: City) -> None:
        self._streets, self._sent_unix_s = city.streets, -math.inf

    def allows(self, report: SpeedReport, unix_s: float, private: Iterable[Point]) -> bool:
        """`private` are the places that must not be given away: the stops and the start."""
        if unix_s < self._sent_unix_s + REPORT_EVERY_S:
            return False
        streets = self._streets
        ends = streets.node_xy[[streets.tail[report.edge], streets.head[report.edge]]].tolist()
        if any(math.dist(end, place) < HUSH_M for place in private for end in ends):
            return False
        self._sent_unix_s = unix_s
        return True


def send_alone(machine: Machine, network: Network, report: SpeedReport) -> None:
    """All that a throwaway key does. A report that cannot go at once is not worth keeping."""

    def finish() -> None:
        machine.finished = True

    def send(link: Link) -> None:
        if link.up:
            machine.send(network.servers[ROUTES], report)
            finish()

    machine.on_signal(Link, send)
    machine.after(REPORT_EVERY_S, finish)
