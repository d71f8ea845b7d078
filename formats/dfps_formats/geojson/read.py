"""GeoJSON as a part of a city. Its properties are read as a table's columns are."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from dfps_common.city.file import rules_from_lists
from dfps_common.city.rules import Rule
from dfps_common.errors import InputError
from dfps_formats.geojson.write import VERSION as EXPORT_VERSION
from dfps_formats.importing.attributes import Attributes
from dfps_formats.importing.documents import well_formed
from dfps_formats.importing.parts import Options, Part, Source, Unusable, clean_name
from dfps_formats.importing.table import add_place, add_road, add_rows, named_columns, tags_of
from dfps_formats.osm.bays import OFF_STREET
from dfps_formats.osm.places import place_name
from dfps_formats.tables import shapes
from dfps_formats.tables.delimited import Record
from dfps_formats.tables.positions import in_degrees
from dfps_formats.tables.reader import Row, Table
from dfps_formats.tables.workbook import cell_text

MAX_PROPERTIES = 1000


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
    attributes = Attributes(part, table, named_columns(part, table, options))
    crs = crs_of(source, document, features, options)
    rules = _own_rules(source, document, part)
    if source.role == "spaces":
        attributes.describe()

    def add(row: Row) -> None:
        shape, tags = shape_of(features[row.line - 1], crs), tags_of(row)
        kind, is_point = tags.get("kind"), isinstance(shape, tuple)
        if source.role == "streets" or kind == "street" or ("highway" in tags and not is_point):
            add_road(part, shape, tags)
        elif source.role == "destinations" or kind == "destination" or place_name(tags):
            add_place(part, row, shape, attributes.name(row) or place_name(tags) or "")
        elif "highway" in tags or not tags.get("amenity", "parking").startswith("parking"):
            raise Unusable("not for the public to park in")
        elif tags.get("parking") in ("underground", "multi-storey", "rooftop", "garage_boxes"):
            raise Unusable(OFF_STREET)
        else:
            rule = rules[row.integer("rule", 0, len(rules) - 1, 0)] if rules else None
            attributes.add(row, shape, rule)

    add_rows(part, table, add, options)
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
        crs = options.crs or (document.get("crs") or {}).get("properties", {}).get("name")
    if not isinstance(crs, str) or crs.endswith(("CRS84", "4326")):
        raise InputError(f"{source.path}: the coordinates are not in degrees; give --crs EPSG:CODE")
    try:
        shapes.transformer(crs)
    except InputError as error:
        raise InputError(f"{source.path}: {error}") from None
    return crs


def _own_rules(source: Source, document: dict[str, Any], part: Part) -> tuple[Rule, ...]:
    """What `dfps city export` adds to a file, so that importing it loses nothing."""
    if "dfps" not in document:
        return ()
    with well_formed(source, "dfps"):
        own = document["dfps"]
        if own["version"] != EXPORT_VERSION:
            raise InputError(f"{source.path}: exported by a newer DFPS; upgrade this one")
        part.credit, part.time_zone = clean_name(own["credit"]), str(own["time_zone"])
        return rules_from_lists(own["rules"])
