"""Users' tables of stops and of speeds."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from dfps_common.city.model import City, Point
from dfps_common.city.rules import ALWAYS, DAY_MIN, OnHolidays
from dfps_common.city.streets import RoadClass
from dfps_common.errors import InputError
from dfps_formats.rules.clock import clock_min
from dfps_formats.rules.hours import read_hours
from dfps_formats.tables.positions import Positions, find_positions, names_a_position
from dfps_formats.tables.reader import Row, key, read_table, shown
from dfps_peer.phone.places import require_in_city
from dfps_services.routes.hours import local, stop_times
from dfps_services.routes.profile import MAX_KPH, MAX_RULES, MIN_KPH, Scope, SpeedRule
from dfps_services.routes.stops import MAX_STAY_MIN, MAX_STOPS, Stop

MAX_SNAP_M = 50.0
"""A speed given by position belongs to a street no farther away than this."""
_TIME = "(time|at|from|by|hour|arrival)?"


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


def _opening_hours(row: Row, column: str, day: datetime) -> tuple[int | None, int | None]:
    """The first period of that day, from a cell such as "Mo-Fr 9-17"."""
    if row.is_blank(column):
        return None, None
    try:
        periods = sorted(read_hours(row.text(column), osm=True).surely, key=lambda p: p.start_min)
    except ValueError:
        raise row.refusal(column, "is not hours such as 09:00-17:00") from None
    for period in periods:
        whole_day = period._replace(start_min=0, end_min=DAY_MIN, holidays=0)
        is_today = period.holidays != OnHolidays.ONLY and whole_day.covers(day)
        if is_today and period.end_min > day.hour * 60 + day.minute:
            return period.start_min, period.end_min - DAY_MIN * (period.end_min > DAY_MIN)
    raise row.refusal(column, f"has no hours left on {day:%A}")


def _point(city: City, positions: Positions, row: Row) -> Point:
    return city.to_xy(*positions.point(row))


def read_stops(path: Path, city: City, depart_unix_s: float) -> list[Stop]:
    """Columns: name, lat, lon, stay_min, and if wanted opens, closes and deadline."""
    table = read_table(path, ["name"], max_rows=MAX_STOPS)
    if not table.sample:
        raise InputError(f"{path}: there are no stops below the header")
    positions = find_positions(table)
    stay = table.called("stay_min", "(stay|duration|dwell|service)(time)?(min|mins|minutes)?")
    table.index(stay)
    clocks = [
        table.called("opens", f"(open(s|ing)?|earliest|notbefore|windowstart|ready){_TIME}"),
        table.called("closes", f"(clos(es?|ing)|windowend|openuntil){_TIME}"),
        table.called("deadline", f"(deadline|arriveby|latest|due|notafter){_TIME}"),
    ]
    hours = table.called("hours", "(open(ing)?|business)(hours|times)")
    table.warn_of_unread("name", stay, hours, *clocks, *positions.columns)
    stops = []
    for row in table:
        opens, closes, deadline = (_minute(row, column) for column in clocks)
        if opens is None and closes is None:
            opens, closes = _opening_hours(row, hours, local(city, depart_unix_s))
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
    since = table.called("from", "(from|start|begin)(time)?|timefrom")
    until = table.called("to", "(to|end|until)(time)?|timeto")
    days = table.called("days", "(week)?days?|days?ofweek")
    place = positions.columns if positions else ()
    table.warn_of_unread("speed_kph", "street", "road_class", since, until, days, *place)
    rules = []
    for row in table:
        start, end = _minute(row, since) or 0, _minute(row, until) or DAY_MIN
        if start >= DAY_MIN:
            raise row.refusal(since, "is not before midnight")
        speed_kph, end = row.number("speed_kph", MIN_KPH, MAX_KPH), end + DAY_MIN * (end <= start)
        scope, which = _streets_meant(row, city, positions, streets)
        rules.append(SpeedRule(scope, which, speed_kph, _weekdays(row, days), start, end))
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


def _weekdays(row: Row, column: str) -> int:
    if row.is_blank(column):
        return ALWAYS.weekdays
    try:
        hours = read_hours(row.text(column))
        (period,) = hours.surely
        if hours.maybe or period[1:] != ALWAYS[1:]:
            raise ValueError
    except ValueError:
        raise row.refusal(column, "is not a list of days such as Mo-Fr or Sa,Su") from None
    return period.weekdays
