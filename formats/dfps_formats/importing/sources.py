"""Tell what each source is from its content, read it, and build the city."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dfps_common.city.model import City
from dfps_common.errors import InputError
from dfps_formats.cds import cds_objects, read_cds
from dfps_formats.curblr.read import is_curblr, read_curblr
from dfps_formats.geojson.portals import unwrapped
from dfps_formats.geojson.read import read_geojson, records_table
from dfps_formats.gis.read import KINDS as GIS_KINDS
from dfps_formats.gis.read import read_gis
from dfps_formats.importing.build import build_city, is_time_zone
from dfps_formats.importing.corrections import Corrections
from dfps_formats.importing.documents import parse_json
from dfps_formats.importing.files import gis_files, kind_of
from dfps_formats.importing.parts import Options, Part, Source, listed
from dfps_formats.importing.report import account
from dfps_formats.importing.table import from_table, read_table_source
from dfps_formats.osm.extract import read_extract
from dfps_formats.osm.overpass import extract_from_json, is_overpass_json
from dfps_formats.osm.read import read_osm
from dfps_formats.rules.signs import read_sign
from dfps_formats.sumo import read as sumo
from dfps_formats.sumo.config import configured_sources
from dfps_formats.tables.shapes import transformer


class Imported(NamedTuple):
    city: City
    sources: list[dict[str, Any]]
    """How each source was read."""


def import_sources(sources: Sequence[Source], options: Options | None = None) -> Imported:
    options = options or Options()
    if options.time_zone and not is_time_zone(options.time_zone):
        raise InputError(f"--time-zone {options.time_zone!r}: expected a name like Europe/Oslo")
    if options.crs:
        transformer(options.crs)
    for text, meaning in options.meanings.items():
        if (reading := read_sign(meaning)).unknown or reading.hours:
            raise InputError(
                f"--value {text!r}: {meaning!r} is not understood; expected public, closed, "
                "disabled, ev, permit A, or a sign such as 'no parking Mo 08:00-10:00'"
            )
    corrections = [Corrections(each, options) for each in sources if each.role == "corrections"]
    parts = _read([each for each in sources if each.role != "corrections"], options)
    parts += [each.part for each in corrections]
    names = listed(str(part.path) for part in parts)
    for kind, columns in options.columns.items():
        for name in columns.split(","):
            if not any((kind, name) in part.named_columns for part in parts):
                raise InputError(f"{names}: --column {kind}: no column is called {name!r}")
    if unused := options.meanings.keys() - {text for p in parts for text in p.meanings_used}:
        raise InputError(f"{names}: --value: no rule's column or tag has the text {min(unused)!r}")
    if unknown := options.layers.keys() - {part.layer for part in parts}:
        names = listed(dict.fromkeys(repr(part.layer) for part in parts if part.layer), 20)
        raise InputError(
            f"--layer: no source has a layer {min(unknown)!r}; read: {names or 'none'}"
        )
    placeless = [part for part in parts if part.placeless]
    if placeless and len(placeless) < len(parts) - len(corrections):
        cause = "has no projection, so it cannot be joined with other sources; give --crs"
        raise InputError(f"{placeless[0].path}: {cause}")
    if placeless and options.clip is not None:
        raise InputError(f"{placeless[0].path}: has no projection, which --clip needs; give --crs")
    city = build_city(parts, options)
    for each in corrections:
        city = each.apply(city)
    return Imported(city, [account(part) for part in parts])


def _read(sources: Sequence[Source], options: Options) -> list[Part]:
    """SUMO's files refer to one another, and so do those of the Curb Data Specification."""
    parts, sumo_sources, cds_documents, order = [], [], [], dict[Path, int]()
    for source, kind in _with_kinds(sources):
        options.progress(f"reading {source.path.name}")
        order.setdefault(source.path, len(order))
        if kind == "archive" or kind in GIS_KINDS:
            files = gis_files(source)
            order |= {each.path: order[source.path] for each, _ in files}
            parts += read_gis(files, options)
        elif kind == "osm":
            parts.append(read_osm(source, read_extract(source, options), options))
        elif kind == "table":
            parts.append(read_table_source(source, options))
        elif kind == "sumo":
            sumo_sources.append(source)
        elif any(cds_objects(document := parse_json(source, options.encoding))):
            cds_documents.append((source, document))
        elif is_overpass_json(document):
            parts.append(read_osm(source, extract_from_json(source, document), options))
        else:
            parts.append(_from_json(source, unwrapped(source, document), options))
    parts += read_cds(cds_documents)
    parts += sumo.read_sumo(sumo_sources, options) if sumo_sources else []
    return sorted(parts, key=lambda part: order[part.path])


def _with_kinds(sources: Sequence[Source]) -> Iterator[tuple[Source, str]]:
    named = {source.path.resolve() for source in sources}
    for source in sources:
        if (kind := kind_of(source)) == "sumo config":
            files = configured_sources(source)
            yield from ((each, "sumo") for each in files if each.path.resolve() not in named)
        else:
            yield source, kind


def _from_json(source: Source, document: Any, options: Options) -> Part:
    if isinstance(document, list) and document and all(isinstance(x, dict) for x in document):
        if document[0].get("type") != "Feature":
            table = records_table(source, document, "JSON records", "record")
            return from_table(source, table, options)
        document = {"features": document}
    if isinstance(document, dict) and is_curblr(document):
        return read_curblr(source, document, options)
    if isinstance(document, dict) and {"features", "type"} & document.keys():
        return read_geojson(source, document, options)
    raise InputError(
        f"{source.path}: this JSON holds no GeoJSON, CurbLR or curb zones, and no records"
    )
