"""Pictures of a forecast: a map of its chances, and how they matched what happened."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from dfps_common.city.facts import closed_spaces
from dfps_common.city.model import City
from dfps_lab.picture.base import add_credit, draw_city, png


def forecast_png(city: City, chance_vacant: Sequence[float], title: str) -> bytes:
    figure, axes = draw_city(city)
    size = float(np.clip(24_000 / np.ptp(axes.get_xlim()), 3.0, 60.0))
    public = ~closed_spaces(city)
    x, y = city.spaces.xy[public].T
    axes.scatter(x, y, size * 1.6, "#444444", lw=0, zorder=3)
    percent = 100 * np.array(chance_vacant)[city.spaces.curb[public]]
    dots = axes.scatter(x, y, size, percent, cmap="RdYlBu", vmin=0, vmax=100, lw=0, zorder=4)
    label = "Chance that the curb has a vacant space"
    figure.colorbar(dots, location="bottom", shrink=0.5, pad=0.01, format="%d%%", label=label)
    axes.set_title(title, loc="left", parse_math=False)
    return png(figure)


def calibration_png(bands: Sequence[tuple[float, float, int]], title: str, credit: str) -> bytes:
    """Each band has its mean stated chance, how often it came true, and its number of forecasts."""
    figure = Figure(figsize=(6, 6), dpi=130, layout="constrained")
    axes = figure.add_subplot()
    axes.plot([0, 100], [0, 100], color="#999", lw=1, ls="--", label="A perfect match")
    x, y = 100 * np.array(bands)[:, :2].T
    axes.plot(x, y, "o-", color="#1f4fbf", label="The forecast, with its number of curb-hours")
    for point, (_, _, count) in zip(zip(x, y, strict=True), bands, strict=True):
        axes.annotate(f"{count:,}", point, (-6, 5), textcoords="offset points", ha="right", size=8)
    axes.set(xlim=(0, 103), ylim=(0, 103), aspect="equal")
    axes.set(xlabel="Stated chance of a vacant space (%)", ylabel="How often there was one (%)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False)
    axes.set_title(title, loc="left", parse_math=False)
    add_credit(figure, credit)
    return png(figure)
