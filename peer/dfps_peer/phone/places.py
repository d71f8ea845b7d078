"""From what a driver types to a point in the city."""

import difflib
import math
import re

import numpy as np

from dfps_common.city.addresses import addresses_of
from dfps_common.city.model import City
from dfps_common.errors import InputError
from dfps_common.wire.schema import Point
from dfps_peer.phone.place_index import Match, index_for, words_of

MAX_QUERY_LENGTH = 200
MAX_OUTSIDE_M = 2000.0
"""A destination farther than this from every street of the map is taken for a mistake."""
AT_DOOR_M = 40.0
MAX_FROM_SPACE_M = 40.0
MAX_ORIGIN_OUTSIDE_M = 100_000.0

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|[-+]?nan|[-+]?inf)\s*"
_POSITION = re.compile(f"(?:geo:)?{_NUMBER},{_NUMBER}", re.IGNORECASE)


def parse_position(text: str) -> tuple[float, float] | None:
    """`LAT,LON` as (lon, lat), or None if the text is not two numbers."""
    match = _POSITION.fullmatch(text.strip()[:MAX_QUERY_LENGTH])
    if not match:
        return None
    lat, lon = map(float, match.groups())
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(f"{text!r}: latitude goes from -90 to 90, and longitude from -180 to 180")
    return lon, lat


def search_places(city: City, query: str) -> list[Match]:
    """Destinations, addresses, squares and streets, best first."""
    return index_for(city).search(query[:MAX_QUERY_LENGTH])


def find_place(city: City, text: str, near: Point | None = None) -> Point:
    """A name, an address or `LAT,LON`. Of several places with one name, the nearest is meant."""
    if position := parse_position(text):
        point = city.to_xy(*position)
        require_in_city(city, point)
        return point
    return find_named(city, text, near).point


def find_named(city: City, text: str, near: Point | None = None) -> Match:
    found = search_places(city, text)
    if not found:
        names = {*city.destinations.names, *addresses_of(city).names}
        close = difflib.get_close_matches(text[:MAX_QUERY_LENGTH], sorted(names))
        hint = f"did you mean {' or '.join(map(repr, close))}?" if close else "try LAT,LON"
        raise InputError(f"{city.name!r} has no place called {text[:MAX_QUERY_LENGTH]!r}; {hint}")
    whole = [match for match in found if match.is_whole_name and match.cost == found[0].cost]
    # A street's addresses do not make the one shop that is named after it doubtful.
    places = [match for match in found if not match.is_address]
    typed = [match for match in whole if words_of(match.name) == words_of(text)]
    found = typed or whole or (places if len(_names(places)) == 1 else found)
    if len(choices := _names(found)) > 1:
        shown = ", ".join(map(repr, choices[:5])) + ", ..." * (len(choices) > 5)
        raise InputError(f"{text!r} fits {len(choices)} places: {shown}")
    return min(found, key=lambda match: math.dist(match.point, near or found[0].point))


def _names(matches: list[Match]) -> list[str]:
    return list({tuple(words_of(match.name)): match.name for match in matches}.values())


def find_origin(city: City, text: str) -> Point:
    """As `find_place`, but a car may come from well outside the map."""
    position = parse_position(text)
    point = city.to_xy(*position) if position else find_place(city, text)
    require_in_city(city, point, MAX_ORIGIN_OUTSIDE_M)
    return point


def has_arrived(city: City, position: Point, destination: Point) -> bool:
    """Whether a car is as near as it can get. On one-way streets the way may still be long."""
    off_street_m = city.streets.segments.nearest(np.array([destination])).distance_m[0]
    return bool(math.dist(position, destination) <= off_street_m + AT_DOOR_M)


def space_at(city: City, point: Point) -> int:
    near = city.travel.spaces_within(point, MAX_FROM_SPACE_M)
    if not len(near):
        raise InputError(f"the map has no space within {MAX_FROM_SPACE_M:.0f} m of there")
    return int(near[np.hypot(*(city.spaces.xy[near] - point).T).argmin()])


def require_in_city(city: City, point: Point, within_m: float = MAX_OUTSIDE_M) -> None:
    away_m = float(city.streets.segments.nearest(np.array([point])).distance_m[0])
    if away_m > within_m:
        lon, lat = city.to_lonlat(point)
        raise InputError(
            f"{lat:.5f},{lon:.5f} is {away_m / 1000:,.0f} km from the streets of {city.name!r}, "
            f"which lie around {city.plane.lat:.5f},{city.plane.lon:.5f} (LAT,LON)"
        )
