"""Trips to simulate, from a table or from SUMO's trips and routes."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from dfps_common.city.model import City, Point
from dfps_common.errors import InputError
from dfps_common.files import marked_encoding, read_bytes
from dfps_common.settings import MAX_STAY_S
from dfps_formats.importing.parts import Source
from dfps_formats.sumo.trips import MAX_SPAN_S, MAX_TRIPS, Trip, read_trips
from dfps_formats.tables.positions import Positions, find_positions
from dfps_formats.tables.reader import Row, Table, key, parse_table, shown
from dfps_formats.tables.times import Times, clock, form

MAX_AWAY_M = 1000.0
"""From the nearest street. A place further out is not in the city."""
_COLUMNS = ("depart", "from_lat", "from_lon", "to_lat", "to_lon")
_STAY = "stay_min"


@dataclass(frozen=True)
class Demand:
    start: datetime
    trips: list[Trip]
    """In order of departure, in seconds from `start`."""
    warnings: list[str]


def read_demand(path: Path, city: City, start: datetime, *, fixed: bool) -> Demand:
    """`start` has a time zone. Unless it is `fixed`, the first trip's date or time replaces it."""
    data = read_bytes(path)
    if (
        data[:200].decode(marked_encoding(data) or "latin-1", "ignore").lstrip("\ufeff \t\r\n")[:1]
        == "<"
    ):
        trips, warnings = read_trips(Source(path, data), city)
    else:
        table = parse_table(path, data, _is_header, max_rows=MAX_TRIPS)
        reader = _TableReader(table, city)
        start, trips = reader.read(start, fixed)
        warnings = reader.warnings
    if not trips:
        raise InputError(f"{path}: has no trips")
    trips.sort(key=lambda trip: trip.depart_s)
    places = np.array([(trip.origin, trip.destination) for trip in trips]).reshape(-1, 2)
    away_m = city.streets.segments.nearest(places).distance_m
    for index in np.flatnonzero(away_m > MAX_AWAY_M):
        end = "destination" if index % 2 else "origin"
        raise InputError(
            f"{path}: {trips[index // 2].place}: the {end} is {away_m[index] / 1000:,.1f} km from "
            f"the streets of {city.name}; is it the right city, and is latitude first?"
        )
    return Demand(start, trips, [f"{path}: {warning}" for warning in warnings])


def _is_header(cells: list[str]) -> bool:
    return "depart" in map(key, cells)


class _TableReader:
    def __init__(self, table: Table, city: City) -> None:
        self._table, self._city = table, city
        used = {table.index(name) for name in (*_COLUMNS, *[_STAY] * table.has(_STAY))}
        self.warnings = list(table.warnings)
        if unused := [shown(n) for i, n in enumerate(table.columns) if i not in used and n]:
            self.warnings.append(f"these columns are not used: {', '.join(unused[:10])}")
        self._from, self._to = (
            find_positions(table, {"lat": f"{end}_lat", "lon": f"{end}_lon"})
            for end in ("from", "to")
        )

    def read(self, start: datetime, fixed: bool) -> tuple[datetime, list[Trip]]:
        rows, first = list(self._table), next(iter(self._table.values("depart")), "0")
        if re.fullmatch(r"[-+]?[\d.,' ]{1,8}|[-+]?\d{1,7}[.,]\d+", first) and form(first) != "date":
            departs_s = [row.number("depart", 0, MAX_SPAN_S) for row in rows]
            if _are_days(departs_s):
                cause = "looks like a spreadsheet's count of days; format the column as a time"
                raise rows[0].refusal("depart", cause)
        else:
            moments = self._moments(rows, start, dated=form(first) != "clock")
            if not fixed:
                start = datetime.fromtimestamp(min(moments), ZoneInfo(self._city.time_zone))
            departs_s = [moment - start.timestamp() for moment in moments]
        for row, depart_s in zip(rows, departs_s, strict=True):
            if not 0 <= depart_s <= MAX_SPAN_S:
                when = "before" if depart_s < 0 else f"over {MAX_SPAN_S // 86_400} days after"
                raise row.refusal("depart", f"is {when} the start, {start:%Y-%m-%dT%H:%M}")
        return start, [self._trip(*pair) for pair in zip(rows, departs_s, strict=True)]

    def _moments(self, rows: list[Row], start: datetime, *, dated: bool) -> list[float]:
        """Unix times. A time of day is on the date of `start`."""
        if not dated:
            midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
            return [(midnight + _time_of_day(row)).timestamp() for row in rows]
        times = Times(self._table, [self._table.index("depart")], self._city.time_zone)
        self.warnings += filter(None, [times.warning])
        return [times.unix_s(row) for row in rows]

    def _trip(self, row: Row, depart_s: float) -> Trip:
        stay_s = None if row.is_blank(_STAY) else 60 * row.number(_STAY, 0, MAX_STAY_S / 60)
        return Trip(depart_s, self._xy(self._from, row), self._xy(self._to, row), stay_s, row.place)

    def _xy(self, positions: Positions, row: Row) -> Point:
        return self._city.to_xy(*positions.point(row))


def _are_days(numbers: list[float]) -> bool:
    """Spreadsheets keep a time as a fraction of a day, and a date as the days since 1900."""
    if all(round(number, 4) == number for number in numbers):
        return False
    first, last = min(numbers), max(numbers)
    return last < 1 or (first > 30_000 and last - first < MAX_SPAN_S / 86_400)


def _time_of_day(row: Row) -> timedelta:
    try:
        since_midnight, offset = clock(row.text("depart"))
    except ValueError:
        raise row.refusal("depart", "is not a time of day, as the first row's is") from None
    if offset is not None:
        raise row.refusal("depart", "has a time zone, so it needs a date too")
    return since_midnight
