"""How a fair method closes in on the least greatest cost."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dfps_common.city.plane import Floats
from dfps_common.errors import InputError
from dfps_common.fair.methods import Method, solve
from dfps_common.fair.questions import Outcome
from dfps_common.files import replacing

FORMATS = ("png", "svg", "pdf")
_LABELS = {
    "exact": ("least radius that places every car", "greatest radius that does not"),
    "dcp": ("best assignment without conflicts", "dual bound"),
    "greedy": ("greatest cost so far", ""),
}


def draw_convergence(method: Method, outcome: Outcome, costs: Floats, path: Path) -> None:
    form = path.suffix.lower().lstrip(".") or "png"
    if form not in FORMATS:
        raise InputError(f"{path}: a picture's name ends in .{', .'.join(FORMATS)}")
    cars = np.arange(len(costs))
    own, optimum = costs[cars, outcome.assignment], costs[cars, solve(costs).assignment].max()
    figure = Figure(figsize=(8, 5), dpi=120, layout="constrained")
    FigureCanvasAgg(figure)
    axes = figure.subplots()
    curves = list(np.array(outcome.progress).T[::-1]) or [np.maximum.accumulate(own)]
    for curve, label, colour in zip(curves, _LABELS[method], ("#0072b2", "#009e73"), strict=False):
        if np.isfinite(curve).any():
            marker = "." if len(curve) <= 40 else ""
            rounds = np.arange(1, len(curve) + 1)
            axes.step(rounds, curve, where="post", color=colour, marker=marker, label=label)
    axes.axhline(
        optimum, color="#555", linestyle="--", linewidth=1, label=f"optimum, {optimum:.6g}"
    )
    result = f"result{' after repair' * bool(outcome.repair_rounds)}, {own.max():.6g}"
    axes.plot(outcome.rounds, own.max(), "o", color="#d55e00", label=result)
    axes.set_title(f"{method} on {len(costs):,} cars and {costs.shape[1]:,} slots", loc="left")
    axes.set(xlabel="round", ylabel="greatest cost", xlim=(0, None), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(color="#e6e6e6")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    with replacing(path) as file:
        figure.savefig(file, format=form)
