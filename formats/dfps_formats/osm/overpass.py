"""OpenStreetMap as Overpass and editors write it, with additions that osmium does not read.

Those are JSON, positions inside ways (`out geom`, `out center`), the server's remarks, and the
objects that JOSM marks as deleted.
"""

import re
from typing import Any
from xml.sax.saxutils import unescape

from dfps_formats.importing.documents import walk_xml, well_formed
from dfps_formats.importing.parts import Source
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
from dfps_formats.tables.workbook import cell_text

Element = dict[str, Any]

_NOT_ON_THE_MAP = ("area", "count", "timeline")
_ADDITIONS = re.compile(rb"""<(?:nd\s[^>]*\blat|center\s|remark\b)|\saction\s*=\s*["']delete""")


def has_additions(xml: bytes) -> bool:
    return _ADDITIONS.search(xml) is not None


def is_overpass_json(document: Any) -> bool:
    return isinstance(document, dict) and isinstance(document.get("elements"), list)


def extract_from_json(source: Source, document: dict[str, Any]) -> Extract:
    remarks = (str(document["remark"]),) if document.get("remark") else ()
    return _extract(source, document["elements"], remarks)


def extract_from_xml(source: Source, xml: bytes) -> Extract:
    """Reshapes the XML's objects as the JSON's elements."""
    elements: list[Element] = []

    def visit(path: list[str], attributes: dict[str, str], _: int) -> None:
        match path[1:]:
            case ["node" | "way" | "relation" as kind]:
                _position(attributes)  # a bad one is refused here, with its line
                own: Element = {"type": kind, "id": int(attributes["id"]), "tags": {}}
                elements.append({**attributes, **own})
            case ["node" | "way" | "relation", "tag"]:
                elements[-1]["tags"][attributes["k"]] = attributes["v"]
            case ["way" | "relation", "center"]:
                elements[-1]["center"] = attributes
            case ["way", "nd"]:
                elements[-1].setdefault("nodes", []).append(int(attributes.get("ref", 0)))
                elements[-1].setdefault("geometry", []).append(attributes)
            case ["relation", "member"]:
                member = {**attributes, "ref": int(attributes["ref"])}
                elements[-1].setdefault("members", []).append(member)
            case ["relation", "member", "nd"]:
                elements[-1]["members"][-1].setdefault("geometry", []).append(attributes)

    walk_xml(source, visit)
    remarks = re.findall(rb"<remark\b[^>]*>([^<]*)", xml)
    return _extract(source, elements, tuple(unescape(text.decode()) for text in remarks))


def _position(holder: Element | None) -> Position | None:
    if not holder or not {"lat", "lon"} & holder.keys():
        return None
    lon, lat = float(holder["lon"]), float(holder["lat"])
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise ValueError(f"{lat},{lon} is not a position")
    return lon, lat


def _extract(source: Source, elements: list[Element], remarks: tuple[str, ...]) -> Extract:
    found: dict[str, dict[int, Element]] = {"node": {}, "way": {}, "relation": {}}
    for number, element in enumerate(elements, 1):
        with well_formed(source, f"element {number}"):
            if element["type"] in _NOT_ON_THE_MAP:
                continue
            if (of_kind := found.get(element["type"])) is None:
                raise ValueError(f"{element['type']!r} is not node, way or relation")
            if element.get("action") == "delete" or element.get("visible") in ("false", False):
                of_kind.pop(element["id"], None)
            else:
                # A query may print an object twice, the second time without its tags.
                known = of_kind.setdefault(element["id"], {})
                known.update({key: value for key, value in element.items() if value != {}})

    def line(element: Element) -> list[Position | None]:
        if element["type"] == "node":
            return [_position(element)]
        refs = element.get("nodes") or []
        inline = element.get("geometry") or [None] * len(refs)
        positions = [
            _position(point) or _position(found["node"].get(ref))
            for ref, point in zip(refs or [None] * len(inline), inline, strict=True)
        ]
        return positions if any(positions) else [_position(element.get("center")), None]

    def member(given: Element) -> Member:
        whole = {**found.get(given["type"], {}).get(given["ref"], {}), **given}
        return Member(str(given.get("role", "")), Way.of(0, {}, line(whole)).pieces)

    extract = Extract([], [], [], remarks)
    for kind, of_kind in found.items():
        for number, element in of_kind.items():
            with well_formed(source, f"{kind} {number}"):
                tags = {key: cell_text(value) for key, value in (element.get("tags") or {}).items()}
                if kind == "relation" and is_wanted_relation(tags):
                    members = list(map(member, element.get("members") or []))
                    if centre := _position(element.get("center")):
                        members.append(Member("label", [[centre]]))
                    extract.relations.append(Relation(number, tags, members))
                elif kind == "relation" or not any(key in tags for key in KEYS):
                    continue
                elif kind == "way":
                    extract.ways.append(Way.of(number, tags, line(element)))
                elif position := _position(element):
                    extract.nodes.append(Node(number, tags, position))
    return extract
