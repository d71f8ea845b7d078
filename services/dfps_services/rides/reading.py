"""Reads riders and drivers from tables, on a plane (x, y) or on the Earth (lat, lon)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dfps_common.city.plane import Floats, Plane
from dfps_common.errors import InputError
from dfps_formats.tables.positions import find_positions
from dfps_formats.tables.reader import Row, Table, read_table, shown
from dfps_services.rides.dispatch import Dispatch

MAX_PEOPLE = 3000
"""Riders, and as many drivers."""
MAX_COORDINATE = 1e9
MAX_SIDE = 1e6
MAX_SPAN_M = 500_000.0
"""Further apart than this, places do not fit one flat map."""


@dataclass(frozen=True)
class People:
    riders: list[str]
    drivers: list[str]
    dispatch: Dispatch
    on_earth: bool


def read_people(riders_path: Path, drivers_path: Path) -> People:
    tables = [read_table(path, ["id"], max_rows=MAX_PEOPLE) for path in (riders_path, drivers_path)]
    riders, drivers = (_by_id(table) for table in tables)
    on_earth = not (tables[0].has("cloak_x") or tables[0].has("cloak_y") or tables[0].has("x"))
    on_earth |= tables[0].has("cloak_lat", "cloak_lon")
    rows, driver_rows = list(riders.values()), list(drivers.values())
    side = "cloak_side_m" if tables[0].has("cloak_side_m") else "cloak_side"
    tables[0].index(side)
    sides = np.array([row.number(side, 0, MAX_SIDE) for row in rows])
    sources = ((tables[0], rows, ""), (tables[0], rows, "cloak_"), (tables[1], driver_rows, ""))
    layers = [(_degrees if on_earth else _flat)(*source) for source in sources]
    if on_earth:
        layers = _project(layers, [*rows, *rows, *driver_rows])
    positions, centres, places = layers
    # Degrees are written with few decimals, and the file's own projection may differ from ours.
    slack = 0.2 + 0.005 * sides if on_earth else 1e-9 * (1 + sides) + 1e-15 * MAX_COORDINATE
    beyond = np.abs(positions - centres).max(axis=1) - sides / 2
    for index in np.flatnonzero(beyond > slack):
        name, unit = shown(rows[index].text("id")), " m" * on_earth
        cause = f"rider {name} is {beyond[index]:.4g}{unit} outside their own cloak"
        raise rows[index].error(None, cause)
    return People(
        list(riders), list(drivers), Dispatch(positions, centres, sides, places), on_earth
    )


def _by_id(table: Table) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for row in table:
        if (first := rows.setdefault(row.label("id"), row)) is not row:
            raise row.refusal("id", f"is repeated from {first.place}")
    return rows


def _flat(table: Table, rows: list[Row], prefix: str) -> Floats:
    if not prefix and not table.has("x") and table.has("lat"):
        raise InputError(f"{table.path}: has lat and lon, but the riders' cloaks have x and y")
    columns = [table.index(prefix + axis) for axis in "xy"]
    cells = [row.number(each, -MAX_COORDINATE, MAX_COORDINATE) for row in rows for each in columns]
    return np.array(cells).reshape(-1, 2)


def _degrees(table: Table, rows: list[Row], prefix: str) -> Floats:
    named = {axis: prefix + axis for axis in ("lat", "lon")}
    if not prefix and table.has("x") and not table.has("lat"):
        raise InputError(f"{table.path}: has x and y, but the riders' cloaks have lat and lon")
    if prefix and table.has("cloak_latitude"):
        named = {"lat": "cloak_latitude", "lon": "cloak_longitude"}
    positions = find_positions(table, named if prefix or table.has(*named) else None)
    return np.array([positions.point(row) for row in rows]).reshape(-1, 2)


def _project(layers: list[Floats], rows: list[Row]) -> list[Floats]:
    every = np.concatenate(layers)
    if not len(every):
        return layers
    plane = Plane(*np.sort(every, axis=0)[len(every) // 2].tolist())
    for index in np.flatnonzero(np.abs(plane.to_xy(every)).max(axis=1) > MAX_SPAN_M):
        cause = f"is over {MAX_SPAN_M / 1000:.0f} km from the others; are lat and lon swapped?"
        raise rows[index].error(None, cause)
    return [plane.to_xy(layer) for layer in layers]
