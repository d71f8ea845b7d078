"""Cut the sources down to one area before the city is built."""

from collections.abc import Iterator

import numpy as np
import shapely

from dfps_common.city.plane import Bools, Floats, Plane
from dfps_formats.importing.parts import Part, Place

OUTSIDE = "outside the --clip area"
STREET_MARGIN_M = 300.0
"""Streets reach this far beyond the area, so that a car can go round a block at its edge."""


class Clip:
    def __init__(self, area: shapely.Geometry) -> None:
        """`area` is a polygon or several, in degrees."""
        plane = Plane(*shapely.get_coordinates(shapely.centroid(area))[0])
        wider = shapely.buffer(shapely.transform(area, plane.to_xy), STREET_MARGIN_M)
        scale, origin = plane.metres_per_degree, (plane.lon, plane.lat)
        self._area, self._wider = area, shapely.transform(wider, lambda xy: xy / scale + origin)
        shapely.prepare([self._area, self._wider])

    def outside(self, lonlat: Floats) -> Bools:
        return ~np.asarray(shapely.intersects_xy(self._area, *np.reshape(lonlat, (-1, 2)).T))

    def cut(self, part: Part) -> None:
        """All but the spaces, which the builder accounts for."""
        part.roads = [r._replace(lonlat=run) for r in part.roads for run in self._runs(r.lonlat)]
        part.footways = [run for line in part.footways for run in self._runs(line)]
        part.turns = [
            turn for turn in part.turns if shapely.intersects_xy(self._wider, *turn.lonlat[1])
        ]
        part.places, part.addresses = (
            self._inside(part, part.places),
            self._inside(part, part.addresses),
        )

    def _inside(self, part: Part, places: list[Place]) -> list[Place]:
        outside = self.outside(np.array([place[:2] for place in places]))
        for place, is_outside in zip(places, outside, strict=True):
            if is_outside and place.record:
                part.skip(place.record, OUTSIDE)
        return [place for place, is_outside in zip(places, outside, strict=True) if not is_outside]

    def _runs(self, line: Floats) -> Iterator[Floats]:
        """The runs of a line's steps that touch the area or its margin."""
        steps = shapely.linestrings(np.stack([line[:-1], line[1:]], axis=1))
        touches = np.asarray(shapely.intersects(self._wider, steps))
        changes = np.flatnonzero(np.diff(touches, prepend=False, append=False))
        return (line[first : last + 1] for first, last in changes.reshape(-1, 2))
