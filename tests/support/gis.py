"""GIS files for tests, written by GDAL as a GIS program would write them."""

import warnings

import numpy as np
import pyproj
import shapely
from pyogrio import raw

from dfps_formats.importing.files import open_sources
from dfps_formats.importing.parts import Options
from dfps_formats.importing.sources import import_sources
from support.maps import BERLIN

DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG", ".fgb": "FlatGeobuf", ".kml": "LIBKML"}
DRIVERS[".geojson"] = "GeoJSON"


def write_layer(path, shapes, columns=None, crs="EPSG:25833", **options):
    """Shapes are in the metres of `support.maps`; a pair is a point."""
    project = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    shapes = [shapely.Point(shape) if isinstance(shape, tuple) else shape for shape in shapes]
    shapes = shapely.transform(shapes, lambda xy: np.column_stack(project(*BERLIN.to_lonlat(xy).T)))
    arrays = [
        np.array(v, dtype=object if isinstance(v[0], str) else None)
        for v in (columns or {}).values()
    ]
    _write(path, shapely.to_wkb(shapes), arrays, list(columns or {}), crs, **options)
    return path


def save_again(source, target, edit=lambda columns: None):
    """Open a file and save it, as GeoPandas or QGIS does. Only its features survive that."""
    about, _, wkb, arrays = raw.read(source)
    columns = {"wkb": wkb, **dict(zip(about["fields"], arrays, strict=True))}
    edit(columns)
    wkb = columns.pop("wkb")
    _write(target, wkb, list(columns.values()), list(columns), about["crs"])
    return target


def _write(path, wkb, arrays, names, crs, **options):
    with warnings.catch_warnings(action="ignore"):
        options = {"driver": DRIVERS[path.suffix], "geometry_type": "Unknown", **options}
        if path.suffix == ".fgb":
            options["SPATIAL_INDEX"] = "NO"  # which would put the features in another order
        raw.write(str(path), wkb, arrays, names, crs=crs, **options)


def from_files(*paths, **options):
    return import_sources(open_sources(paths), Options(**options))
