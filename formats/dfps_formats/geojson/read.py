"""GeoJSON as a part of a city. Its properties are read as a table's columns are."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from dfps_common.city.file import rules_from_lists
from dfps_common.city.rules import Rule
from dfps_common.errors import InputError
from dfps_formats.geojson.write import VERSION as EXPORT_VERSION
from dfps_formats.importing.documents import well_formed
from dfps_formats.importing.features import MAX_PROPERTIES, add_features, projected_crs
from dfps_formats.importing.parts import Options, Part, Source, Unusable, clean_name
from dfps_formats.tables import shapes
from dfps_formats.tables.delimited import Record
from dfps_formats.tables.positions import in_degrees
from dfps_formats.tables.reader import Table
from dfps_formats.tables.workbook import cell_text


def records_table(source: Source, records: list[Any], form: str, unit: str) -> Table:
    """JSON objects as the rows of a table."""
    names = list(dict.fromkeys(name for record in records for name in record))
    if len(names) > MAX_PROPERTIES:
        raise InputError(f"{source.path}: over the limit of {MAX_PROPERTIES:,} property names")

    def rows() -> Iterator[Record]:
        for number, record in enumerate(records, 1):
            yield number, [_cell(record.get(name)) for name in names] or [""]

    return Table(source.path, names, rows, form=form, unit=unit)


def _cell(value: object) -> str:
    return json.dumps(value) if isinstance(value, dict) else cell_text(value)


def read_geojson(source: Source, document: dict[str, Any], options: Options) -> Part:
    part = Part(source.path, "GeoJSON", "feature")
    features = features_of(source, document)
    properties = [feature.get("properties") or {} for feature in features]
    table = records_table(source, properties, part.kind, "feature")
    crs, rules = crs_of(source, document, features, options), _own_rules(source, document, part)
    add_features(source, part, table, lambda n: shape_of(features[n - 1], crs), options, rules)
    return part


def features_of(source: Source, document: dict[str, Any]) -> list[dict[str, Any]]:
    """A collection's features; a lone feature or geometry counts as one."""
    features = document.get("features", [document])
    if not isinstance(features, list):
        raise InputError(f"{source.path}: 'features' is not a list")
    if document.get("type") == "FeatureCollection" and "features" not in document:
        raise InputError(f"{source.path}: 'features' is missing")
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
            raise InputError(f"{source.path}: feature {number}: not a GeoJSON feature")
    return features


def shape_of(feature: dict[str, Any], crs: str | None) -> shapes.Shape:
    if not any(feature.get(name) for name in ("geometry", "coordinates", "geometries")):
        raise Unusable("no position")
    try:
        shape = shapes.from_geojson(feature)
    except ValueError:
        raise Unusable("its geometry cannot be read") from None
    return shapes.reproject(shape, crs) if crs else shape


def crs_of(
    source: Source, document: dict[str, Any], features: list[Any], options: Options
) -> str | None:
    """GeoJSON is in degrees, but older files name another system and some just use one."""
    points = []
    for feature in features[:200]:
        with suppress(Unusable):
            points.append(shapes.middle(shape_of(feature, None)))
    if in_degrees(points):
        return None
    with well_formed(source, "crs"):
        stated = (document.get("crs") or {}).get("properties", {}).get("name")
    use_stated = isinstance(stated, str) and not options.crs
    return projected_crs(source, points, stated if use_stated else None, options)


def _own_rules(source: Source, document: dict[str, Any], part: Part) -> tuple[Rule, ...]:
    """The list of rules in an export of version 1. Later ones keep everything in features."""
    if "dfps" not in document:
        return ()
    with well_formed(source, "dfps"):
        own = document["dfps"]
        if own["version"] > EXPORT_VERSION:
            raise InputError(f"{source.path}: exported by a newer DFPS; upgrade this one")
        if own["version"] > 1:
            return ()
        part.credit, part.time_zone = clean_name(own["credit"]), str(own["time_zone"])
        return rules_from_lists(own["rules"])
