"""Importing: a real source, and how time and memory grow with the rows of a table."""

import math
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any

from dfps_common.errors import JobError
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial, timed
from dfps_lab.studies.memory import apart, peak_mb

_SPACES_PER_KM2 = 1000
_TRIPS = 50


def _write_table(path: Path, rows: int, seed: int) -> Path:
    """Bays around Berlin. More rows make a wider city of the same density."""
    rng, side_km = Random(seed), math.sqrt(rows / _SPACES_PER_KM2)
    with path.open("w", encoding="utf-8") as file:
        file.write("id,street,latitude,longitude,type,max stay,status\n")
        for row in range(rows):
            lat, lon = 52.4 + rng.random() * side_km / 111, 13.3 + rng.random() * side_km / 68
            kind, stay = "Loading" if rng.random() < 0.05 else "Meter", rng.choice((60, 120, ""))
            status = rng.choice(("Occupied", "Vacant"))
            file.write(f"{row},Street {row // 40},{lat:.7f},{lon:.7f},{kind},{stay},{status}\n")
    return path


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


def _measure(trial: Trial) -> list[Table]:
    runs = []
    with TemporaryDirectory() as name:
        folder = Path(name)
        warm_up = _write_table(folder / "warm-up.csv", 10, trial.seed)
        for rows in (300, 3000) if trial.quick else (30_000, 300_000):
            path = _write_table(folder / f"{rows}-rows.csv", rows, trial.seed)
            runs.append(apart(_import, path, warm_up))
            if runs[-1]["spaces"] != rows:
                raise JobError(f"{rows:,} rows gave {runs[-1]['spaces']:,} spaces")
        runs += [apart(_import, trial.city_path, warm_up)] if trial.city_path else []
    small, large = runs[:2]
    growing = ("cpu_s", "memory_mb", "with_travel_mb", "process_mb")
    growth = {f"{k}_ratio": large[k] / small[k] if small[k] else None for k in growing}
    note = (
        "Two made-up tables, and the source given as --city. Time and memory are beyond the "
        f"loaded libraries, which only the process's peak includes. Travel adds {_TRIPS} drives "
        "and walks from places across the city."
    )
    return [
        Table("imports", "One import", runs, note),
        Table("growth", "Ten times the rows", [growth], "The large table's over the small one's."),
    ]


BENCHMARK = Benchmark("Importing a city", _measure)
