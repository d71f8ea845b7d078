"""A city as one GeoJSON layer, which `dfps city import` reads back with its rules."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dfps_common.city.model import City
from dfps_common.city.plane import Floats
from dfps_common.city.streets import RoadClass
from dfps_common.files import replacing

VERSION = 1


def write_geojson(city: City, path: Path) -> None:
    """One feature to a line. Its `kind` is street, space or destination."""
    own = {"version": VERSION, "time_zone": city.time_zone, "credit": city.credit}
    head = {"type": "FeatureCollection", "name": city.name, "dfps": {**own, "rules": city.rules}}
    with replacing(path) as file:
        file.write(f'{json.dumps(head)[:-1]}, "features": ['.encode())
        for number, feature in enumerate(_features(city)):
            file.write(f"{',' * bool(number)}\n{json.dumps(feature)}".encode())
        file.write(b"\n]}\n")


def _features(city: City) -> Iterator[dict[str, Any]]:
    def feature(xy: Floats, **properties: object) -> dict[str, Any]:
        coordinates = city.plane.to_lonlat(xy).round(8).tolist()
        geometry = {"type": "Point" if xy.ndim == 1 else "LineString", "coordinates": coordinates}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    segments, spaces = city.streets.segments, city.spaces
    for i in range(0 if city.streets.straight_lines else len(segments)):
        speeds = {"forward": segments.forward_mps[i], "backward": segments.backward_mps[i]}
        yield feature(
            segments.shape(i),
            kind="street",
            name=segments.names[i],
            highway=RoadClass(segments.road_class[i]).name.lower(),
            oneway="no" if all(speeds.values()) else "yes" if speeds["forward"] else "-1",
            **{f"maxspeed:{way}": round(mps * 3.6, 2) for way, mps in speeds.items() if mps},
        )
    for i, xy in enumerate(spaces.xy):
        flags = {name: bool(getattr(spaces, name)[i]) for name in ("occupied", "estimated", "paid")}
        yield feature(xy, kind="space", id=str(i), rule=int(spaces.rule[i]), **flags)
    for xy, name in zip(city.destinations.xy, city.destinations.names, strict=True):
        yield feature(xy, kind="destination", name=name)
