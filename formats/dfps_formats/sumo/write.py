"""A city for the SUMO traffic simulator, in the city's own plane.

Junction 3 is "n3", edge 5 is "e5" with the one lane "e5_0", and space 7 is parking area "s7".
"""

import math
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from xml.etree.ElementTree import Element, indent, tostring

from dfps_common.city.facts import closed_spaces
from dfps_common.city.model import City
from dfps_common.city.plane import Plane
from dfps_common.city.streets import RoadClass
from dfps_common.errors import JobError
from dfps_common.files import replacing

_HALF_BAY_M = 2.5


class SumoFiles(NamedTuple):
    nodes: Path
    edges: Path
    turns: Path
    parking: Path
    netconvert_config: Path
    network: Path
    """Made from the nodes and edges by `compile_network`."""
    sumo_config: Path


def write_sumo(city: City, folder: Path) -> SumoFiles:
    endings = ("nod.xml", "edg.xml", "con.xml", "add.xml", "netccfg", "net.xml", "sumocfg")
    files = SumoFiles(*(folder / f"city.{ending}" for ending in endings))
    _write(files.nodes, "nodes", _nodes(city))
    _write(files.edges, "edges", _edges(city))
    _write(files.turns, "connections", _turns(city))
    _write(files.parking, "additional", _parking(city))
    netconvert = {
        "node-files": files.nodes.name,
        "edge-files": files.edges.name,
        "connection-files": files.turns.name,
        "output-file": files.network.name,
        "offset.disable-normalization": "true",
        "output.street-names": "true",
    }
    sumo = {"net-file": files.network.name, "additional-files": files.parking.name}
    for path, settings in ((files.netconvert_config, netconvert), (files.sumo_config, sumo)):
        _write(path, "configuration", (Element(k, value=v) for k, v in settings.items()))
    return files


def find_tool(name: str) -> str | None:
    """One of SUMO's programs: beside this Python, under SUMO_HOME, or on the path."""
    folders = [str(Path(sys.executable).parent), *os.get_exec_path()]
    if home := os.environ.get("SUMO_HOME"):
        folders.insert(1, str(Path(home) / "bin"))
    return shutil.which(name, path=os.pathsep.join(folders))


def compile_network(files: SumoFiles) -> bool:
    """Run netconvert. False if SUMO is not installed."""
    netconvert = find_tool("netconvert")
    if netconvert is None:
        return False
    with TemporaryDirectory() as scratch:
        draft = Path(scratch) / files.network.name
        options = ["-c", files.netconvert_config.name, "-o", str(draft), "-X", "never", "-W"]
        done = subprocess.run(
            [netconvert, *options], cwd=files.network.parent, capture_output=True, text=True
        )
        if done.returncode:
            cause = done.stderr.strip().partition("\n")[0]
            raise JobError(f"{files.network}: netconvert failed: {cause}")
        with replacing(files.network) as file:
            file.write(draft.read_bytes())
    return True


def _write(path: Path, root_tag: str, children: Iterable[Element]) -> None:
    root = Element(root_tag)
    root.extend(children)
    indent(root)
    with replacing(path) as file:
        file.write(tostring(root, "utf-8", xml_declaration=True) + b"\n")


def _element(tag: str, /, **attributes: object) -> Element:
    texts = {k: f"{v:.2f}" if isinstance(v, float) else str(v) for k, v in attributes.items()}
    return Element(tag, {name.rstrip("_"): text for name, text in texts.items() if text})


def _projection(plane: Plane) -> str:
    """The plane in PROJ's words."""
    east, north = (math.degrees(m) for m in plane.metres_per_degree)
    if east <= north:
        true_at = math.degrees(math.acos(east / north))
        return f"+proj=eqc +lon_0={plane.lon} +lat_0={plane.lat} +lat_ts={true_at} +R={north}"
    # Near the equator a degree is wider than tall, which that cannot match and this nearly does.
    return f"+proj=tmerc +lon_0={plane.lon} +lat_0={plane.lat} +ellps=WGS84"


def _nodes(city: City) -> Iterator[Element]:
    xy = city.streets.node_xy[: city.streets.turns.junctions]
    corners = [xy.min(0), xy.max(0)]
    yield _element(
        "location",
        netOffset="0,0",
        convBoundary=",".join(f"{m:.2f}" for corner in corners for m in corner),
        origBoundary=",".join(f"{d:.7f}" for d in city.plane.to_lonlat(corners).ravel()),
        projParameter=_projection(city.plane),
    )
    for node, (x, y) in enumerate(xy):
        yield _element("node", id=f"n{node}", x=x, y=y)


def _edges(city: City) -> Iterator[Element]:
    streets = city.streets
    for edge, segment in enumerate(streets.segment):
        yield _element(
            "edge",
            id=f"e{edge}",
            from_=f"n{streets.tail[edge]}",
            to=f"n{streets.head[edge]}",
            name=streets.segments.names[segment],
            priority=len(RoadClass) - streets.road_class[edge],
            numLanes=1,
            speed=streets.speed_mps[edge],
            length=max(streets.length_m[edge], 0.2),
            shape=" ".join(f"{x:.2f},{y:.2f}" for x, y in streets.shape(edge)),
        )


def _turns(city: City) -> Iterator[Element]:
    """Every lawful turn, U-turns too, as the city's routes assume. netconvert would guess fewer."""
    for edge in range(len(city.streets.tail)):
        for onward in city.streets.turns.following(edge):
            yield _element("connection", from_=f"e{edge}", to=f"e{onward}", fromLane=0, toLane=0)


def _parking(city: City) -> Iterator[Element]:
    spaces, closed = city.spaces, closed_spaces(city)
    for space, (edge, offset_m) in enumerate(zip(spaces.edge, spaces.offset_m, strict=True)):
        length_m = max(city.streets.length_m[edge], 0.2)
        end_m = min(max(offset_m, _HALF_BAY_M) + _HALF_BAY_M, length_m)
        area = _element(
            "parkingArea",
            id=f"s{space}",
            lane=f"e{edge}_0",
            startPos=max(end_m - 2 * _HALF_BAY_M, 0.0),
            endPos=end_m,
            friendlyPos="true",
            roadsideCapacity=0,
            **({"acceptedBadges": "reserved"} if closed[space] else {}),
        )
        area.append(_element("space", x=spaces.xy[space, 0], y=spaces.xy[space, 1]))
        yield area
    places = zip(city.destinations.xy, city.destinations.names, strict=True)
    for number, ((x, y), name) in enumerate(places):
        poi = _element("poi", id=f"d{number}", x=x, y=y)
        poi.append(_element("param", key="name", value=name))
        yield poi
