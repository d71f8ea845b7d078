"""An OpenStreetMap file as a part of a city."""

import numpy as np

from dfps_formats.importing.parts import Options, Part, Road, Source, clean_name, counted
from dfps_formats.osm.bays import add_bays
from dfps_formats.osm.curbs import Curbs
from dfps_formats.osm.objects import Extract
from dfps_formats.osm.places import add_places
from dfps_formats.osm.roads import is_public, is_walkable, road_class, speeds_mps
from dfps_formats.osm.turns import add_turns

CREDIT = "© OpenStreetMap contributors, ODbL 1.0"


def read_osm(source: Source, extract: Extract, options: Options) -> Part:
    part = Part(source.path, "OpenStreetMap", "curb")
    part.meanings = options.meanings
    part.credit, part.is_map = CREDIT, True
    for remark in extract.remarks:
        part.warnings.append(f"the file may be incomplete; its server said: {clean_name(remark)}")
    if source.role != "streets":
        add_places(part, extract)
    if source.role != "destinations":
        _add_roads(part, extract)
        add_turns(part, extract)
    if source.role == "spaces":
        bays = add_bays(part, extract)
        if part.roads:
            Curbs(part, extract, bays).add(options)
    return part


def _add_roads(part: Part, extract: Extract) -> None:
    cut_off = 0
    for way in extract.ways:
        kind = road_class(way.tags)
        if kind is not None and is_public(way.tags):
            cut_off += not way.whole
            details = *speeds_mps(way.tags), kind, clean_name(way.tags.get("name", ""))
            part.roads += [Road(np.array(run), *details) for run in way.pieces if len(run) > 1]
        elif is_walkable(way.tags):
            part.footways += [np.array(run) for run in way.pieces if len(run) > 1]
    if cut_off:
        part.understood.append(f"{counted(cut_off, 'street')} cut off at the edge of the extract")
