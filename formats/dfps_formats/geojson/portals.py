"""The JSON of open-data portals, reshaped as GeoJSON features or as a list of records."""

from itertools import pairwise
from typing import Any

from dfps_common.errors import InputError
from dfps_formats.importing.documents import well_formed
from dfps_formats.importing.parts import Source

_WRAPPERS = ("result", "results", "records", "data", "value", "items")


def unwrapped(source: Source, document: Any) -> Any:
    """Anything that needs no reshaping comes back as it is."""
    if not isinstance(document, dict):
        return document
    if document.get("type") == "Topology":
        raise InputError(f"{source.path}: TopoJSON is not read; convert it to GeoJSON")
    features = document.get("features")
    if isinstance(features, list) and features and "type" not in document:
        if isinstance(features[0], dict) and "attributes" in features[0]:
            with well_formed(source, "features"):
                return _from_arcgis(document)
    elif features is None:
        for name in _WRAPPERS:
            if isinstance(document.get(name), list | dict):
                return unwrapped(source, document[name])
    return document


def _from_arcgis(document: dict[str, Any]) -> dict[str, Any]:
    system = document.get("spatialReference") or {}
    code = system.get("latestWkid") or system.get("wkid")
    # Codes of six digits are Esri's own.
    crs = system.get("wkt") if not code else f"{'ESRI' if code > 99_999 else 'EPSG'}:{code}"
    features = [
        {"properties": each.get("attributes"), "geometry": _geometry(each.get("geometry") or {})}
        for each in document["features"]
    ]
    return {"features": features, "crs": {"properties": {"name": crs}}}


def _geometry(shape: dict[str, Any]) -> dict[str, Any] | None:
    if "paths" in shape:
        return {"type": "MultiLineString", "coordinates": shape["paths"]}
    if "points" in shape:
        return {"type": "MultiPoint", "coordinates": shape["points"]}
    if "rings" in shape:
        polygons: list[list[Any]] = []
        for ring in shape["rings"]:
            # Outlines run clockwise, and their holes follow them the other way round.
            turn = sum((b[0] - a[0]) * (b[1] + a[1]) for a, b in pairwise(ring))
            if turn < 0 and polygons:
                polygons[-1].append(ring)
            else:
                polygons.append([ring])
        return {"type": "MultiPolygon", "coordinates": polygons}
    return {"type": "Point", "coordinates": [shape["x"], shape["y"]]} if "x" in shape else None
