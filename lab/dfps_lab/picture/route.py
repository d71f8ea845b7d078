"""A picture of a planned trip: the way, the numbered stops and the walks to them."""

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes

from dfps_common.city.model import City
from dfps_common.city.plane import distances_along, points_along
from dfps_lab.picture.base import draw_city, png
from dfps_services.routes.hours import clock, local
from dfps_services.routes.planner import Itinerary, Leg

MAX_NAMED_STOPS = 15
MAX_NAME_LENGTH = 28
_LATE = "#c62828"


def route_png(city: City, itinerary: Itinerary) -> bytes:
    figure, axes = draw_city(city)
    legs, began = itinerary.legs, itinerary.legs[0].depart_unix_s
    colours = colormaps["viridis"](np.linspace(0.0, 0.75, len(legs))).tolist()
    for number, (leg, colour) in enumerate(zip(legs, colours, strict=True), 1):
        _draw_way(axes, leg, colour)
        if leg.stop:
            colour = _LATE if leg.late else colour
            axes.plot(*np.transpose([leg.line[-1], leg.stop.point]), ":", color=colour, zorder=4)
            disc = {"boxstyle": "circle,pad=0.25", "fc": colour, "ec": "white"}
            style = {"ha": "center", "va": "center", "size": 8, "weight": "bold", "zorder": 7}
            axes.annotate(str(number), leg.stop.point, color="white", bbox=disc, **style)  # type: ignore[arg-type]
        if leg.stop and (leg.late or len(legs) <= MAX_NAMED_STOPS):
            name = "".join(c if c.isprintable() else " " for c in leg.stop.name[:MAX_NAME_LENGTH])
            label = f"{name}, {clock(city, leg.arrive_unix_s, began)}" + ", late" * leg.late
            _label(axes, leg.stop.point, label)
    x, y = legs[0].line[0].tolist()
    axes.scatter(x, y, 70, "black", marker="s", zorder=6)
    _label(axes, (x, y), f"Start, {clock(city, began, began)}")
    _take_in(axes, itinerary)
    title = (
        f"{city.name}: {len(itinerary.stops)} stop{'s' * (len(itinerary.stops) > 1)}, "
        f"{local(city, began):%a %H:%M} to {clock(city, began + itinerary.total_s, began)}, "
        f"{sum(leg.distance_m for leg in legs) / 1000:.1f} km"
    )
    axes.set_title(title, loc="left", parse_math=False)
    return png(figure)


def _draw_way(axes: Axes, leg: Leg, colour: list[float]) -> None:
    axes.plot(*leg.line.T, color=colour, linewidth=2.4, solid_capstyle="round", zorder=3)
    if (length_m := distances_along(leg.line)[-1]) > 20:
        before, after = points_along(leg.line, length_m / 2 + np.array([-1.0, 1.0])).tolist()
        arrow = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 16}
        axes.annotate("", after, before, arrowprops=arrow | {"shrinkA": 0, "shrinkB": 0}, zorder=5)


def _label(axes: Axes, point: tuple[float, float], text: str) -> None:
    label = axes.annotate(text, point, (10, -3), textcoords="offset points", size=9, zorder=8)
    label.set(parse_math=False, path_effects=[patheffects.withStroke(linewidth=3, foreground="w")])


def _take_in(axes: Axes, itinerary: Itinerary) -> None:
    """The map frames the spaces and destinations, but the way may lead beyond them."""
    corners = np.transpose([axes.get_xlim(), axes.get_ylim()])
    trip = np.vstack([*(leg.line for leg in itinerary.legs), *(s.point for s in itinerary.stops)])
    points = np.vstack([corners, trip - 40, trip + 40])
    xlim, ylim = np.transpose([points.min(0), points.max(0)]).tolist()
    axes.set(xlim=xlim, ylim=ylim)
