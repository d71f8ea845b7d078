"""Sources of any size in each format, around Berlin. A larger one is a wider city, as dense."""

import json
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random
from typing import Any

_SPACES_PER_KM2 = 1000
_SPACES_PER_STREET = 10
_COLUMNS = ("id", "street", "latitude", "longitude", "type", "max stay", "status")
_DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG", ".fgb": "FlatGeobuf", ".kml": "LIBKML"}
_DRIVERS[".geojson"] = "GeoJSON"


def _bays(count: int, seed: int) -> Iterator[tuple[str, ...]]:
    rng, side_km = Random(seed), math.sqrt(count / _SPACES_PER_KM2)
    for row in range(count):
        lat, lon = 52.4 + rng.random() * side_km / 111, 13.3 + rng.random() * side_km / 68
        kind, stay = "Loading" if rng.random() < 0.05 else "Meter", rng.choice(("60", "120", ""))
        status = rng.choice(("Occupied", "Vacant"))
        yield str(row), f"Street {row // 40}", f"{lat:.7f}", f"{lon:.7f}", kind, stay, status


def _write_table(path: Path, count: int, seed: int) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write(",".join(_COLUMNS) + "\n")
        file.writelines(",".join(bay) + "\n" for bay in _bays(count, seed))


def _write_layer(path: Path, count: int, seed: int) -> None:
    import numpy as np
    import pyogrio
    import shapely

    columns = dict(zip(_COLUMNS, np.array(list(_bays(count, seed)), dtype=object).T, strict=True))
    lon, lat = (columns.pop(name).astype(float) for name in ("longitude", "latitude"))
    wkb, driver = shapely.to_wkb(shapely.points(lon, lat)), _DRIVERS[path.suffix]
    form = {"driver": driver, "geometry_type": "Point", "crs": "EPSG:4326"}
    pyogrio.raw.write(str(path), wkb, list(columns.values()), list(columns), **form)


def _write_map(path: Path, count: int, seed: int) -> None:
    """Overpass JSON. A block has two streets, a footway, an address and maybe a banned turn."""
    rng, blocks = Random(seed), count // (2 * _SPACES_PER_STREET)
    side, elements = math.isqrt(blocks) + 1, list[dict[str, Any]]()

    def add(kind: str, tags: dict[str, Any], **more: Any) -> int:
        elements.append({"type": kind, "id": len(elements) + 1, "tags": tags, **more})
        return len(elements)

    def at(row: float, column: float) -> dict[str, float]:
        return {"lat": round(52.4 + row * 0.0012, 7), "lon": round(13.3 + column * 0.002, 7)}

    curb = {"parking:right": "lane", "parking:right:capacity": _SPACES_PER_STREET}
    for row, column in (divmod(block, side) for block in range(blocks)):
        corner, name = at(row, column), f"Street {row}"
        tags = {"highway": "residential", "name": name, **curb}
        ends = at(row, column + 1), at(row + 1, column)
        ways = [add("way", tags, geometry=[corner, end]) for end in ends]
        add("way", {"highway": "footway"}, geometry=[corner, at(row + 1, column + 1)])
        add("node", {"addr:street": name, "addr:housenumber": column}, **at(row + 0.1, column))
        if rng.random() < 0.2:
            members = [{"type": "way", "ref": ways[0], "role": "from"}]
            members += [{"type": "way", "ref": ways[1], "role": "to"}]
            members += [{"type": "node", "ref": 0, "role": "via", **corner}]
            add(
                "relation", {"type": "restriction", "restriction": "no_right_turn"}, members=members
            )
    path.write_text(json.dumps({"elements": elements}))


WRITERS: dict[str, Callable[[Path, int, int], None]] = {
    ".csv": _write_table,
    **dict.fromkeys(_DRIVERS, _write_layer),
    ".osm.json": _write_map,
}
"""By ending. Each takes a path, a number of spaces and a seed."""
