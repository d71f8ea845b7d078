"""The layers of a GIS file as parts of a city. Attributes are read as a table's columns are."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import shapely

from dfps_common.errors import InputError
from dfps_formats.gis import geopackage, kml, shapefile
from dfps_formats.gis.gdal import Layer, dataset
from dfps_formats.importing.features import MAX_PROPERTIES, add_features, projected_crs
from dfps_formats.importing.parts import Options, Part, Role, Source, Unusable, clean_name, listed
from dfps_formats.tables import shapes
from dfps_formats.tables.reader import Table, key, shown
from dfps_formats.tables.workbook import cell_text

KINDS = ("shapefile", "GeoPackage", "KML", "FlatGeobuf")
GisFiles = list[tuple[Source, str]]
"""One file, or the files of one archive, each with its kind."""

_LAYER_NAMES: dict[Role, str] = {
    "spaces": "park(?!s?$)|bay|space|stall|meter|curb|kerb"
    "|stellpl|stationnement|pysak|aparca|sosta",
    "streets": "street|road|stra(ss|at)e?|cent(re|er)line|katu|kadut|calle|voirie",
    "destinations": "destination|^pois?$|shop|amenit|business|places",
}


def gis_kind(data: bytes) -> str | None:
    """For the binary formats. A zero byte early in each keeps GDAL from taking it for text."""
    if data.startswith(shapefile.SIGNATURE):
        return "shapefile"
    if data.startswith(geopackage.SIGNATURE):
        return "GeoPackage"
    return "FlatGeobuf" if re.match(rb"(?s)fgb\x03fgb.{4}\x00", data[:12]) else None


class Offered(NamedTuple):
    """A layer whose features are read only if it is used."""

    source: Source
    kind: str
    name: str
    columns: list[str]
    read: Callable[[], Layer]


@contextmanager
def open_layers(files: GisFiles, options: Options) -> Iterator[tuple[list[Offered], list[str]]]:
    """Also gives warnings."""
    layers: list[Offered] = []
    warnings: list[str] = []

    def offer(source: Source, kind: str, layer: Layer) -> None:
        layers.append(Offered(source, kind, layer.name, list(layer.columns), lambda: layer))

    with ExitStack() as stack:
        for source, kind in files:
            if kind == "shapefile":
                layer, said = shapefile.read_shapefile(source, options)
                offer(source, kind, layer)
            elif kind == "KML":
                xml, said = kml.checked_kml(source)
                with dataset(source.path, {".kml": xml}) as opened:
                    for layer in map(opened.read, opened.layer_names()):
                        if len(layer.wkb):
                            offer(source, kind, kml.with_attributes(layer))
            else:
                ending = ".gpkg" if kind == "GeoPackage" else ".fgb"
                beside = {ending + more: data for more, data in source.side_files.items()}
                opened = stack.enter_context(dataset(source.path, {ending: source.data, **beside}))
                said = geopackage.keep_only_tables(source, opened.copy) if ending == ".gpkg" else []
                layers += [
                    Offered(source, kind, n, opened.column_names(n), partial(opened.read, n))
                    for n in opened.layer_names()
                ]
            warnings += said
        if not layers:
            cause = f"{files[0][0].path}: it is damaged, or has no features"
            raise InputError("; ".join([cause, *warnings]))
        yield layers, warnings


def read_gis(files: GisFiles, options: Options) -> list[Part]:
    """A part for each layer that is used."""
    parts, unused = [], []
    with open_layers(files, options) as (layers, warnings):
        chosen = any(layer.name in options.layers for layer in layers)
        for source, kind, name, columns, read in layers:
            if chosen:
                role = options.layers.get(name)
            elif len(layers) == 1 or kind == "KML":  # whose layers are only folders
                role = source.role
            else:
                role = _role_of(name, columns)
            if role is None or source.role not in ("spaces", role):
                unused.append(shown(name))
                continue
            label = name if len(layers) > 1 and kind != "shapefile" else ""
            parts.append(_part(source._replace(role=role), kind, read(), label, options))
    choose = "choose with --layer NAME[=spaces|streets|destinations]"
    if not parts:
        raise InputError(f"{files[0][0].path}: its layers are {listed(unused, 20)}; {choose}")
    if unused and not chosen:
        warnings.append(f"layers not read: {listed(unused, 20)}; {choose}")
    parts[0].warnings += warnings
    return parts


def _role_of(name: str, columns: list[str]) -> Role | None:
    if {"kind", "rules"} <= set(map(key, columns)):  # an export, whose features say what they are
        return "spaces"
    named = (role for role, pattern in _LAYER_NAMES.items() if re.search(pattern, key(name)))
    return next(named, "streets" if "highway" in columns else None)


def layer_shapes(source: Source, layer: Layer, options: Options) -> "list[shapes.Shape | str]":
    """In degrees. Where a feature has no shape, the reason."""
    with np.errstate(all="ignore"):
        geometries: Any = shapely.from_wkb(layer.wkb, on_invalid="ignore")
    sample = shapely.get_coordinates(geometries[:200])[:1000].tolist()
    crs = projected_crs(source, [(x, y) for x, y in sample], layer.crs, options)
    geometries = shapes.reproject(geometries, crs) if crs else geometries
    xy, owner = shapely.get_coordinates(geometries, return_index=True)
    found: list[shapes.Shape | str] = list(geometries)
    for i in np.flatnonzero(shapely.get_num_coordinates(geometries) == 0):
        found[i] = "no position" if layer.wkb[i] is None else "its geometry cannot be read"
    is_point = (shapely.get_type_id(geometries) == shapely.GeometryType.POINT)[owner]
    for i, (x, y) in zip(owner[is_point].tolist(), xy[is_point].tolist(), strict=True):
        found[i] = x, y
    for i in np.unique(owner[~np.isfinite(xy).all(1)]):
        found[i] = "position out of range"
    return found


def _part(source: Source, kind: str, layer: Layer, name: str, options: Options) -> Part:
    part = Part(source.path, f"{kind}, layer {shown(name)}" if name else kind, "feature")
    part.layer = layer.name
    if len(layer.columns) > MAX_PROPERTIES:
        raise InputError(f"{source.path}: over the limit of {MAX_PROPERTIES:,} columns")

    def records() -> Iterator[tuple[int, list[str]]]:
        for row in range(len(layer.wkb)):
            yield row + 1, [cell_text(values[row]) for values in layer.columns.values()] or [""]

    unit = f"{clean_name(name)[:40]} feature".lstrip()
    table = Table(source.path, list(layer.columns), records, form=kind, unit=unit)
    found = layer_shapes(source, layer, options)
    if kind != "KML":
        system = shapes.system_name(layer.crs) if layer.crs else options.crs or "taken for degrees"
        part.understood.append(f"{source.role}; coordinates {'in ' * bool(layer.crs)}{system}")

    def shape_at(number: int) -> shapes.Shape:
        if isinstance(shape := found[number - 1], str):
            raise Unusable(shape)
        return shape

    add_features(source, part, table, shape_at, options)
    return part
