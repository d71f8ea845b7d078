"""SUMO networks (compiled, or as plain nodes and edges), parking areas and points of interest."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from dfps_common.city.plane import OPEN_SEA, Floats, distances_along, points_along
from dfps_common.city.rules import Rule
from dfps_common.city.streets import RoadClass
from dfps_common.errors import InputError
from dfps_formats.importing.documents import walk_xml
from dfps_formats.importing.parts import (
    MAX_CAPACITY,
    Label,
    Options,
    Part,
    Place,
    Road,
    Source,
    Turn,
    Unusable,
    clean_name,
)
from dfps_formats.osm.roads import road_class
from dfps_formats.rules.restrictions import limited, permit
from dfps_formats.sumo.connections import Connections, for_cars
from dfps_formats.tables.shapes import transformer

ROOTS = ("net", "nodes", "edges", "connections", "additional", "additionals", "add", "shapes")
_BESIDE_LANE_M = 3.2
_USUAL_MPS = 13.89


@dataclass
class _Edge:
    part: Part
    line: int
    ends: tuple[str, str]
    bends: Floats
    road_class: int
    name: str
    speeds_mps: list[float]
    """Of its lanes that cars may use."""


class _Lane(NamedTuple):
    shape: Floats
    length_m: float


@dataclass
class _Area:
    part: Part
    record: str
    name: str
    lane: str
    span_m: tuple[float, float]
    roadside: int | None
    badges: list[str]
    on_left: bool
    spaces: list[tuple[float, float]] = field(default_factory=list)

    @property
    def rule(self) -> Rule:
        """SUMO's badges are permits."""
        return (limited(0, exempt=map(permit, self.badges)),) if self.badges else ()


def read_sumo(sources: list[Source], options: Options) -> list[Part]:
    reader = _Reader(options)
    parts = [Part(source.path, "SUMO", "parking area") for source in sources]
    for source, part in zip(sources, parts, strict=True):
        options.progress(f"reading {source.path.name}")
        walk_xml(source, partial(reader.visit, part))
    reader.finish(parts)
    return parts


def _number(text: str) -> float:
    if not abs(number := float(text)) < 1e9:
        raise ValueError(f"{text!r} is out of range")
    return number


def _is_true(text: str | None) -> bool:
    return (text or "").lower() in ("1", "true", "yes", "on", "x", "t")


def _point(text: str) -> tuple[float, float]:
    x, y, *_ = map(_number, text.split(","))
    return x, y


def _shape(text: str) -> Floats:
    return np.reshape([_point(point) for point in text.split()], (-1, 2))


def _next_point(lonlat: Floats) -> Floats:
    """The first point of a line that the city, which counts centimetres, tells from its start."""
    point: Floats = lonlat[(abs(lonlat - lonlat[0]).max(1) > 1e-7).argmax()]
    return point


def _car_speed(attributes: dict[str, str]) -> list[float]:
    """A lane's speed, if cars may use it."""
    if not for_cars(attributes):
        return []
    return [min(max(_number(attributes.get("speed", str(_USUAL_MPS))), 0.5), 100)]


class _Reader:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._junctions: dict[str, tuple[float, float]] = {}
        self._edges: dict[str, _Edge] = {}
        self._edge: _Edge | None = None
        self._lanes: dict[str, _Lane] = {}
        self._areas: list[_Area] = []
        self._pois: list[tuple[Part, tuple[float, float], bool, str]] = []
        self._offset, self._projection = (0.0, 0.0), ""
        self._network: Part | None = None
        self._connections = Connections()
        self._side = 1

    def visit(self, part: Part, path: list[str], attributes: dict[str, str], line: int) -> None:
        match path:
            case ["net"] | ["nodes"]:
                if self._network:
                    raise ValueError(f"a second network, after {self._network.path}")
                self._network = part
                self._side = -1 if _is_true(attributes.get("lefthand")) else 1
            case ["net" | "nodes", "location"]:
                self._offset = _point(attributes.get("netOffset", "0,0"))
                self._projection = attributes.get("projParameter", "")
            case ["net", "junction"] | ["nodes", "node"]:
                self._junctions[attributes["id"]] = _point(f"{attributes['x']},{attributes['y']}")
            case ["net" | "edges" as root, "edge"]:
                self._add_edge(part, attributes, line, plain=root == "edges")
            case ["net", "edge", "lane"] if self._edge:
                self._edge.speeds_mps += (speeds_mps := _car_speed(attributes))
                if not speeds_mps:
                    self._connections.closed_lanes.add(attributes["id"])
                if len(shape := _shape(attributes["shape"])):
                    self._lanes[attributes["id"]] = _Lane(shape, _number(attributes["length"]))
            case ["net" | "connections" as root, "connection" | "delete" as kind]:
                self._connections.add(attributes, complete=root == "net", delete=kind == "delete")
            case [_, "parkingArea"]:
                self._add_area(part, attributes, line)
            case [_, "parkingArea", "space"]:
                self._areas[-1].spaces.append(_point(f"{attributes['x']},{attributes['y']}"))
            case [_, "poi"] if "x" in attributes or "lon" in attributes:
                x, y = ("lon", "lat") if "lon" in attributes else ("x", "y")
                name = clean_name(attributes.get("name") or attributes["id"])
                self._pois.append(
                    (part, _point(f"{attributes[x]},{attributes[y]}"), x != "x", name)
                )
            case [_, "poi", "param"] if attributes.get("key") == "name" and self._pois:
                self._pois[-1] = *self._pois[-1][:3], clean_name(attributes["value"])

    def _add_edge(self, part: Part, attributes: dict[str, str], line: int, *, plain: bool) -> None:
        self._edge = None
        if attributes.get("function", "normal") == "normal":
            kind = road_class({"highway": attributes.get("type", "").removeprefix("highway.")})
            self._edges[attributes["id"]] = self._edge = _Edge(
                part,
                line,
                (attributes["from"], attributes["to"]),
                _shape(attributes.get("shape", ""))[1:-1],
                RoadClass.RESIDENTIAL if kind is None else kind,
                clean_name(attributes.get("name", "")),
                _car_speed(attributes) if plain else [],
            )

    def _add_area(self, part: Part, attributes: dict[str, str], line: int) -> None:
        part.read += 1
        end_m = _number(attributes["endPos"]) if "endPos" in attributes else math.inf
        capacity = attributes.get("roadsideCapacity")
        self._areas.append(
            _Area(
                part,
                f"line {line}",
                attributes.get("id", ""),
                attributes["lane"],
                (_number(attributes.get("startPos", "0")), end_m),
                None if capacity is None else int(_number(capacity)),
                attributes.get("acceptedBadges", "").split(),
                _is_true(attributes.get("lefthand")),
            )
        )

    def finish(self, parts: list[Part]) -> None:
        if self._network is None or not self._edges:
            missing = "edges" if self._network else "network (.net.xml)"
            raise InputError(f"{parts[0].path}: SUMO's {missing} must be among the sources too")
        to_lonlat, roads = self._to_lonlat, {}
        for name, edge in self._edges.items():
            if unknown := set(edge.ends) - self._junctions.keys():
                cause = f"there is no junction {clean_name(min(unknown))!r}"
                raise InputError(f"{edge.part.path}: line {edge.line}: {cause}")
            start, end = (self._junctions[junction] for junction in edge.ends)
            shape = np.array([start, *edge.bends, end])
            self._lanes.setdefault(f"{name}_0", _Lane(shape, distances_along(shape)[-1]))
            if edge.speeds_mps:
                road = Road(to_lonlat(shape), max(edge.speeds_mps), 0, edge.road_class, edge.name)
                edge.part.roads.append(road)
                roads[name] = road.lonlat
                for side, junction, place in zip(
                    ("start", "end"), edge.ends, road.lonlat[[0, -1]], strict=True
                ):
                    edge.part.sumo_ids |= {
                        f"edge {side} {name}": place,
                        f"junction {junction}": place,
                    }
        ends = {name: self._edges[name].ends for name in roads}
        for before, after in self._connections.missing(ends):
            path = [_next_point(roads[before][::-1]), roads[after][0], _next_point(roads[after])]
            self._network.turns.append(Turn(np.array(path), False, f"edge {clean_name(before)}"))
        if turns := len(self._network.turns):
            self._network.understood.append(f"turns that have no connection: {turns:,}")
        for area in self._areas:
            try:
                spaces = to_lonlat(self._spaces(area))
                label = Label(clean_name(area.name), is_curb=True)
                area.part.add_spaces(area.record, spaces, area.rule, label=label)
                area.part.sumo_ids[f"parking area {area.name}"] = spaces[len(spaces) // 2]
            except Unusable as reason:
                area.part.skip(area.record, str(reason))
        for part, point, in_degrees, name in self._pois:
            lon, lat = point if in_degrees else to_lonlat(np.array([point]))[0]
            part.places.append(Place(lon, lat, name))
        self._network.understood.append(f"edges: {len(self._edges):,}")
        if not self._crs:
            self._network.warnings.append(
                "the network has no projection, so its longitudes and latitudes are made up; "
                "--crs gives it one"
            )
            for part in parts:
                part.placeless = True

    @property
    def _crs(self) -> str | None:
        return self._projection if len(self._projection) > 3 else self._options.crs

    def _to_lonlat(self, xy: Floats) -> Floats:
        assert self._network
        if not self._crs:
            return OPEN_SEA.to_lonlat(xy - next(iter(self._junctions.values())))
        try:
            return np.column_stack(transformer(self._crs).transform(*(xy - self._offset).T))
        except InputError as error:
            raise InputError(f"{self._network.path}: <location>: {error}") from None

    def _spaces(self, area: _Area) -> Floats:
        edge = area.lane.rpartition("_")[0]
        lane = self._lanes.get(area.lane) or self._lanes.get(f"{edge}_0")
        roadside = int(not area.spaces) if area.roadside is None else area.roadside
        if lane is None:
            raise Unusable("its lane is not in the network")
        if edge in self._edges and not self._edges[edge].speeds_mps:
            raise Unusable("not for the public: only for some vehicles")
        if not 0 <= roadside <= MAX_CAPACITY:
            raise Unusable(f"its capacity is not from 0 to {MAX_CAPACITY:,}")
        if not roadside and not area.spaces:
            raise Unusable("capacity of 0")
        # Positions below zero count from the lane's end, and its length need not be its shape's.
        start_m, end_m = (
            np.clip(m + lane.length_m * (m < 0), 0, lane.length_m) for m in area.span_m
        )
        offsets_m = start_m + (np.arange(roadside) + 0.5) * (end_m - start_m) / max(roadside, 1)
        offsets_m *= distances_along(lane.shape)[-1] / max(lane.length_m, 0.01)
        side = -self._side if area.on_left else self._side
        beside = points_along(lane.shape, offsets_m, side * _BESIDE_LANE_M)
        return np.concatenate([beside, np.reshape(area.spaces, (-1, 2))])
