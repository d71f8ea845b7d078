"""What an experiment hands to the report: charts, tables and claims."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Literal

from scipy.special import stdtrit

from dfps_lab.studies.audit import Table

__all__ = ["Chart", "Claim", "Estimate", "Finding", "Series", "Table", "estimate", "ratio"]


@dataclass(frozen=True)
class Estimate:
    """A mean over seeds. `f"{estimate:.1%}"` formats both it and its margin."""

    mean: float
    margin: float | None = None
    """Half the width of the 95% interval (Student's t). None from a single value."""
    count: int = 1

    def __mul__(self, factor: float) -> "Estimate":
        margin = None if self.margin is None else self.margin * abs(factor)
        return Estimate(self.mean * factor, margin, self.count)

    def __abs__(self) -> "Estimate":
        return Estimate(abs(self.mean), self.margin, self.count)

    def __format__(self, spec: str) -> str:
        if math.isnan(self.mean):
            return "not measured"
        margin = "" if self.margin is None else f" ± {self.margin:{spec.lstrip('+')}}"
        return f"{self.mean:{spec}}{margin}"


def estimate(values: Iterable[float | None]) -> Estimate:
    """Missing values are left out. The mean of none is nan."""
    known = [float(value) for value in values if value is not None and math.isfinite(value)]
    if len(known) < 2:
        return Estimate(known[0] if known else math.nan, None, len(known))
    spread = stdev(known) / math.sqrt(len(known))
    return Estimate(fmean(known), float(stdtrit(len(known) - 1, 0.975)) * spread, len(known))


def ratio(pairs: Sequence[tuple[float, float]]) -> Estimate:
    """The mean of the first of each pair over the mean of the second, by the delta method."""
    base = fmean(second for _, second in pairs) if pairs else 0.0
    if not base:
        return estimate(())
    share = fmean(first for first, _ in pairs) / base
    return estimate(share + (first - share * second) / base for first, second in pairs)


@dataclass(frozen=True)
class Series:
    label: str
    points: Sequence[tuple[float | str, Estimate | float]]
    dashed: bool = False
    """For a bound, or for a paper's own values."""


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    kind: Literal["line", "bar"] = "line"
    """Lines need numbers for x."""
    paper: str = ""
    """What the paper reports for the same experiment. It is shown beside the chart."""
    note: str = ""
    log_y: bool = False


@dataclass(frozen=True)
class Claim:
    text: str
    source: str
    """Such as "Hakeem, figure 3.6", or "Target" for an aim of this project."""
    stated: str
    """The source's own figure."""
    ours: str
    holds: bool | None
    """Worked out from the runs. None if they cannot tell."""


Finding = Chart | Table | Claim
