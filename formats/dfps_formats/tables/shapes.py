"""Geometry in WKT or GeoJSON, and coordinates in other reference systems than WGS 84."""

import json
import re
from collections.abc import Callable
from functools import lru_cache
from itertools import accumulate
from typing import TYPE_CHECKING, Any, TypeAlias

from dfps_common.errors import InputError

if TYPE_CHECKING:
    from shapely import Geometry

Pair = tuple[float, float]
Shape: TypeAlias = "Pair | Geometry"
"""A point is a plain (x, y), so that tables of points need no geometry library."""

_MAX_NESTING = 8
_WKT = re.compile(
    r"(?:SRID=(\d+);)?\s*((?:MULTI)?(?:POINT|LINESTRING|POLYGON)\b.*|GEOMETRYC.*)", re.I | re.S
)
_WKT_POINT = re.compile(r"POINT ?Z?M? ?\( *([-+.\de]+) +([-+.\de]+)(?: +[-+.\de]+){0,2} *\)", re.I)


def is_geometry(text: str) -> bool:
    return (text[:1] == "{" and ("coordinates" in text or "lat" in text)) or (
        _WKT.match(text) is not None and ("(" in text[:40] or text.upper().endswith("EMPTY"))
    )


def from_text(text: str) -> Shape:
    """Raises ValueError."""
    if not text.isascii():
        text = " ".join(text.split())  # no-break spaces
    if text.startswith("{"):
        try:
            # Python prints a dict with single quotes, and that ends up in tables.
            return from_geojson(json.loads(text if '"' in text else text.replace("'", '"')))
        except RecursionError:
            raise ValueError("nested too deeply") from None
    found = _WKT.match(text)
    if not found:
        raise ValueError("neither WKT nor GeoJSON")
    shape: Shape
    if point := _WKT_POINT.fullmatch(found[2]):
        shape = float(point[1]), float(point[2])
    else:
        import shapely

        steps = (1 if bracket == "(" else -1 for bracket in re.findall("[()]", text))
        if max(accumulate(steps), default=0) > _MAX_NESTING:
            raise ValueError("nested too deeply")
        shape = _checked(lambda: shapely.from_wkt(found[2]))
    return shape if found[1] in (None, "4326") else reproject(shape, f"EPSG:{found[1]}")


def from_geojson(value: Any, depth: int = 0) -> Shape:
    """A geometry, a feature, or an object with a latitude and a longitude. Raises ValueError."""
    try:
        if "geometry" in value and depth < _MAX_NESTING:
            return from_geojson(value["geometry"], depth + 1)
        if "type" not in value:
            lon = next(value[name] for name in ("lon", "lng", "longitude") if name in value)
            return float(lon), float(value.get("lat", value.get("latitude")))
        if value["type"] == "Point" and not isinstance(value["coordinates"], str):
            return float(value["coordinates"][0]), float(value["coordinates"][1])
    except (TypeError, LookupError, AttributeError, StopIteration, OverflowError):
        raise ValueError("not a geometry") from None
    from shapely.geometry import shape

    return _checked(lambda: shape(value))


def _checked(make: Callable[[], "Geometry"]) -> "Geometry":
    import numpy as np
    import shapely

    try:
        with np.errstate(all="ignore"):
            geometry = make()
    except (shapely.errors.ShapelyError, TypeError, LookupError, AttributeError, OverflowError):
        raise ValueError("not a geometry") from None
    if shapely.is_empty(geometry) or not np.isfinite(shapely.get_coordinates(geometry)).all():
        raise ValueError("has no coordinates")
    return geometry


def middle(shape: Shape) -> Pair:
    if isinstance(shape, tuple):
        return shape
    import shapely

    x, y = shapely.get_coordinates(shapely.centroid(shape))[0].tolist()
    return x, y


@lru_cache(maxsize=16)
def transformer(crs: str) -> Any:
    """From x and y in `crs` to longitude and latitude."""
    import pyproj

    try:
        return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"unknown coordinate system {crs[:80]!r}; try EPSG:25833, say") from None


def is_projected(crs: str) -> bool:
    return bool(transformer(crs).source_crs.is_projected)


def system_name(crs: str) -> str:
    return str(transformer(crs).source_crs.name)[:80]


def reproject(shape: Shape, crs: str) -> Shape:
    if isinstance(shape, tuple):
        lon, lat = transformer(crs).transform(*shape)
        return lon, lat
    import numpy as np
    import shapely

    return shapely.transform(shape, lambda xy: np.column_stack(transformer(crs).transform(*xy.T)))
