"""A picture of a city: its streets, destinations, and spaces by kind."""

import numpy as np

from dfps_common.city.facts import closed_spaces, timed_spaces
from dfps_common.city.model import City
from dfps_lab.picture.base import draw_city, png


def city_png(city: City) -> bytes:
    figure, axes = draw_city(city)
    spaces = city.spaces
    kinds = (
        ("never granted", "#222222", closed_spaces(city)),
        ("occupied", "#d62728", spaces.occupied),
        ("estimated", "#7fb8e0", spaces.estimated),
        ("with rules by time", "#1b9e77", timed_spaces(city)),
        ("at any time", "#1f4fbf", np.ones(len(spaces), dtype=bool)),
    )
    size = float(np.clip(16_000 / np.ptp(axes.get_xlim()), 2.0, 30.0))
    drawn = np.zeros(len(spaces), dtype=bool)
    for rank, (label, colour, mask) in enumerate(kinds):
        if (mask := mask & ~drawn).any():
            label = f"{mask.sum():,} {label}"
            x, y = spaces.xy[mask].T
            axes.scatter(x, y, size, colour, lw=0, label=label, zorder=8 - rank)
            drawn |= mask
    label = f"{len(city.destinations):,} destinations"
    x, y = city.destinations.xy.T
    axes.scatter(x, y, size / 2, "#f2b45c", marker="s", lw=0, label=label, zorder=2)
    axes.set_title(f"{city.name}: {len(spaces):,} spaces", loc="left", parse_math=False)
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=3,
        frameon=False,
        markerscale=6 / size**0.5,
    )
    return png(figure)
