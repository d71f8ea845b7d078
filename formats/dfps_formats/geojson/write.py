"""A city as one GeoJSON layer, which `dfps city import` reads back.

Everything is in the features' properties, as GIS programs keep nothing else when they save.
"""

import json
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Floats
from dfps_common.city.rule_text import format_rule
from dfps_common.city.streets import RoadClass, Streets
from dfps_common.files import replacing

VERSION = 2
_ON_STREET_M = 0.05

_Feature = tuple[Floats, dict[str, Any]]


def write_geojson(city: City, path: Path) -> None:
    """One feature to a line. Its `kind` says what it is."""
    # The version stops a release that would overlook the rules.
    head = {"type": "FeatureCollection", "name": city.name, "dfps": {"version": VERSION}}
    features = chain(_streets(city.streets), _spaces(city), _places(city), _extras(city.streets))
    with replacing(path) as file:
        file.write(f'{json.dumps(head)[:-1]}, "features": ['.encode())
        for number, (xy, properties) in enumerate(features):
            geometry = {
                "type": "Point" if xy.ndim == 1 else "LineString",
                "coordinates": city.plane.to_lonlat(xy).round(8).tolist(),
            }
            feature = {"type": "Feature", "properties": properties, "geometry": geometry}
            file.write(f"{',' * bool(number)}\n{json.dumps(feature, ensure_ascii=False)}".encode())
        file.write(b"\n]}\n")


def _spaces(city: City) -> Iterator[_Feature]:
    spaces, curbs, rules = city.spaces, city.curbs, list(map(format_rule, city.rules))
    for i, curb in enumerate(spaces.curb.tolist()):
        properties = {
            "kind": "space",
            "id": city.space_ids[i],
            "curb": curbs.ids[curb],
            "street": curbs.streets[curb],
            "rules": rules[spaces.rule[i]],
            "type": "",
            **{flag: bool(getattr(spaces, flag)[i]) for flag in ("occupied", "estimated", "paid")},
            "source": spaces.origins[i] if spaces.origins else "",
            "time_zone": city.time_zone,
            "holidays": city.holidays.source,
            "credit": city.credit,
        }
        yield spaces.xy[i], properties


def _places(city: City) -> Iterator[_Feature]:
    for kind, places in (("destination", city.destinations), ("address", city.addresses)):
        for xy, name in zip(places.xy, places.names, strict=True):
            yield xy, {"kind": kind, "name": name}


def _streets(streets: Streets) -> Iterator[_Feature]:
    segments = streets.segments
    for i in range(0 if streets.straight_lines else len(segments)):
        speeds = {"forward": segments.forward_mps[i], "backward": segments.backward_mps[i]}
        properties = {
            "kind": "street",
            "name": segments.names[i],
            "highway": RoadClass(segments.road_class[i]).name.lower(),
            "oneway": "no" if all(speeds.values()) else "yes" if speeds["forward"] else "-1",
            **{f"maxspeed:{way}": round(mps * 3.6, 2) for way, mps in speeds.items() if mps},
        }
        yield segments.shape(i), properties


def _extras(streets: Streets) -> Iterator[_Feature]:
    """Each banned turn as the line that no car may follow, and the walkways that are no street."""
    for first, *between, last in streets.bans:
        via = [streets.shape(edge)[1:] for edge in between]
        line = np.vstack([streets.shape(first)[-2:], *via, streets.shape(last)[1]])
        yield line, {"kind": "banned turn"}
    if ways := streets.walkways:
        off_street = streets.segments.nearest((ways.xy[:-1] + ways.xy[1:]) / 2).distance_m
        for i in range(len(ways)):
            if off_street[ways.first[i] : ways.first[i + 1] - 1].max() > _ON_STREET_M:
                yield ways.shape(i), {"kind": "footway"}
