"""A run's folder: its history, its summary and its city."""

import itertools
import json
import shlex
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dfps_common.city.file import city_to_bytes
from dfps_common.city.model import City
from dfps_common.errors import InputError
from dfps_formats.tables.writer import write_csv
from dfps_lab.history.record import HISTORY, Line
from dfps_lab.history.trip_table import COLUMNS, TripTable

CITY = "city.dfps"
SUMMARY = "summary.json"
TRIPS = "trips.csv"
EXPERIMENTS, RESULTS = "experiments.json", "results"
"""Where `dfps experiment` and `dfps compare` keep their runs."""
EARLIER = "earlier"
"""Where a reused folder keeps the runs that it held before."""
_RUN_FILES = (
    HISTORY,
    SUMMARY,
    TRIPS,
    CITY,
    "map.png",
    "timeline.png",
    "report.html",
    "report.csv",
    "logs",
    "state",
    "broker",
)


def new_folder(out: Path | None, kind: str, city: City | None = None) -> Path:
    """`out`, or a fresh folder under runs/. Nothing in `out` is ever deleted."""
    if out is None:
        return _fresh(Path("runs"), f"{kind}-{time.strftime('%Y%m%d-%H%M%S')}")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file, but a run needs a folder")
    out.mkdir(parents=True, exist_ok=True)
    _make_room(out, city)
    return out


def new_run_folder(out: Path | None, kind: str, city: City) -> Path:
    """A folder with the city and an empty history."""
    out = new_folder(out, kind, city)
    (out / HISTORY).touch(exist_ok=False)
    _write(out / CITY, city_to_bytes(city))
    return out


def replay_command(folder: Path) -> str:
    return f"dfps replay {shlex.quote(str(folder))}"


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    _write(folder / SUMMARY, (json.dumps(summary, indent=2) + "\n").encode())


def write_trips(folder: Path, city: City, lines: Iterable[Line]) -> None:
    write_csv(folder / TRIPS, COLUMNS, TripTable(city, lines).cells())


def _make_room(out: Path, city: City | None) -> None:
    found = [out / name for name in _RUN_FILES if (out / name).exists()]
    compared = (out / EXPERIMENTS).exists() and (out / TRIPS).exists()
    if compared or (out / HISTORY).exists():
        found += [
            out / name for name in (EXPERIMENTS, RESULTS) if compared and (out / name).exists()
        ]
        shelf = _fresh(out / EARLIER, "run")
        for path in found:
            path.rename(shelf / path.name)
        return
    for path in found:
        is_same_city = path.name == CITY and (not city or path.read_bytes() == city_to_bytes(city))
        if path.is_file() and not is_same_city:
            raise InputError(
                f"{path}: is not from a run and would be overwritten; choose another --out"
            )


def _fresh(parent: Path, name: str) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    numbers = itertools.count(2)
    folder = parent / name
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            folder = parent / f"{name}-{next(numbers)}"
        else:
            return folder


def _write(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{path.name}.part")
    draft.write_bytes(data)
    draft.replace(path)
