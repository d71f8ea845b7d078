"""Features with a shape and attributes, from GeoJSON or a GIS layer, as a part of a city."""

from collections.abc import Callable

from dfps_common.city.rule_text import format_rule
from dfps_common.city.rules import Rule, restricts
from dfps_common.city.vehicle import CAR
from dfps_common.errors import InputError
from dfps_formats.importing.attributes import Attributes
from dfps_formats.importing.parts import Options, Part, Place, Source, Turn, Unusable, clean_name
from dfps_formats.importing.table import (
    add_place,
    add_road,
    add_rows,
    lines_of,
    named_columns,
    tags_of,
)
from dfps_formats.osm.bays import OFF_STREET
from dfps_formats.osm.places import address_names, place_name
from dfps_formats.rules.signs import read_sign
from dfps_formats.tables import shapes
from dfps_formats.tables.positions import in_degrees
from dfps_formats.tables.reader import Row, Table, shown, words

MAX_PROPERTIES = 1000
_EXPORTED_COLUMNS = ["source", "time_zone", "holidays", "credit", "highway", "oneway"]
_EXPORTED_COLUMNS += ["maxspeed:forward", "maxspeed:backward"]
_EXPORTED_EXTRAS = ("address", "footway", "banned turn")


def add_features(
    source: Source,
    part: Part,
    table: Table,
    shape_at: Callable[[int], shapes.Shape],
    options: Options,
    numbered_rules: tuple[Rule, ...] = (),
) -> None:
    """`shape_at` gives a row's shape in degrees, or raises `Unusable`."""
    numbers = table.has("kind", "rule") and all(map(str.isdigit, table.values("rule")))
    own = ["rule"] * numbers + (_EXPORTED_COLUMNS if table.has("kind", "rules") else [])
    taken = [table.index(name) for name in own if table.has(name)]
    attributes = Attributes(part, table, named_columns(part, table, options), taken)
    by_name = () if table.has("rules") or source.role != "spaces" else _rule_of_layer(part)
    if source.role == "spaces":
        attributes.describe()

    def add(row: Row) -> None:
        shape, tags = shape_at(row.line), tags_of(row)
        kind, is_point = tags.get("kind", "").lower(), isinstance(shape, tuple)
        if kind in _EXPORTED_EXTRAS:
            _add_extra(part, row, kind, shape)
        elif source.role == "streets" or kind == "street" or ("highway" in tags and not is_point):
            add_road(part, shape, tags)
        elif source.role == "destinations" or kind == "destination" or place_name(tags):
            add_place(part, row, shape, attributes.name(row) or place_name(tags) or "")
            part.addresses += [Place(*shapes.middle(shape), name) for name in address_names(tags)]
        elif "highway" in tags or not tags.get("amenity", "parking").startswith("parking"):
            raise Unusable("not for the public to park in")
        elif tags.get("parking") in ("underground", "multi-storey", "rooftop", "garage_boxes"):
            raise Unusable(OFF_STREET)
        else:
            attributes.add(row, shape, by_name + _numbered_rule(row, kind, numbered_rules))
            if kind == "space":
                part.credit = part.credit or clean_name(tags.get("credit", ""))
                part.time_zone = part.time_zone or tags.get("time_zone", "")
                part.holidays = part.holidays or tags.get("holidays", "")

    add_rows(part, table, add, options)


def _rule_of_layer(part: Part) -> Rule:
    """Offices keep a layer for each kind of bay, and then no column says what it is."""
    rule = (part.meaning(part.layer) or read_sign(" ".join(words(part.layer)))).rule
    if not restricts(rule, CAR):
        return ()
    part.warnings.append(
        f"the name {shown(part.layer)} is taken to mean {format_rule(rule)!r} for the layer's own "
        f"spaces; if it does not, give --value {shown(part.layer + '=public')}"
    )
    return rule


def _add_extra(part: Part, row: Row, kind: str, shape: shapes.Shape) -> None:
    if kind == "address":
        part.addresses.append(Place(*shapes.middle(shape), clean_name(row.text("name")), row.place))
    elif kind == "footway":
        part.footways += lines_of(shape)
    else:
        part.turns += [Turn(line, False, row.place) for line in lines_of(shape)]


def _numbered_rule(row: Row, kind: str, rules: tuple[Rule, ...]) -> Rule:
    """Exports of version 1 hold their rules in one list, and each space has only a number."""
    if row.is_blank("rule"):
        return ()
    if not rules and kind == "space" and row.cell("rule").isdigit() and row.cell("rule") != "0":
        raise InputError(
            f"{row.table.path}: {row.place}: its rule is a number in a list that was lost when "
            "this older export was saved again; export the city again, and edit that"
        )
    return rules[row.integer("rule", 0, len(rules) - 1)] if rules else ()


def projected_crs(
    source: Source, sample: list[shapes.Pair], stated: str | None, options: Options
) -> str | None:
    """The system to convert from, if any. --crs is for a file that states none, or a wrong one."""
    try:
        if stated and shapes.is_projected(stated) != in_degrees(sample):
            return stated
        if in_degrees(sample):
            return None
    except InputError as error:
        if not options.crs:
            raise InputError(f"{source.path}: {error}") from None
    if not options.crs:
        raise InputError(f"{source.path}: the coordinates are not in degrees; give --crs EPSG:CODE")
    return options.crs
