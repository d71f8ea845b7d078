"""Users' tables of stops and of speeds."""

import re
from pathlib import Path

import numpy as np

from dfps_common.city.model import City, Point
from dfps_common.city.rules import ALWAYS, DAY_MIN
from dfps_common.city.streets import RoadClass
from dfps_common.errors import InputError
from dfps_formats.rules.clock import clock_min
from dfps_formats.rules.hours import read_hours
from dfps_formats.tables.positions import Positions, find_positions, names_a_position
from dfps_formats.tables.reader import Row, Table, key, read_table, shown
from dfps_peer.phone.places import require_in_city
from dfps_services.routes.hours import stop_times
from dfps_services.routes.profile import MAX_KPH, MAX_RULES, MIN_KPH, Scope, SpeedRule
from dfps_services.routes.stops import MAX_STAY_MIN, MAX_STOPS, Stop

MAX_SNAP_M = 50.0
"""A speed given by position belongs to a street no farther away than this."""


def _minute(row: Row, column: str) -> int | None:
    if row.is_blank(column):
        return None
    try:
        # A spreadsheet stores 09:30 as 0.396 of a day, which must not pass for 00:39.
        if re.fullmatch(r"0[.,]\d+", row.cell(column)):
            raise ValueError
        return clock_min(row.cell(column))
    except ValueError:
        raise row.refusal(column, "is not a time of day such as 09:30") from None


def _column(table: Table, *names: str) -> str:
    """The first of several names for one column that the table uses."""
    return next((name for name in names if table.has(name)), names[0])


def _point(city: City, positions: Positions, row: Row) -> Point:
    return city.to_xy(*positions.point(row))


def read_stops(path: Path, city: City, depart_unix_s: float) -> list[Stop]:
    """Columns: name, lat, lon, stay_min, and if wanted opens, closes and deadline."""
    table = read_table(path, ["name"], max_rows=MAX_STOPS)
    if not table.sample:
        raise InputError(f"{path}: there are no stops below the header")
    positions, stay = find_positions(table), _column(table, "stay_min", "stay_minutes", "stay")
    table.index(stay)
    clocks = [
        _column(table, "opens", "open", "earliest", "not_before"),
        _column(table, "closes", "close"),
        _column(table, "deadline", "arrive_by", "latest"),
    ]
    stops = []
    for row in table:
        opens, closes, deadline = (_minute(row, column) for column in clocks)
        stop = Stop(
            row.text("name"),
            _point(city, positions, row),
            60 * row.number(stay, 0, MAX_STAY_MIN, default=0),
            *stop_times(city, depart_unix_s, opens, closes, deadline),
            f"{path}: {row.place}",
        )
        try:
            require_in_city(city, stop.point)
        except InputError as error:
            raise stop.error(f"is outside the city: {error}") from None
        stops.append(stop)
    return stops


def read_speeds(path: Path, city: City) -> list[SpeedRule]:
    """Columns: speed_kph; road_class, street, or lat and lon; and if wanted days, from and to."""
    table = read_table(path, ["speed_kph"], max_rows=MAX_RULES)
    positions = find_positions(table) if names_a_position(table.columns) else None
    if not (positions or table.has("street") or table.has("road_class")):
        wanted = "a column 'road_class' or 'street', or 'lat' and 'lon'"
        raise InputError(f"{path}: expected {wanted}; {table.listing()}")
    streets = {name.casefold(): segment for segment, name in enumerate(city.streets.segments.names)}
    rules = []
    for row in table:
        start, end = _minute(row, "from") or 0, _minute(row, "to") or DAY_MIN
        if start >= DAY_MIN:
            raise row.refusal("from", "is not before midnight")
        speed_kph, end = row.number("speed_kph", MIN_KPH, MAX_KPH), end + DAY_MIN * (end <= start)
        scope, which = _streets_meant(row, city, positions, streets)
        rules.append(SpeedRule(scope, which, speed_kph, _weekdays(row), start, end))
    return rules


def _streets_meant(
    row: Row, city: City, positions: Positions | None, streets: dict[str, int]
) -> tuple[Scope, int]:
    if positions and not row.is_blank(positions.columns[0]):
        nearest = city.streets.segments.nearest(np.array([_point(city, positions, row)]))
        if nearest.distance_m[0] > MAX_SNAP_M:
            raise row.error(None, f"no street is within {MAX_SNAP_M:.0f} m of this position")
        return "segment", int(nearest.segment[0])
    if not row.is_blank("street"):
        if (segment := streets.get(row.text("street").casefold())) is None:
            raise row.refusal("street", f"is not a street of {shown(city.name)}")
        return "street", segment
    if row.is_blank("road_class"):
        raise row.error(None, "no road class, street or position is given")
    for kind in RoadClass:
        if key(kind.name) == key(row.text("road_class")):
            return "class", int(kind)
    raise row.refusal("road_class", f"is not one of {', '.join(k.name.lower() for k in RoadClass)}")


def _weekdays(row: Row) -> int:
    if row.is_blank("days"):
        return ALWAYS.weekdays
    try:
        hours = read_hours(row.text("days"))
        (period,) = hours.surely
        if hours.maybe or period[1:] != ALWAYS[1:]:
            raise ValueError
    except ValueError:
        raise row.refusal("days", "is not a list of days such as Mo-Fr or Sa,Su") from None
    return period.weekdays
