"""Read the ways and nodes that matter from an OpenStreetMap file, in whatever order they come."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import osmium

from dfps_common.errors import InputError
from dfps_formats.importing.documents import plain_xml, xml_cause
from dfps_formats.importing.parts import Options, Source
from dfps_formats.osm.objects import (
    KEYS,
    Extract,
    Member,
    Node,
    Position,
    Relation,
    Way,
    is_wanted_relation,
)
from dfps_formats.osm.overpass import extract_from_xml, has_additions

_MAX_ID = 2**36
"""The library's filter takes memory in proportion to the greatest id."""


def is_pbf(data: bytes) -> bool:
    return b"OSMHeader" in data[4:24]


def read_extract(source: Source, options: Options) -> Extract:
    data = source.data
    if is_pbf(data):
        _check_blocks(source)
    elif has_additions(data := plain_xml(source)):
        return extract_from_xml(source, data)
    try:
        return _read(osmium.io.FileBuffer(data, "pbf" if is_pbf(data) else "osm"), source, options)
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        cause = xml_cause(str(error).removeprefix("XML parsing error at "))
        raise InputError(f"{source.path}: {_place(data, cause)}{cause}") from None


def _place(data: bytes, cause: str) -> str:
    """The library quotes a bad value without its line, so look for it."""
    value = re.search(r"'(.+)'", cause)
    at = data.find(value[1].encode() + b'"') if value and not is_pbf(data) else -1
    line = data.count(b"\n", 0, at) + 1
    return f"line {line}: " if at >= 0 else ""


def _check_blocks(source: Source) -> None:
    """Walk the blocks of a PBF file, to say where one that is cut off or damaged starts."""
    data, start = source.data, 0
    while start < len(data):
        header_end = start + 4 + int.from_bytes(data[start : start + 4])
        # The header's last field, number 3, is the size of the block as a varint.
        size = re.search(rb"\x18([\x80-\xff]{0,4}[\x00-\x7f])\Z", data[start:header_end][:65540])
        end = header_end + sum((b & 127) << 7 * i for i, b in enumerate(size[1] if size else b""))
        if not size or end > len(data):
            raise InputError(f"{source.path}: byte {start:,}: this block is cut off or damaged")
        start = end


def _read(buffer: osmium.io.FileBuffer, source: Source, options: Options) -> Extract:
    index = osmium.index.create_map("flex_mem")
    locations = osmium.NodeLocationsForWays(index)
    locations.ignore_errors()
    drafted = cache(lambda: _drafted_nodes(buffer))

    def objects(kinds: osmium.osm.osm_entity_bits, what: str, wanted: Any) -> Iterator[Any]:
        reader: Any = osmium.FileProcessor(buffer, kinds).with_filter(locations).with_filter(wanted)
        for count, item in enumerate(reader):
            if not count % 5000:
                options.progress(f"{source.path.name}: {count:,} {what}")
            if not item.deleted:
                yield item

    def position(ref: int, location: Any) -> Position | None:
        if location.valid():
            return location.lon, location.lat
        return drafted().get(ref) if ref < 0 else None

    def way(item: Any) -> Way:
        return Way.of(item.id, dict(item.tags), (position(n.ref, n.location) for n in item.nodes))

    tagged = osmium.filter.KeyFilter(*KEYS)
    nodes = [
        Node(node.id, dict(node.tags), (node.lon, node.lat))
        for node in objects(osmium.osm.NODE, "tagged nodes", tagged)
        if node.location.valid()
    ]
    ways, relations = {}, []
    tagged = osmium.filter.KeyFilter(*KEYS, "type")
    for item in objects(osmium.osm.WAY | osmium.osm.RELATION, "ways", tagged):
        if item.is_way():
            ways[item.id] = way(item)
        elif is_wanted_relation(tags := dict(item.tags)):
            relations.append((item.id, tags, [(m.type, m.ref, m.role) for m in item.members]))
    untagged = {ref for *_, members in relations for kind, ref, _ in members if kind == "w"}
    untagged = {ref for ref in untagged - ways.keys() if 0 < ref < _MAX_ID}
    outlines = objects(osmium.osm.WAY, "outlines", osmium.filter.IdFilter(untagged))
    known = {**ways, **{item.id: way(item) for item in (outlines if untagged else ())}}

    def member(kind: str, ref: int, role: str) -> Member:
        if kind != "n":
            return Member(role, known[ref].pieces if kind == "w" and ref in known else [])
        location = osmium.osm.Location()
        with suppress(KeyError):
            location = index.get(ref) if ref >= 0 else location
        return Member(role, Way.of(ref, {}, [position(ref, location)]).pieces)

    return Extract(
        nodes,
        list(ways.values()),
        [
            Relation(number, tags, [member(*m) for m in members])
            for number, tags, members in relations
        ],
    )


def _drafted_nodes(buffer: osmium.io.FileBuffer) -> dict[int, Position]:
    """Editors give new nodes negative ids, which the library's index cannot hold."""
    nodes: Any = osmium.FileProcessor(buffer, osmium.osm.NODE)
    return {n.id: (n.lon, n.lat) for n in nodes if n.id < 0 and n.location.valid()}
