"""What `--clip` names: a box, or the polygons of a file."""

import re
from contextlib import suppress
from pathlib import Path

import shapely

from dfps_common.errors import InputError
from dfps_common.files import decode
from dfps_formats.geojson.portals import unwrapped
from dfps_formats.geojson.read import crs_of, features_of, shape_of
from dfps_formats.gis.read import KINDS as GIS_KINDS
from dfps_formats.gis.read import layer_shapes, open_layers
from dfps_formats.importing.documents import parse_json
from dfps_formats.importing.features import projected_crs
from dfps_formats.importing.files import gis_files, kind_of, open_source
from dfps_formats.importing.parts import Options, Source, Unusable
from dfps_formats.tables import shapes


def read_area(text: str, options: Options) -> shapely.Geometry:
    """In degrees."""
    if re.fullmatch(r"[-+.,;\d\s]*", text):
        return _box(text)
    source = open_source(Path(text))
    found = [shape for shape in _shapes(source, options) if isinstance(shape, shapely.Geometry)]
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(found)))
    polygons = [part for part in parts if isinstance(part, shapely.Polygon)]
    if not polygons:
        raise InputError(f"{source.path}: --clip needs a polygon, and this file has none")
    if not (abs(shapely.get_coordinates(polygons)) <= (180, 90)).all():
        raise InputError(f"{source.path}: a position is out of range")
    return shapely.union_all(polygons)


def _box(text: str) -> shapely.Geometry:
    with suppress(ValueError):
        south, west, north, east = map(float, text.split(","))
        if -90 <= south < north <= 90 and -180 <= west < east <= 180:
            return shapely.box(west, south, east, north)
    raise InputError(
        f"--clip {text!r}: expected SOUTH,WEST,NORTH,EAST in degrees, each less than its opposite"
    )


def _shapes(source: Source, options: Options) -> "list[shapes.Shape | str]":
    kind = kind_of(source)
    if kind in ("archive", *GIS_KINDS):
        with open_layers(gis_files(source), options) as (layers, _):
            return [s for each in layers for s in layer_shapes(each.source, each.read(), options)]
    try:
        if kind == "json":
            document = unwrapped(source, parse_json(source, options.encoding))
            document = document if isinstance(document, dict) else {"features": document}
            features = features_of(source, document)
            crs = crs_of(source, document, features, options)
            return [shape_of(feature, crs) for feature in features]
        shape = shapes.from_text(decode(source.path, source.data).content.strip())
    except Unusable as reason:
        raise InputError(f"{source.path}: a feature for --clip is unusable: {reason}") from None
    except ValueError:
        forms = "GeoJSON, WKT, a shapefile, a GeoPackage, KML or FlatGeobuf"
        raise InputError(f"{source.path}: --clip needs polygons in {forms}") from None
    crs = projected_crs(source, [shapes.middle(shape)], None, options)
    return [shapes.reproject(shape, crs) if crs else shape]
