"""Finished runs, and the means over seeds that experiments take of them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from dfps_lab.studies.findings import Estimate, Series, estimate

Case = Mapping[str, Any]
"""Parameters, each a string, a number or a boolean."""
Result = dict[str, Any]
"""Anything that JSON can hold. Its top-level numbers go in the CSV."""


@dataclass(frozen=True)
class Run:
    case: Case
    seed: int
    result: Result


Measure = str | Callable[[Result], float | None]
"""A key of a result, or a function of one."""


def _read(run: Run, measure: Measure) -> Any:
    return run.result.get(measure) if isinstance(measure, str) else measure(run.result)


class Runs:
    def __init__(self, runs: Iterable[Run]) -> None:
        self._runs = list(runs)

    def __iter__(self) -> Iterator[Run]:
        return iter(self._runs)

    def __len__(self) -> int:
        return len(self._runs)

    def where(self, **parameters: object) -> "Runs":
        return Runs(r for r in self if all(r.case.get(k) == v for k, v in parameters.items()))

    def values(self, parameter: str) -> list[Any]:
        """The values that a parameter takes, in the order of the cases."""
        return list(dict.fromkeys(r.case[parameter] for r in self if parameter in r.case))

    def mean(self, measure: Measure) -> Estimate:
        return estimate(_read(run, measure) for run in self)

    def change(self, base: "Runs", measure: Measure, base_measure: Measure = "") -> Estimate:
        """How far these are above `base`, as a share of it, paired by seed: -0.1 is 10% below."""
        bases = {run.seed: _read(run, base_measure or measure) for run in base}
        pairs = ((_read(run, measure), bases.get(run.seed)) for run in self)
        return estimate(ours / theirs - 1 for ours, theirs in pairs if ours is not None and theirs)

    def series(self, label: str, x: str, y: Measure, *, dashed: bool = False) -> Series:
        points = [(value, self.where(**{x: value}).mean(y)) for value in self.values(x)]
        return Series(label, points, dashed)
