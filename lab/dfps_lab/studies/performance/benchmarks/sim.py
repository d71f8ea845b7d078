"""The simulator's speed and memory, and how they and the protocol's messages grow with the city."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from dfps_common.errors import JobError
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial, timed
from dfps_lab.studies.memory import apart, peak_mb

_GROWING = ("cpu_s", "memory_mb", "messages_per_trip")


def _simulate(trial: Trial, city_path: Path | None, scale: int, central: bool) -> dict[str, Any]:
    from dfps_common.city.generate import generate_city
    from dfps_common.city.load import load_city
    from dfps_common.settings import PHONE
    from dfps_lab.sim.run import Setup
    from dfps_lab.sim.search import simulate

    before_mb = peak_mb()
    city = load_city(city_path) if city_path else generate_city(0, 1024 * scale, 400 * scale)
    setup = Setup(
        drivers=(6 if trial.quick else 768) * scale,
        destinations=8 * scale,
        rate_per_s=3.0 * scale,
        seed=trial.seed,
        k=1 if central else None,
        settings=replace(PHONE, central=central),
    )
    summary, cpu_s = timed(lambda: simulate(city, setup).summary(bound=False))
    if not summary["ok"]:
        raise JobError(f"the run of {setup.drivers} drivers failed: {summary['violations'][0]}")
    return {
        "mode": "central" if central else "overlay",
        "spaces": len(city.spaces),
        "drivers": setup.drivers,
        "cpu_s": cpu_s,
        "times_real_time": summary["duration_s"] / cpu_s,
        "memory_mb": peak_mb() - before_mb,
        "messages_per_trip": summary["messages"]["total"] / setup.drivers,
        "of_them_at_the_server": summary["messages"]["dispatcher"] / setup.drivers,
    }


def _measure(trial: Trial) -> list[Table]:
    usual, large = (apart(_simulate, trial, None, scale, False) for scale in (1, 10))
    # The central server plans for every waiting driver in each round, so it has no large run.
    runs = [usual, large, apart(_simulate, trial, None, 1, True)]
    if trial.city_path:
        runs += [apart(_simulate, trial, trial.city_path, 1, central) for central in (False, True)]
    ratios = {f"{k}_ratio": large[k] / usual[k] if usual[k] else None for k in _GROWING}
    growth = [{"mode": usual["mode"], **ratios}]
    at_server = [run["of_them_at_the_server"] for run in (usual, runs[2])]
    return [
        Table(
            "runs",
            "One run, on one core",
            runs,
            "In the generated city, and at the usual size in the one given. Time includes the "
            "checker but not the optimum. Memory is the peak beyond the loaded libraries.",
        ),
        Table(
            "growth",
            "Ten times the drivers, spaces, destinations and rate of arrival",
            growth,
            "The large run's figure over the usual one's.",
        ),
        Table(
            "dispatcher",
            "The dispatcher's messages, against the central server's",
            [{"drivers": usual["drivers"], "ratio": at_server[0] / at_server[1]}],
        ),
    ]


BENCHMARK = Benchmark("The simulator", _measure)
