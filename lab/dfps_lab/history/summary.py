"""The figures of `summary.json`, worked out from a history."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from dfps_common.city.model import City
from dfps_lab.history.bound import optimal_mean_s
from dfps_lab.history.checker import Checker
from dfps_lab.history.overlay import Overlay
from dfps_lab.history.record import Line
from dfps_lab.history.trip_table import TripTable

SUMMARY_VERSION = 1
SERVICE_EVENTS = ("detour", "trade", "ride", "reward")
WARM_CARS = 10
"""The tree starts empty, so the peers' share of grants is counted once this many have parked."""
PROMPT_MS = 10_000.0


def summarise(
    lines: Sequence[Line],
    city: City,
    *,
    duration_s: float | None = None,
    wall_s: float | None = None,
    excluded_spaces: Collection[int] = (),
    bound: bool = True,
) -> dict[str, Any]:
    """`excluded_spaces` were of no use to any driver. `bound=False` skips the optimum."""
    lines = sorted(lines, key=lambda line: line["t"])
    checker, overlay = Checker(), Overlay()
    for line in lines:
        checker.feed(line)
        overlay.feed(line)
    violations = checker.finish()
    waits_ms = [g["wait_ms"] for g in _named(lines, "grant") if g.get("wait_ms") is not None]
    outcomes, table = checker.trips.outcomes(), TripTable(city, lines)
    counted = next(reversed(_named(lines, "messages")), {})
    return {
        "version": SUMMARY_VERSION,
        "ok": not violations,
        "violations": [violation.to_json() for violation in violations],
        "interrupted": checker.cut_short,
        "trips": outcomes,
        "travel_s": {
            **_travel(lines, city, excluded_spaces, bound),
            "lost_mean": _rounded(table.lost_mean_s()),
            "no_app_lost_mean": _rounded(table.no_app_lost_mean_s()),
        },
        "driven_km": _rounded(sum(row.driven_m for row in table.rows) / 1000),
        "grants": {
            **_grants(lines),
            "under_parked_cars": checker.under_parked_cars,
            "found_taken_share": _share(len(_named(lines, "taken")), len(_named(lines, "grant"))),
            "within_10_s_share": _share(
                sum(wait_ms <= PROMPT_MS for wait_ms in waits_ms),
                len(waits_ms) + outcomes["refused"] + outcomes["unanswered"],
            ),
        },
        "grant_ms": {"p50": _percentile(waits_ms, 50), "p99": _percentile(waits_ms, 99)},
        "takeover_s": _takeovers(overlay),
        "overlay": {
            "peak_managers": overlay.peak_managers,
            "max_depth": overlay.max_depth,
            "max_served": max((line["count"] for line in _named(lines, "served")), default=0),
        },
        "services": {f"{event}s": len(_named(lines, event)) for event in SERVICE_EVENTS},
        "messages": {name: counted.get(name, 0) for name in ("total", "dispatcher")},
        "duration_s": _rounded(duration_s),
        "wall_s": _rounded(wall_s),
    }


def _named(lines: Sequence[Line], event: str) -> list[Line]:
    return [line for line in lines if line["event"] == event]


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3) + 0.0


def _share(part: int, whole: int) -> float | None:
    return round(part / whole, 4) if whole else None


def _percentile(values: Sequence[float], percent: float) -> float | None:
    return round(float(np.percentile(values, percent)), 3) if values else None


def _mean(values: Sequence[float]) -> float | None:
    return round(float(np.mean(values)), 3) if values else None


def _travel(
    lines: Sequence[Line], city: City, excluded: Collection[int], bound: bool
) -> dict[str, float | None]:
    arrivals = list({line["trip"]: line for line in _named(lines, "arrive")}.values())
    totals_s = [line["drive_s"] + line["walk_s"] for line in arrivals]
    walks_s = [line["walk_s"] for line in arrivals]
    optimum_s = None
    # Once a space has been used twice, an assignment of one car to each is no bound.
    reused = len({line["space"] for line in arrivals}) < len(arrivals)
    if bound and not reused and not _named(lines, "leave"):
        trips = [(line["origin"], city.to_xy(*line["destination"])) for line in arrivals]
        optimum_s = optimal_mean_s(city, trips, excluded)
    return {
        "mean": _mean(totals_s),
        "p95": _percentile(totals_s, 95),
        "bound_mean": _rounded(optimum_s),
        "drive_mean": _mean([line["drive_s"] for line in arrivals]),
        "walk_mean": _mean(walks_s),
        "walk_max": _percentile(walks_s, 100),
    }


def _grants(lines: Sequence[Line]) -> dict[str, float | None]:
    parked: set[str] = set()
    every: Counter[str] = Counter()
    warm: Counter[str] = Counter()
    for line in lines:
        if line["event"] == "parked":
            parked.add(line["trip"])
        elif line["event"] == "grant":
            every[line["by"]] += 1
            warm[line["by"]] += len(parked) >= WARM_CARS
    return {
        "by_peers": every["peer"],
        "by_dispatcher": every["dispatcher"],
        "peer_share_after_ten": _share(warm["peer"], warm.total()),
    }


def _takeovers(overlay: Overlay) -> dict[str, Any]:
    def figures(kind: str | None) -> dict[str, float | None]:
        times_s = [time_s for cause, time_s in overlay.takeovers if kind in (None, cause)]
        p50, longest = _percentile(times_s, 50), _percentile(times_s, 100)
        return {"p50": p50, "max": longest, "count": len(times_s)}

    return {
        **figures(None),
        "by_fault": {kind: figures(kind) for kind in sorted(dict(overlay.takeovers))},
        "without_fault": overlay.without_fault,
        "unmeasured": overlay.unmeasured,
    }
