"""Bays that are mapped as areas or points of their own, beside the street."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from dfps_formats.importing.layout import lay_out, pitch_m
from dfps_formats.importing.parts import Label, Part, Unusable
from dfps_formats.osm.objects import Extract, Tags
from dfps_formats.osm.signs import area_tags, capacity_of, read_tags

CURBSIDE = ("lane", "street_side", "on_kerb", "half_on_kerb", "shoulder", "layby", "lay_by", "yes")
OFF_STREET = "a car park or garage, not curbside"


class _Bay(NamedTuple):
    record: str
    tags: Tags
    shape: shapely.Geometry
    whole: bool = True


def add_bays(part: Part, extract: Extract) -> list[shapely.Geometry]:
    """Returns the shapes of all curbside bays, open to the public or not."""
    bays = list(_bays(extract))
    areas = [bay for bay in bays if bay.tags["amenity"] == "parking"]
    singles = [bay for bay in bays if bay.tags["amenity"] == "parking_space"]
    middles = shapely.centroid(np.array([bay.shape for bay in singles], dtype="O"))
    pairs = shapely.STRtree([area.shape for area in areas]).query(middles, "within")
    area_of = dict(zip(*pairs.tolist(), strict=True))
    drawn = np.bincount(pairs[1], minlength=len(areas))
    for relation, _ in extract.parking_relations:
        part.read += 1
        part.skip(f"relation {relation}", "parking areas made of several ways are not read")

    shapes: list[shapely.Geometry] = []
    replaced = set()
    for index, area in enumerate(areas):
        # The single spaces say more than their area, but only if all of them are drawn.
        if drawn[index] >= (capacity_of(area.tags, lambda _: None)[0] or 1):
            replaced.add(index)
        _add(part, area, "its spaces are mapped one by one" if index in replaced else "", shapes)
    for index, single in enumerate(singles):
        around = area_of.get(index)
        inherited = {} if around is None else areas[around].tags
        tags = {k: v for k, v in inherited.items() if not k.startswith("capacity")}
        tags = {"parking": "lane" if around is None else "", "capacity": "1", **tags, **single.tags}
        counted_already = around is not None and around not in replaced
        reason = "counted with the area around it" if counted_already else ""
        _add(part, single._replace(tags=tags), reason, shapes)
    return shapes


def _bays(extract: Extract) -> Iterator[_Bay]:
    kinds = ("parking", "parking_space")
    for node in extract.nodes:
        if node.tags.get("amenity") in kinds:
            yield _Bay(f"node {node.id}", area_tags(node.tags), shapely.Point(node.position))
    for way in extract.ways:
        if way.tags.get("amenity") in kinds and (line := [p for ps in way.pieces for p in ps]):
            shape: shapely.Geometry = shapely.Point(line[0])
            if len(line) > 3 and line[0] == line[-1]:
                shape = shapely.Polygon(line)
            elif len(line) > 1:
                shape = shapely.LineString(line)
            yield _Bay(f"way {way.id}", area_tags(way.tags), shape, way.whole)


def _add(part: Part, bay: _Bay, duplicate: str, shapes: list[shapely.Geometry]) -> None:
    part.read += 1
    tags, note = bay.tags, partial(part.note, bay.record)
    kind = tags.get("parking", "")
    # Under the old scheme a bay was a surface car park with a street's conditions.
    old_style = kind in ("", "surface") and "condition" in tags and shapely.length(bay.shape) > 0
    try:
        if not (kind in CURBSIDE or pitch_m(kind) or old_style):
            raise Unusable(OFF_STREET)
        shapes.append(bay.shape)
        if duplicate or not bay.whole:
            raise Unusable(duplicate or "cut off at the edge of the extract")
        rule, paid = read_tags(tags, part, bay.record)
        capacity, set_aside = capacity_of(tags, note)
        pitch = pitch_m(tags.get("orientation", tags.get("area", kind)))
        spaces, label = lay_out(bay.shape, pitch, capacity), Label(bay.record.replace(" ", "/"))
        part.add_spaces(bay.record, spaces, rule, paid=paid, label=label, set_aside=set_aside)
    except Unusable as reason:
        part.skip(bay.record, str(reason))
