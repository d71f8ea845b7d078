"""Where people drive to: shops and amenities, addresses and squares."""

from collections.abc import Iterator

import numpy as np

from dfps_formats.importing.parts import Part, Place, clean_name
from dfps_formats.osm.objects import PLACE_KEYS, Extract, Pieces, Position, Tags

_FURNITURE = """artwork atm bench bicycle_parking bicycle_rental bicycle_repair_station car_sharing
charging_station clock drinking_water fountain grit_bin information loading_dock motorcycle_parking
no outdoor_seating parking parking_entrance parking_space picnic_table post_box recycling shelter
taxi telephone toilets vacant vending_machine waste_basket waste_disposal"""
_NOT_DESTINATIONS = frozenset(_FURNITURE.split())


def place_name(tags: Tags) -> str | None:
    """None unless these are the tags of somewhere that people drive to."""
    key = next((key for key in PLACE_KEYS if key in tags), None)
    if key is None or tags[key] in _NOT_DESTINATIONS:
        return None
    if name := clean_name(tags.get("name", tags.get("brand", ""))):
        return name
    kind = clean_name(key if tags[key] == "yes" else tags[key]).replace("_", " ").capitalize()
    return kind if key in ("shop", "amenity") else None


def address_names(tags: Tags) -> Iterator[str]:
    """A street with each house number, and the name of a square or a street for walkers."""
    if street := tags.get("addr:street") or tags.get("addr:place"):
        for number in filter(str.strip, tags.get("addr:housenumber", "").split(";")):
            yield clean_name(f"{street} {number}")
    is_for_walkers = tags.get("place") == "square" or tags.get("highway") == "pedestrian"
    if is_for_walkers and (name := clean_name(tags.get("name", ""))):
        yield name


def add_places(part: Part, extract: Extract) -> None:
    located = [(node.tags, [[node.position]]) for node in extract.nodes]
    located += [(way.tags, way.pieces) for way in extract.ways]
    for tags, pieces in located:
        if pieces and (name := place_name(tags)):
            part.places.append(Place(*_middle(pieces), name))
    for relation in extract.relations:
        outline = [piece for m in relation.members if m.role != "inner" for piece in m.pieces]
        located.append((relation.tags, outline))
    for tags, pieces in located:
        for name in address_names(tags) if pieces else ():
            part.addresses.append(Place(*_middle(pieces), name))


def _middle(pieces: Pieces) -> Position:
    if len(pieces) == len(pieces[0]) == 1:
        return pieces[0][0]
    lon, lat = np.unique(np.concatenate(pieces), axis=0).mean(0)
    return lon, lat
