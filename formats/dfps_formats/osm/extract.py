"""Read the ways and nodes that matter from an OpenStreetMap file, in whatever order they come."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import osmium

from dfps_common.errors import InputError
from dfps_formats.importing.documents import plain_xml, xml_cause
from dfps_formats.importing.parts import Options, Source

Position = tuple[float, float]
Tags = dict[str, str]

PLACE_KEYS = ("shop", "amenity", "tourism", "office", "leisure", "craft", "healthcare")
_KEYS = ("highway", "crossing", "railway", "barrier", *PLACE_KEYS)


class Node(NamedTuple):
    id: int
    tags: Tags
    position: Position


class Way(NamedTuple):
    id: int
    tags: Tags
    pieces: list[list[Position]]
    """The runs of its nodes that the file holds."""
    whole: bool


class Extract(NamedTuple):
    nodes: list[Node]
    ways: list[Way]
    parking_relations: list[tuple[int, Tags]]


def is_pbf(data: bytes) -> bool:
    return b"OSMHeader" in data[4:24]


def read_extract(source: Source, options: Options) -> Extract:
    data = source.data
    if is_pbf(data):
        _check_blocks(source)
    else:
        data = plain_xml(source)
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
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()

    def objects(kinds: osmium.osm.osm_entity_bits, what: str) -> Iterator[Any]:
        wanted = osmium.filter.KeyFilter(*_KEYS)
        reader: Any = osmium.FileProcessor(buffer, kinds).with_filter(locations).with_filter(wanted)
        for count, item in enumerate(reader):
            if not count % 5000:
                options.progress(f"{source.path.name}: {count:,} {what}")
            if not item.deleted:
                yield item

    nodes = [
        Node(node.id, dict(node.tags), (node.lon, node.lat))
        for node in objects(osmium.osm.NODE, "tagged nodes")
        if node.location.valid()
    ]
    ways, relations, drafted = {}, [], None
    for item in objects(osmium.osm.WAY | osmium.osm.RELATION, "ways"):
        if item.is_relation():
            if item.tags.get("amenity") == "parking":
                relations.append((item.id, dict(item.tags)))
            continue
        pieces: list[list[Position]] = [[]]
        for node in item.nodes:
            location = node.location
            if node.ref < 0:
                drafted = _drafted_nodes(buffer) if drafted is None else drafted
            if location.valid():
                pieces[-1].append((location.lon, location.lat))
            elif drafted and node.ref in drafted:
                pieces[-1].append(drafted[node.ref])
            else:
                pieces.append([])
        ways[item.id] = Way(item.id, dict(item.tags), [p for p in pieces if p], len(pieces) == 1)
    return Extract(nodes, list(ways.values()), relations)


def _drafted_nodes(buffer: osmium.io.FileBuffer) -> dict[int, Position]:
    """Editors give new nodes negative ids, which the library's index cannot hold."""
    nodes: Any = osmium.FileProcessor(buffer, osmium.osm.NODE)
    return {n.id: (n.lon, n.lat) for n in nodes if n.id < 0 and n.location.valid()}
