"""The street map that every picture is drawn on."""

import io
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from dfps_common.city.model import City
from dfps_common.city.streets import RoadClass

_WIDTH_IN = 10.0
_STYLES = {
    RoadClass.SERVICE: ("#dcdcdc", 0.6),
    RoadClass.RESIDENTIAL: ("#c8c8c8", 1.1),
    RoadClass.TERTIARY: ("#bcbcbc", 1.5),
    RoadClass.SECONDARY: ("#b0b0b0", 2.0),
    RoadClass.PRIMARY: ("#a4a4a4", 2.4),
    RoadClass.MOTORWAY: ("#989898", 2.6),
}


def draw_city(city: City) -> tuple[Figure, Axes]:
    """Streets in the city's plane, north up, with a scale bar and the data's credit."""
    segments = city.streets.segments
    points = np.concatenate([city.spaces.xy, city.destinations.xy])
    margin_m = max(0.04 * np.ptp(points, axis=0).max(), 40.0)
    low, high = points.min(0) - margin_m, points.max(0) + margin_m
    width_m, height_m = high - low
    aspect = min(max(height_m / width_m, 0.45), 1.3)
    figure = Figure(figsize=(_WIDTH_IN, _WIDTH_IN * aspect + 0.9), dpi=130, layout="constrained")
    FigureCanvasAgg(figure)
    axes = figure.add_subplot()
    thinning = min(1.0, (4000 / max(width_m, height_m)) ** 0.5)
    for road_class, (colour, width) in _STYLES.items():
        chosen = np.flatnonzero(segments.road_class == road_class).tolist()
        shapes = [segments.shape(segment) for segment in chosen]
        lines = LineCollection(shapes, colors=colour, linewidths=width * thinning, zorder=1)
        lines.set_capstyle("round")
        axes.add_collection(lines)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    _draw_scale(axes, low[0] + margin_m / 2, low[1] + margin_m / 4, width_m)
    add_credit(figure, city.credit)
    return figure, axes


def add_credit(figure: Figure, credit: str) -> None:
    if credit:
        figure.supxlabel(credit, x=0.99, ha="right", size=8, color="#555", parse_math=False)


def png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(picture, format="png", bbox_inches="tight")
    return picture.getvalue()


def _draw_scale(axes: Axes, x: float, y: float, width_m: float) -> None:
    lengths_m = [step * 10**power for power in range(7) for step in (1, 2, 5)]
    length_m = max(length for length in lengths_m if length <= width_m / 6)
    label = f"{length_m} m" if length_m < 1000 else f"{length_m // 1000} km"
    axes.plot([x, x + length_m], [y, y], color="#333", linewidth=2, zorder=9)
    axes.annotate(label, (x + length_m, y), (4, -3), textcoords="offset points", size=8, zorder=9)
