"""A city in figures, as `dfps city` prints them."""

from typing import Any

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Bools
from dfps_common.city.rules import restricts
from dfps_common.city.timetable import ever_open
from dfps_common.city.vehicle import CAR


def closed_spaces(city: City) -> Bools:
    """Spaces that a source lists but that an ordinary car may never use."""
    return np.array([not ever_open(rule) for rule in city.rules])[city.spaces.rule]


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
        "time_zone": city.time_zone,
        "credit": city.credit,
    }
