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
from dfps_lab.history.scene import Scene
from dfps_lab.picture.base import draw_city

_CAR, _MANAGER, _PLACE, _BORDER = "#0b5cad", "#e69f00", "#c2185b", "#4a4a68"
_VACANT, _OTHER, _CLOSED = "#1b9e57", "#6b6f78", "#b0a0a0"


def draw_run(city: City, lines: Sequence[Line], path: Path, scene: Scene | None = None) -> None:
    """`lines` is a history in order of time, and `scene` has been fed all of it."""
    scene = scene or Scene(city, lines)
    regions, cars, spaces = scene.regions, scene.cars, scene.spaces()
    places = {line["trip"]: line["destination"] for line in lines if line["event"] == "request"}
    figure, axes = draw_city(city)
    _draw_regions(axes, city, regions)
    managers = {line["pid"] for line in regions.values()}
    xy = city.spaces.xy
    at = {trip: xy[int(line["space"])] for trip, line in cars.items()}
    goals = {trip: city.to_xy(*place) for trip, place in places.items()}
    walks = [np.array([at[trip], goals[trip]]) for trip in at if trip in goals]
    axes.add_collection(LineCollection(walks, colors=_PLACE, linewidths=0.4, alpha=0.3, zorder=3))
    managing = {trip for trip, line in cars.items() if line["pid"] in managers}
    scale = min(1.0, max(0.25, (1500 / len(xy)) ** 0.5))
    for label, points, marker, size, colour in (
        ("closed spaces", xy[spaces["closed"]], "X", 12, _CLOSED),
        ("other cars", xy[spaces["other_cars"]], "o", 7, _OTHER),
        ("vacant spaces", xy[spaces["vacant"]], "o", 7, _VACANT),
        ("parked cars", [at[trip] for trip in at if trip not in managing], "o", 24, _CAR),
        ("parked, managing a region", [at[trip] for trip in managing], "s", 30, _MANAGER),
        ("destinations", sorted(set(goals.values())), "*", 190, _PLACE),
    ):
        if not len(points) and colour in (_CLOSED, _OTHER):
            continue
        east, north = np.reshape(points, (-1, 2)).T
        axes.scatter(
            east,
            north,
            s=size * scale,
            c=colour,
            marker=marker,
            edgecolors="#222" if marker == "s" else "white",
            linewidths=0 if size < 20 else 0.5,
            zorder=4,
            label=f"{label} ({len(points):,})",
        )
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, fontsize=9)
    axes.set_title(
        f"{city.name}: {len(cars):,} parked cars; the tree has {len(regions):,} regions",
        parse_math=False,
    )
    figure.savefig(path)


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
