"""The map of a run as it ended: regions, spaces, parked cars, and the walk from each."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

from dfps_common.city.model import City
from dfps_lab.history.record import Line
from dfps_lab.picture.base import draw_city

_CAR, _MANAGER, _PLACE, _FREE, _BORDER = "#0b5cad", "#e69f00", "#c2185b", "#7d8b7d", "#4a4a68"


def draw_run(city: City, lines: Sequence[Line], path: Path) -> None:
    """`lines` is a history in order of time, of a swarm or of a simulation."""
    regions, cars, places = _ending(lines)
    figure, axes = draw_city(city)
    _draw_regions(axes, city, regions)
    managers = {line["pid"] for line in regions.values()}
    xy = city.spaces.xy
    at = {trip: xy[int(line["space"])] for trip, line in cars.items()}
    goals = {trip: city.to_xy(*place) for trip, place in places.items()}
    walks = [np.array([at[trip], goals[trip]]) for trip in at if trip in goals]
    axes.add_collection(LineCollection(walks, colors=_PLACE, linewidths=0.4, alpha=0.3, zorder=3))
    managing = {trip for trip, line in cars.items() if line["pid"] in managers}
    free = np.delete(xy, [int(line["space"]) for line in cars.values()], axis=0)
    scale = min(1.0, max(0.25, (1500 / len(xy)) ** 0.5))
    for label, points, marker, size, colour in (
        ("free spaces", free, "o", 6, _FREE),
        ("parked cars", [at[trip] for trip in at if trip not in managing], "o", 24, _CAR),
        ("parked, managing a region", [at[trip] for trip in managing], "s", 30, _MANAGER),
        ("destinations", sorted(set(goals.values())), "*", 190, _PLACE),
    ):
        east, north = np.reshape(points, (-1, 2)).T
        axes.scatter(
            east,
            north,
            s=size * scale,
            c=colour,
            marker=marker,
            edgecolors="#222" if marker == "s" else "white",
            linewidths=0 if colour == _FREE else 0.5,
            zorder=4,
            label=f"{label} ({len(points):,})",
        )
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, fontsize=9)
    axes.set_title(
        f"{city.name}: {len(cars):,} parked cars; the tree has {len(regions):,} regions",
        parse_math=False,
    )
    figure.savefig(path)


def _ending(
    lines: Sequence[Line],
) -> tuple[dict[str, Line], dict[str, Line], dict[str, list[float]]]:
    """Each region's `manage` line, each parked trip's `parked` line, and every destination."""
    regions: dict[str, Line] = {}
    cars: dict[str, Line] = {}
    places: dict[str, list[float]] = {}
    for line in lines:
        match line["event"]:
            case "manage" if line["region"]:
                regions[line["region"]] = line
            case "resign" if regions.get(line["region"], {}).get("pid") == line["pid"]:
                del regions[line["region"]]
            case "died":
                regions = {
                    path: replica_set
                    for path, replica_set in regions.items()
                    if replica_set["pid"] != line["pid"]
                }
            case "parked":
                cars[line["trip"]] = line
            case "leave" | "cancel":
                cars.pop(line["trip"], None)
            case "request":
                places[line["trip"]] = line["destination"]
    return regions, cars, places


def _draw_regions(axes: Axes, city: City, regions: dict[str, Line]) -> None:
    """A child is painted over its parent, so each colour shows what one manager looks after."""
    tints = colormaps["Pastel1"]
    for number, path in enumerate(sorted(regions)):
        west, south, east, north = regions[path]["box"]
        (x0, y0), (x1, y1) = city.to_xy(west, south), city.to_xy(east, north)
        tint = 1 - 0.4 * (1 - np.array(tints(number % 8)[:3]))
        axes.add_patch(Rectangle((x0, y0), x1 - x0, y1 - y0, color=tuple(tint), zorder=0))
        width = max(0.4, 1.8 - 0.25 * len(path))
        axes.add_patch(
            Rectangle((x0, y0), x1 - x0, y1 - y0, fill=False, ec=_BORDER, lw=width, zorder=2)
        )
