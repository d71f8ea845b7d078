"""SUMO's demand: trips, vehicles with routes, and flows.

A trip ends at its first parking stop, whose duration is its stay, or else at its last edge's end.
"""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple

from dfps_common.city.model import City, Point
from dfps_common.city.plane import Floats, Ints
from dfps_common.errors import InputError
from dfps_formats.importing.documents import walk_xml
from dfps_formats.importing.parts import Source
from dfps_formats.tables.reader import shown

MAX_TRIPS = 1_000_000
MAX_SPAN_S = 31 * 86_400
_FLOW_S = 86_400.0
"""How long a flow with no `end` lasts in SUMO."""
_CARS = ("trip", "vehicle", "flow")
_NO_CARS = ("person", "personFlow", "container", "containerFlow")
_ON_FOOT_OR_RAIL = re.compile("pedestrian|bicycle|bus|coach|tram|ship|rail.*|subway")


class Trip(NamedTuple):
    depart_s: float
    origin: Point
    destination: Point
    stay_s: float | None
    place: str
    """Where it is in the file."""


@dataclass
class _Element:
    """A route, or something that drives one."""

    tag: str
    attributes: dict[str, str]
    line: int
    edges: list[str] = field(default_factory=list)
    stops: list[dict[str, str]] = field(default_factory=list)


def read_trips(source: Source, city: City) -> tuple[list[Trip], list[str]]:
    """The trips, and warnings of what was left out."""
    reader = _Reader(city)
    walk_xml(source, reader.visit)
    trips: list[Trip] = []
    for car in reader.cars:
        try:
            trips += reader.trips_of(car, MAX_TRIPS - len(trips))
        except (KeyError, ValueError) as error:
            cause = f" has no attribute {error}" if isinstance(error, KeyError) else f": {error}"
            raise InputError(f"{source.path}: line {car.line}: <{car.tag}>{cause}") from None
    return trips, [f"left out: {count:,} {what}" for what, count in reader.left_out.items()]


def _seconds(text: str) -> float:
    """Seconds, or [days:]hours:minutes:seconds."""
    parts = text.split(":")[::-1]
    try:
        units = zip(parts, (1, 60, 3600, 86_400), strict=False)
        total = sum(float(part) * unit for part, unit in units)
    except ValueError:
        total = math.nan
    if len(parts) not in (1, 3, 4) or not 0 <= total <= MAX_SPAN_S:
        raise ValueError(f"{shown(text)} is not a time from 0 to {MAX_SPAN_S // 86_400} days")
    return total


class _Reader:
    def __init__(self, city: City) -> None:
        self.cars: list[_Element] = []
        self.left_out: Counter[str] = Counter()
        self._city = city
        self._routes: dict[str, _Element] = {}
        self._classes: dict[str, str] = {}
        self._interval: dict[str, str] = {}
        self._last: _Element | None = None

    def visit(self, path: list[str], attributes: dict[str, str], line: int) -> None:
        tag, parent = path[-1], path[-2] if len(path) > 1 else ""
        if not parent and tag not in ("routes", "trips", "flows", "additional"):
            raise ValueError("expected SUMO's <routes>, as in a .rou.xml or .trips.xml file")
        if tag in _CARS:
            span = self._interval if parent == "interval" else {}
            self._last = _Element(tag, span | attributes, line)
            self.cars.append(self._last)
        elif tag == "interval":
            self._interval = attributes
        elif tag == "vType":
            self._classes[attributes["id"]] = attributes.get("vClass", "")
        elif tag == "routeDistribution":
            raise ValueError("a choice of routes is not supported; duarouter writes plain ones")
        elif tag == "route" and parent in _CARS:
            self.cars[-1].edges = attributes["edges"].split()
        elif tag == "route":
            self._last = _Element(tag, attributes, line, attributes["edges"].split())
            self._routes[attributes["id"]] = self._last
        elif tag == "stop" and parent in (*_CARS, "route") and self._last:
            self._last.stops.append(attributes)
        elif tag in _NO_CARS:
            self.left_out[f"<{tag}>"] += 1

    def trips_of(self, car: _Element, most: int) -> list[Trip]:
        given, edges, stops = car.attributes, car.edges, car.stops
        if _ON_FOOT_OR_RAIL.fullmatch(kind := self._classes.get(given.get("type", ""), "")):
            self.left_out[f"<{car.tag}> of the class {kind}"] += 1
            return []
        if "route" in given:
            if (route := self._routes.get(given["route"])) is None:
                raise ValueError(f"there is no route {shown(given['route'])} in this file")
            edges, stops = route.edges, [*route.stops, *stops]
        ends = {"from": edges[0], "to": edges[-1]} if edges else given
        parking = [s for s in stops if "parkingArea" in s or s.get("parking") in ("true", "1")]
        if len(stops) > len(parking[:1]):
            self.left_out["stops other than a trip's first parking stop"] += len(stops) - bool(
                parking
            )
        destination, stay_s = self._stop(parking[0]) if parking else (self._end(ends, "to"), None)
        origin = self._end(ends, "from")
        departs_s = _flow(given, most) if car.tag == "flow" else [_seconds(given["depart"])]
        if len(departs_s) > most:
            raise ValueError(f"over the limit of {MAX_TRIPS:,} trips")
        return [Trip(each, origin, destination, stay_s, f"line {car.line}") for each in departs_s]

    def _stop(self, stop: dict[str, str]) -> tuple[Point, float | None]:
        stay_s = _seconds(stop["duration"]) if "duration" in stop else None
        if "parkingArea" in stop:
            return self._find("parking area", stop["parkingArea"]), stay_s
        return self._find("edge end", stop.get("edge") or stop["lane"].rpartition("_")[0]), stay_s

    def _end(self, given: dict[str, str], end: str) -> Point:
        if f"{end}LonLat" in given:
            lon, lat = map(float, given[f"{end}LonLat"].split(","))
            if not (abs(lon) <= 180 and abs(lat) <= 90):
                raise ValueError(f"{end}LonLat is out of range")
            return self._city.to_xy(lon, lat)
        if f"{end}Junction" in given:
            return self._find("junction", given[f"{end}Junction"])
        if end not in given:
            raise ValueError(f"needs a route, or one of {end}, {end}Junction and {end}LonLat")
        return self._find("edge start" if end == "from" else "edge end", given[end])

    def _find(self, kind: str, name: str) -> Point:
        city = self._city
        point = (
            city.sumo_ids.get(f"{kind} {name}") if city.sumo_ids else _exported(city, kind, name)
        )
        if point is None:
            raise ValueError(
                f"{city.name} has no {kind.removesuffix(' start').removesuffix(' end')} "
                f"{shown(name)}; import the city from the SUMO network that these trips are for"
            )
        return point


def _exported(city: City, kind: str, name: str) -> Point | None:
    """By the ids that `write_sumo` gives."""
    streets = city.streets
    kinds: dict[str, tuple[str, Floats, Ints | range]] = {
        "edge start": ("e", streets.node_xy, streets.tail),
        "edge end": ("e", streets.node_xy, streets.head),
        "junction": ("n", streets.node_xy, range(len(streets.node_xy))),
        "parking area": ("s", city.spaces.xy, range(len(city.spaces))),
    }
    letter, xy, index = kinds[kind]
    found = re.fullmatch(rf"{letter}([0-9]{{1,9}})", name)
    if not found or int(found[1]) >= len(index):
        return None
    x, y = xy[index[int(found[1])]].tolist()
    return x, y


def _flow(given: dict[str, str], most: int) -> list[float]:
    """Its departures, up to one more than `most`. Random ones are the same on every reading."""
    begin_s = _seconds(given.get("begin", "0"))
    end_s = _seconds(given["end"]) if "end" in given else begin_s + _FLOW_S
    count = min(int(given.get("number", most + 1)), most + 1)
    per_hour = given.get("vehsPerHour") or given.get("perHour")
    poisson = re.fullmatch(r"exp\((.*)\)", given.get("period", ""))
    rate = poisson[1] if poisson else given.get("probability")
    if rate or per_hour:
        per_s = float(rate) if rate else float(per_hour or 0) / 3600
        if not 0 <= per_s < math.inf:
            raise ValueError("its rate must be a number, and not negative")
        gap_s = 1 / per_s if per_s else math.inf
    elif "period" in given:
        gap_s = _seconds(given["period"])
    else:
        gap_s = (end_s - begin_s) / max(int(given["number"]), 1)
    rng, departs_s = Random(f"flow {given.get('id')}"), list[float]()
    time_s = begin_s + (gap_s * rng.expovariate(1) if rate else 0)
    while time_s < end_s and len(departs_s) < count and gap_s < math.inf:
        departs_s.append(time_s)
        time_s += gap_s * (rng.expovariate(1) if rate else 1)
    return departs_s
