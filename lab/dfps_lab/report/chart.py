"""Draws a chart as SVG that takes its colours from the page, so that it suits light and dark."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from dfps_lab.report.markup import Html
from dfps_lab.studies.findings import Chart, Estimate, Series

_INK, _GRID = "#010101", "#020202"
_SERIES = [f"#0300{index:02x}" for index in range(7)]
_VARIABLES = {_INK: "ink", _GRID: "line", **{c: f"series-{n}" for n, c in enumerate(_SERIES)}}
"""Matplotlib draws in these stand-ins, which then give way to the page's own colours."""
_MARKERS = "osD^vP<"
_MAX_MARKED = 20
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "font.size": 9.5,
    "text.parse_math": False,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), _INK),
    "axes.edgecolor": _INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": _GRID,
}


class Palette:
    """Gives a label the same colour and marker in every chart, unless two in one would clash."""

    def __init__(self) -> None:
        self._usual: dict[str, int] = {}

    def looks(self, labels: Sequence[str]) -> list[int]:
        chosen: dict[int, int] = {}
        for place, label in sorted(enumerate(labels), key=lambda pair: pair[1] not in self._usual):
            here, anywhere = Counter(chosen.values()), Counter(self._usual.values())
            _, _, spare = min((here[look], anywhere[look], look) for look in range(len(_SERIES)))
            usual = self._usual.setdefault(label, spare)
            chosen[place] = spare if here[usual] else usual
        return [chosen[place] for place in range(len(labels))]


def as_estimate(value: Estimate | float) -> Estimate:
    return value if isinstance(value, Estimate) else Estimate(float(value))


def draw_chart(chart: Chart, prefix: str, palette: Palette) -> Html:
    """`prefix` keeps this drawing's ids apart from those of the others on the page."""
    with matplotlib.rc_context({**_STYLE, "svg.hashsalt": prefix}), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Missing glyphs: the browser supplies the font.
        figure = Figure(figsize=(6.6, 3.5), layout="constrained")
        axes = figure.subplots()
        looks = palette.looks([series.label for series in chart.series])
        (_draw_bars if chart.kind == "bar" else _draw_lines)(axes, chart, looks)
        axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
        axes.grid(axis="y")
        if chart.log_y:
            axes.set_yscale("log")
            axes.yaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.7g}"))
        if labels := [series.label for series in chart.series if series.label]:
            columns = max(1, 80 // (max(map(len, labels)) + 7))
            figure.legend(loc="outside upper center", ncols=columns, frameon=False)
        text = io.StringIO()
        figure.savefig(text, format="svg", transparent=True)
    return _fit_for_page(text.getvalue(), prefix)


def _columns(series: Series) -> tuple[list[Any], list[float], list[float]]:
    ys = [as_estimate(y) for _, y in series.points]
    return [x for x, _ in series.points], [y.mean for y in ys], [y.margin or 0.0 for y in ys]


def _draw_lines(axes: Axes, chart: Chart, looks: Sequence[int]) -> None:
    for index, series in enumerate(chart.series):
        (xs, means, margins), colour = _columns(series), _SERIES[looks[index]]
        marker = _MARKERS[looks[index]] if len(xs) <= _MAX_MARKED else ""
        style = "--" if series.dashed and len(xs) > 1 else f"-{marker}"
        axes.plot(xs, means, style, color=colour, markersize=4, label=series.label)
        if any(margins):
            low, high = np.subtract(means, margins), np.add(means, margins)
            low = np.maximum(low, np.divide(means, 4)) if chart.log_y else low
            axes.fill_between(xs, low, high, color=colour, alpha=0.12, linewidth=0)
    ticks = {x for series in chart.series for x, _ in series.points if not isinstance(x, str)}
    if 0 < len(ticks) <= 8 and min(np.diff(sorted(ticks)), default=1) * 12 > max(ticks) - min(
        ticks
    ):
        axes.set_xticks(sorted(ticks))


def _draw_bars(axes: Axes, chart: Chart, looks: Sequence[int]) -> None:
    groups = list(dict.fromkeys(x for series in chart.series for x, _ in series.points))
    width = 0.8 / max(len(chart.series), 1)
    for index, series in enumerate(chart.series):
        (xs, means, margins), colour = _columns(series), _SERIES[looks[index]]
        places = [groups.index(x) - 0.4 + width * (index + 0.5) for x in xs]
        fill: dict[str, Any] = {"fill": not series.dashed, "ls": "--" if series.dashed else "-"}
        axes.bar(places, means, width * 0.9, color=colour, ec=colour, label=series.label, **fill)
        if any(margins):
            axes.errorbar(places, means, margins, fmt="none", ecolor=_INK, elinewidth=1)
    crowded = sum(len(str(group)) + 2 for group in groups) > 60
    labels = [str(group).replace(" ", "\n", crowded) for group in groups]
    axes.set_xticks(range(len(groups)), labels)


def _fit_for_page(svg: str, prefix: str) -> Html:
    svg = re.sub(r"<metadata>.*?</metadata>", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    svg = re.sub(r' (xmlns(:xlink)?|width|height)="[^"]*"', "", svg, count=4)
    svg = re.sub(r"<g id=\"[^\"]*\"", "<g", svg)
    svg = re.sub(r"(<(?:path|clipPath) id=\"|href=\"#|url\(#)", rf"\1{prefix}", svg)
    svg = re.sub(r"#0[123]0[012]0[0-6]", lambda m: f"var(--{_VARIABLES.get(m[0], 'ink')})", svg)
    svg = re.sub(r"font-family: [^;\"]*;? ?", "", svg)
    return Html(re.sub(r"\s+", " ", svg))
