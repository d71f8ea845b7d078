"""A city in figures, as `dfps city` prints them."""

from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from dfps_common.city.forecast import DAY_TYPE, PRIOR_TAKEN_SHARE
from dfps_common.city.model import City
from dfps_common.city.plane import Bools
from dfps_common.city.rules import restricts
from dfps_common.city.timetable import ever_open, ever_usable
from dfps_common.city.vehicle import CAR, Vehicle
from dfps_common.errors import InputError
from dfps_common.settings import MAX_STAY_S


def closed_spaces(city: City) -> Bools:
    """Spaces that a source lists but that an ordinary car may never use."""
    return np.array([not ever_open(rule) for rule in city.rules])[city.spaces.rule]


def reserved_spaces(city: City) -> Bools:
    """Those of the closed spaces that a permit, a badge or another kind of vehicle opens."""
    reserved = [ever_usable(rule) and not ever_open(rule) for rule in city.rules]
    return np.array(reserved)[city.spaces.rule]


def timed_spaces(city: City) -> Bools:
    """Spaces with a time limit, or with hours at which parking is forbidden."""
    timed = [restricts(rule, CAR) and ever_open(rule) for rule in city.rules]
    return np.array(timed)[city.spaces.rule]


def facts(city: City) -> dict[str, Any]:
    spaces, streets = city.spaces, city.streets
    corners = city.plane.to_lonlat([spaces.xy.min(0), spaces.xy.max(0)])
    real = not streets.straight_lines
    return {
        "name": city.name,
        "spaces": len(spaces),
        "destinations": len(city.destinations),
        "addresses": len(city.addresses),
        "banned_turns": len(streets.bans),
        "road_segments": len(streets.segments) * real,
        "bbox": corners.round(7).ravel().tolist(),
        "warnings": list(city.warnings),
        "street_km": round(float(streets.segments.length_m.sum()) / 1000 * real, 1),
        "straight_lines": streets.straight_lines,
        "estimated_spaces": int(spaces.estimated.sum()),
        "occupied_spaces": int(spaces.occupied.sum()),
        "paid_spaces": int(spaces.paid.sum()),
        "timed_spaces": int(timed_spaces(city).sum()),
        "closed_spaces": int(closed_spaces(city).sum()),
        "curbs": len(city.curbs),
        "curbs_with_history": len(np.unique(city.history.curb)),
        "reserved_spaces": int(reserved_spaces(city).sum()),
        "occupied": int(spaces.occupied.sum()),
        "time_zone": city.time_zone,
        "credit": city.credit,
    }


def lawful_stay(city: City, local: datetime, stay_s: float, vehicle: Vehicle) -> dict[str, Any]:
    """In how many spaces a stay from a time of the city's own clock is lawful."""
    if not 0 <= stay_s <= MAX_STAY_S:
        raise InputError(f"--stay: expected 0 to {MAX_STAY_S / 60:,.0f} minutes")
    if not 1971 <= local.year <= 2999:
        raise InputError("--at: the year must be from 1971 to 2999")
    unix_s = local.replace(tzinfo=ZoneInfo(city.time_zone)).timestamp()
    return {
        "at": local.isoformat(timespec="seconds" if local.second else "minutes"),
        "stay_s": stay_s,
        "vehicle": str(vehicle),
        "allowed": int(city.allowed(np.arange(len(city.spaces)), unix_s, stay_s, vehicle).sum()),
    }


def curb_forecasts(city: City, hour: int) -> list[dict[str, Any]]:
    """Each curb at an hour of the week. Its chance is of a space that any car may use."""
    curbs, forecast = city.curbs, city.forecast
    public = np.bincount(city.spaces.curb, ~closed_spaces(city)).astype(int)
    chance = 1 - (1 - forecast.chance_vacant(hour)) ** (public / curbs.size)
    columns = {
        "curb": [name or str(index) for index, name in enumerate(curbs.ids)],
        "street": curbs.streets,
        "position": city.plane.to_lonlat(curbs.xy).round(7).tolist(),
        "spaces": curbs.size.tolist(),
        "public_spaces": public.tolist(),
        "chance_vacant": chance.round(4).tolist(),
        "taken_share": forecast.taken_share(hour).round(4).tolist(),
        "mean_stay_s": forecast.mean_stay_s.round().tolist(),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def history_gap(city: City, hour: int) -> str:
    """Why the forecast for an hour of the week is a guess, if it is."""
    if not city.history:
        return (
            f"the city has no history, so {PRIOR_TAKEN_SHARE:.0%} of spaces are assumed taken; "
            "`dfps city import --occupancy` adds some"
        )
    counted = city.history.hour[city.history.seen > 0]
    if not ((counted % 24 == hour % 24) & (DAY_TYPE[counted] == DAY_TYPE[hour])).any():
        days = ("working days", "Saturdays", "Sundays")[DAY_TYPE[hour]]
        return f"the history has nothing for {hour % 24:02}:00 on {days}; other hours stand in"
    return ""
