"""Importing: a real source, and how time and memory grow with the size of each format."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from dfps_common.errors import JobError
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial, timed
from dfps_lab.studies.memory import apart, peak_mb
from dfps_lab.studies.performance.made_up_sources import WRITERS

_TRIPS = 50


def _import(path: Path, warm_up: Path) -> dict[str, Any]:
    import numpy as np

    from dfps_common.city.file import city_to_bytes
    from dfps_common.city.load import load_city

    load_city(warm_up)  # libraries and time zones cost the same for any source
    before_mb = peak_mb()
    city, read_s = timed(lambda: load_city(path))
    data, write_s = timed(lambda: city_to_bytes(city))
    import_mb = peak_mb() - before_mb
    for space in np.linspace(0, len(city.spaces) - 1, _TRIPS, dtype=int):
        place, targets = city.spaces.xy[space], np.arange(min(len(city.spaces), 64))
        city.travel.drive_s(city.travel.nearest_node(place), targets)
        city.travel.walk_s(place, targets)
    return {
        "source": path.name,
        "spaces": len(city.spaces),
        "cpu_s": read_s + write_s,
        "memory_mb": import_mb,
        "with_travel_mb": peak_mb() - before_mb,
        "process_mb": peak_mb(),
        "file_mb": len(data) / 2**20,
    }


def _two_sizes(folder: Path, ending: str, spaces: int, seed: int) -> list[dict[str, Any]]:
    paths = {count: folder / f"{count}-spaces{ending}" for count in (40, spaces, 10 * spaces)}
    for count, path in paths.items():
        # Apart, or the measured process would inherit the memory that writing took, and reuse it.
        apart(WRITERS[ending], path, count, seed)
    warm_up, runs = paths.pop(40), []
    for count, path in paths.items():
        runs.append(apart(_import, path, warm_up))
        if runs[-1]["spaces"] != count:
            raise JobError(f"{path.name} gave {runs[-1]['spaces']:,} spaces")
    return runs


def _measure(trial: Trial) -> list[Table]:
    sizes = {".csv": 300} if trial.quick else {**dict.fromkeys(WRITERS, 10_000), ".csv": 30_000}
    runs, growth = [], []
    with TemporaryDirectory() as name:
        for ending, spaces in sizes.items():
            small, large = _two_sizes(Path(name), ending, spaces, trial.seed)
            growing = ("cpu_s", "memory_mb", "with_travel_mb", "process_mb")
            ratios = {f"{k}_ratio": large[k] / small[k] if small[k] else None for k in growing}
            runs += [small, large]
            growth.append({"format": ending, **ratios})
        if trial.city_path:
            runs.append(apart(_import, trial.city_path, Path(name) / "40-spaces.csv"))
    note = (
        "Made-up sources, and the one given as --city. Time and memory are beyond the "
        f"loaded libraries, which only the process's peak includes. Travel adds {_TRIPS} drives "
        "and walks from places across the city."
    )
    return [
        Table("imports", "One import", runs, note),
        Table("growth", "Ten times the spaces", growth, "The large source's over the small one's."),
    ]


BENCHMARK = Benchmark("Importing a city", _measure)
