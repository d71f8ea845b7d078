"""An OpenStreetMap file as a part of a city."""

import numpy as np

from dfps_formats.importing.parts import Options, Part, Place, Road, Source, clean_name, counted
from dfps_formats.osm.bays import add_bays
from dfps_formats.osm.curbs import Curbs
from dfps_formats.osm.extract import PLACE_KEYS, Extract, Tags, read_extract
from dfps_formats.osm.roads import is_public, road_class, speeds_mps

CREDIT = "© OpenStreetMap contributors, ODbL 1.0"

_FURNITURE = """artwork atm bench bicycle_parking bicycle_rental bicycle_repair_station car_sharing
charging_station clock drinking_water fountain grit_bin information loading_dock motorcycle_parking
no outdoor_seating parking parking_entrance parking_space picnic_table post_box recycling shelter
taxi telephone toilets vacant vending_machine waste_basket waste_disposal"""
_NOT_DESTINATIONS = frozenset(_FURNITURE.split())


def read_osm(source: Source, options: Options) -> Part:
    extract = read_extract(source, options)
    part = Part(source.path, "OpenStreetMap", "curb")
    part.credit, part.is_map = CREDIT, True
    if source.role != "streets":
        _add_places(part, extract)
    if source.role != "destinations":
        _add_roads(part, extract)
    if source.role == "spaces":
        bays = add_bays(part, extract)
        if part.roads:
            Curbs(part, extract, bays).add(options)
    return part


def place_name(tags: Tags) -> str | None:
    """None unless these are the tags of somewhere that people drive to."""
    key = next((key for key in PLACE_KEYS if key in tags), None)
    if key is None or tags[key] in _NOT_DESTINATIONS:
        return None
    if name := clean_name(tags.get("name", tags.get("brand", ""))):
        return name
    kind = clean_name(key if tags[key] == "yes" else tags[key]).replace("_", " ").capitalize()
    return kind if key in ("shop", "amenity") else None


def _add_roads(part: Part, extract: Extract) -> None:
    cut_off = 0
    for way in extract.ways:
        kind = road_class(way.tags)
        if kind is not None and is_public(way.tags):
            cut_off += not way.whole
            details = *speeds_mps(way.tags), kind, clean_name(way.tags.get("name", ""))
            part.roads += [Road(np.array(run), *details) for run in way.pieces if len(run) > 1]
    if cut_off:
        part.understood.append(f"{counted(cut_off, 'street')} cut off at the edge of the extract")


def _add_places(part: Part, extract: Extract) -> None:
    for node in extract.nodes:
        if name := place_name(node.tags):
            part.places.append(Place(*node.position, name))
    for way in extract.ways:
        if way.pieces and (name := place_name(way.tags)):
            lon, lat = np.unique(np.concatenate(way.pieces), axis=0).mean(0)
            part.places.append(Place(lon, lat, name))
