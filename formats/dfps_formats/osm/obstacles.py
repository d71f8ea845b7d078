"""What stands in a parking lane, or keeps cars out of it: bus stops, bicycle stands, hatching."""

import numpy as np
import shapely

from dfps_common.city.plane import Floats, Plane, points_along
from dfps_formats.importing.layout import Stretch
from dfps_formats.osm.objects import Extract, Tags

BUS_STOP_M = 15.0
"""Kept clear on each side of a stop."""
_MARGIN_M = 1.0
_LANE_M, _BESIDE_M = 5.0, 10.0
"""From a street's centre line: the far side of a parking lane, and of the pavement behind it."""
_IN_LANE = ("lane", "street_side", "kerb_extension", "on_street", "parklet")
_STANDS = """bicycle_parking bicycle_rental motorcycle_parking small_electric_vehicle_parking
kick-scooter_parking loading_ramp taxi car_sharing"""


def _clearance(tags: Tags) -> tuple[float, float] | None:
    """How far along the street it keeps cars away, and how far from the street it may be."""
    is_platform = tags.get("public_transport") == "platform" and tags.get("bus") == "yes"
    if tags.get("highway") == "bus_stop" or is_platform:
        return BUS_STOP_M, _BESIDE_M
    if (
        tags.get("obstacle:parking") == "yes"
        or tags.get("area:highway") == "prohibited"
        or tags.get("road_marking") in ("restriction", "barred_area", "gore_chevron")
        or tags.get("traffic_calming") in ("choker", "chicane", "kerb_extension")
        or "parklet" in (tags.get("leisure"), tags.get("outdoor_seating"))
    ):
        return _MARGIN_M, _BESIDE_M
    if (kind := tags.get("amenity", "")) not in _STANDS.split():
        return None
    position = tags.get(f"{kind}:position") or tags.get("position") or tags.get("parking")
    if position is None:
        return _MARGIN_M, _LANE_M
    return (_MARGIN_M, _BESIDE_M) if position in _IN_LANE else None


class Obstacles:
    """Finds the stretches of a street's side that they take from parking."""

    def __init__(self, extract: Extract, plane: Plane) -> None:
        drawn = [(node.tags, [node.position]) for node in extract.nodes]
        drawn += [(way.tags, piece) for way in extract.ways for piece in way.pieces]
        found = [(plane.to_xy(line), rule) for tags, line in drawn if (rule := _clearance(tags))]
        self._points = [xy for xy, _ in found]
        self._clearances = [rule for _, rule in found]
        self._tree = shapely.STRtree([shapely.MultiPoint(xy.tolist()) for xy in self._points])

    def blocked(self, line: Floats, right: int) -> list[Stretch]:
        """`right` is 1 for the line's right side and -1 for its left."""
        street, stretches = shapely.LineString(line), []
        for index in self._tree.query(street, "dwithin", _BESIDE_M).tolist():
            xy, (clear_m, reach_m) = self._points[index], self._clearances[index]
            along_m = shapely.line_locate_point(street, shapely.points(xy))
            feet = points_along(line, along_m)
            sideways = points_along(line, along_m, right) - feet
            across_m = ((xy - feet) * sideways).sum(1)
            # One that is drawn on the centre line may be on either side.
            if across_m.mean() > -0.5 and np.hypot(*(xy - feet).T).min() <= reach_m:
                stretches.append((along_m.min() - clear_m, along_m.max() + clear_m))
        return stretches
