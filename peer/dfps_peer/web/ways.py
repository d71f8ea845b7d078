"""The lines that the page draws: the drive to a space or along a search, and the walk from it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Floats, Point, line_between


@dataclass(frozen=True)
class Drive:
    line: Floats
    time_s: float


@lru_cache(maxsize=2)
def drive_to(city: City, position: Point, space: int) -> Drive:
    streets, node = city.streets, city.travel.nearest_node(position)
    last = int(city.spaces.edge[space])
    shapes = [streets.shape(edge) for edge in city.travel.route_into(node, last)[:-1]]
    pull_in = line_between(streets.shape(last), 0.0, float(city.spaces.offset_m[space]))
    time_s = float(city.travel.drive_s(node, [space])[0])
    return Drive(np.concatenate([[position], *shapes, pull_in]), time_s)


@lru_cache(maxsize=2)
def drive_along(city: City, position: Point, edges: tuple[int, ...]) -> Floats:
    """The line of a search, which drives each of these edges in turn."""
    streets, node = city.streets, city.travel.nearest_node(position)
    shapes = [np.array([position])]
    for goal in edges:
        for edge in city.travel.route_into(node, goal):
            shapes.append(streets.shape(edge))
            node = streets.turns.after(node, edge)
    return np.concatenate(shapes)


@lru_cache(maxsize=2)
def walk_from(city: City, space: int, destination: Point) -> Floats:
    return city.travel.walk_line(space, destination)
