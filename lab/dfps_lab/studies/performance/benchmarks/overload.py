"""How soon a network is back to its usual time to a grant, after a minute of overload."""

import statistics
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dfps_common.errors import JobError
from dfps_lab.history.record import Line
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial

RATE_PER_S = 1.0
BEFORE_S, OVERLOAD_S, RECOVERY_S, AFTER_S = 50.0, 60.0, 60.0, 30.0
QUICK_SHARE = 0.05


def _row(
    where: str, lines: Sequence[Line], summary: dict[str, Any], scale: float
) -> dict[str, Any]:
    if summary["interrupted"] and summary["ok"]:
        raise KeyboardInterrupt
    if not summary["ok"]:
        raise JobError(f"the {where} run failed: {summary['violations'][0]['message']}")
    fault = next(line for line in lines if line.get("kind") == "overload")
    healed_t, trips = fault["t"] + fault["duration_s"], summary["trips"]
    waits = [(line["t"], line["wait_ms"]) for line in lines if line.get("wait_ms") is not None]
    before = [ms for t, ms in waits if t < fault["t"]]
    after = [ms for t, ms in waits if t > healed_t + RECOVERY_S * scale]
    slow = [t for t, ms in waits if ms > max([1000.0, *before])]
    return {
        "peers_are": where,
        "message_cost_ms": fault["delay_s"] * 1e3,
        "p50_before_ms": statistics.median(before) if before else None,
        "longest_ms": max((ms for _, ms in waits), default=None),
        "last_slow_grant_s": max([healed_t, *slow]) - healed_t,
        "p50_after_ms": statistics.median(after) if after else None,
        "not_parked": trips["requested"] - trips["parked"],
        "under_parked_cars": summary["grants"]["under_parked_cars"],
    }


def _measure(trial: Trial) -> list[Table]:
    from dataclasses import replace

    from dfps_common.city.load import load_city
    from dfps_common.settings import SWARM
    from dfps_lab.chaos.run import Chaos
    from dfps_lab.faults.schedule import Step
    from dfps_lab.sim.search import simulate
    from dfps_lab.swarm.config import Config

    scale = QUICK_SHARE if trial.quick else 1.0
    peers = round(RATE_PER_S * (BEFORE_S + OVERLOAD_S + RECOVERY_S + AFTER_S) * scale)
    steps = (Step(BEFORE_S * scale, "overload", duration_s=OVERLOAD_S * scale),)
    config = Config(load_city(trial.city_path), peers, seed=trial.seed, rate_per_s=RATE_PER_S)
    setup = replace(config.for_simulator(), drivers=peers, rate_per_s=RATE_PER_S / SWARM.speedup)
    simulation = simulate(config.city, replace(setup, schedule=steps))
    rows = [_row("simulated", simulation.lines, simulation.summary(bound=False), scale)]
    with tempfile.TemporaryDirectory(prefix="dfps-bench-") as folder:
        chaos = Chaos(replace(config, out=Path(folder)), steps)
        with chaos.swarm as swarm, chaos.attend(swarm):
            summary = swarm.run()
    rows.append(_row("real", swarm.follow(), summary, scale))
    note = (
        "One departure a second, on the swarm's settings. For a minute, each message takes every "
        "process so long that the busiest gets five times what it can handle. A slow grant took "
        "over a second, and longer than any before. Its time counts from the end of the overload, "
        "and the last median is of grants from a minute after that."
    )
    return [Table("recovery", "A minute at five times the capacity", rows, note)]


BENCHMARK = Benchmark("Overload", _measure)
