"""A table of spaces, destinations or streets as a part of a city."""

from collections.abc import Callable, Mapping

import shapely

from dfps_common.city.plane import Floats
from dfps_common.city.streets import RoadClass
from dfps_common.errors import InputError
from dfps_formats.importing.attributes import Attributes
from dfps_formats.importing.parts import (
    Options,
    Part,
    Place,
    Road,
    Source,
    Unusable,
    clean_name,
)
from dfps_formats.importing.rule_fields import columns_named
from dfps_formats.osm.roads import is_public, is_walkable, road_class, speeds_mps
from dfps_formats.tables.positions import find_positions, names_a_position
from dfps_formats.tables.reader import CellError, Row, Table, key, parse_table
from dfps_formats.tables.shapes import Shape, middle


def read_table_source(source: Source, options: Options) -> Part:
    named = {key(name) for name in options.columns.values()}

    def is_header(cells: list[str]) -> bool:
        return names_a_position(cells) or (len(cells) > 1 and any(key(c) in named for c in cells))

    table = parse_table(
        source.path, source.data, is_header, encoding=options.encoding, sheet=options.sheet
    )
    return from_table(source, table, options)


def from_table(source: Source, table: Table, options: Options) -> Part:
    part = Part(source.path, table.form, "row")
    part.warnings += [f"{warning}; --sheet chooses one" for warning in table.warnings]
    named = named_columns(part, table, options)
    positions = find_positions(table, named, options.crs)
    if not table.sample:
        raise InputError(f"{source.path}: the table has a header but no rows")
    part.understood.append(f"positions from {positions}")
    attributes = Attributes(part, table, named, positions.columns)
    if source.role == "spaces":
        attributes.describe()

    def add(row: Row) -> None:
        shape = positions.shape(row)
        if source.role == "spaces":
            attributes.add(row, shape)
        elif source.role == "destinations":
            add_place(part, row, shape, attributes.name(row))
        else:
            add_road(part, shape, tags_of(row))

    add_rows(part, table, add, options)
    return part


def named_columns(part: Part, table: Table, options: Options) -> dict[str, str]:
    """With several tables, each takes the names that it has."""
    named = {
        k: name
        for k, name in options.columns.items()
        if name == "none" or columns_named(table, name)
    }
    part.named_columns = {
        (kind, name) for kind, names in named.items() for name in _each(names, table)
    }
    part.meanings = options.meanings
    return named


def _each(names: str, table: Table) -> list[str]:
    whole = names == "none" or table.has(names)
    return [name for name in names.split(",") if whole or table.has(name)]


def add_rows(part: Part, table: Table, add: Callable[[Row], None], options: Options) -> None:
    for row in table:
        part.read += 1
        if not part.read % 10_000:
            options.progress(f"{part.path.name}: {part.read:,} {part.unit}s")
        try:
            add(row)
        except CellError as error:
            part.skip(row.place, error.reason)
        except Unusable as reason:
            part.skip(row.place, str(reason))


def tags_of(row: Row) -> dict[str, str]:
    cells = zip(row.table.columns, row.cells, strict=False)
    return {name.lower(): cell for name, cell in cells if cell}


def add_place(part: Part, row: Row, shape: Shape, name: str) -> None:
    lon, lat = middle(shape)
    part.places.append(Place(lon, lat, clean_name(name) or f"Place {row.line}", row.place))


def add_road(part: Part, shape: Shape, tags: Mapping[str, str]) -> None:
    """A line with OpenStreetMap's `highway`, `oneway`, `maxspeed` and `name`, all optional."""
    lines = lines_of(shape)
    kind = road_class(tags) if "highway" in tags else RoadClass.RESIDENTIAL
    if kind is not None and is_public(tags):
        details = *speeds_mps(tags), kind, clean_name(tags.get("name", ""))
        part.roads += [Road(line, *details) for line in lines]
    elif is_walkable(tags):
        part.footways += lines
    else:
        raise Unusable("not for the public to drive on")


def lines_of(shape: Shape) -> list[Floats]:
    if not isinstance(shape, shapely.LineString | shapely.MultiLineString):
        raise Unusable("a street must be a line")
    if not (abs(shapely.get_coordinates(shape)) <= (180, 90)).all():
        raise Unusable("position out of range")
    lines = map(shapely.get_coordinates, shapely.get_parts(shape))
    return [line for line in lines if len(line) > 1]
