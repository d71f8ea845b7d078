"""What the market's experiments share: a run is one scheme on one made-up day."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields
from itertools import pairwise

from dfps_common.city.model import City
from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.findings import Claim, Estimate, Finding, Series, estimate
from dfps_lab.studies.market.day import Day
from dfps_lab.studies.runs import Case, Result, Runs
from dfps_services.market.baselines import welfare_bound
from dfps_services.market.blur import Blur

BOUND = "bound in hindsight"
WELFARE = "gain of all parties in a day"


def case(scheme: str = "DPOPS", **changes: float | str) -> Case:
    """`changes` are fields of a `Day`, or `epsilon`."""
    usual = {name: getattr(Day, name) for name in ("offers", "bids", "arrivals", "side_m")}
    return {"scheme": scheme, "epsilon": Blur.epsilon, **usual, **changes}


def crowds(scope: Scope) -> tuple[int, ...]:
    """Numbers of bids."""
    return (100, 400) if scope.quick else (10, 50, 100, 200, 300, 400)


def run_day(_: City, case: Case, seed: int) -> Result:
    day = Day(**{field.name: case[field.name] for field in fields(Day) if field.name in case})
    if case["scheme"] == BOUND:
        return {"welfare": welfare_bound(*day.orders(seed))}
    return day.figures(case["scheme"], seed, case["epsilon"])


def lines(runs: Runs, by: str, x: str, y: str, label: str = "{}") -> list[Series]:
    return [runs.where(**{by: each}).series(label.format(each), x, y) for each in runs.values(by)]


def groups(runs: Runs, by: str) -> list[Runs]:
    return [runs.where(**{by: each}) for each in runs.values(by)]


def listed(steps: Sequence[Runs], y: str, form: str) -> str:
    return ", ".join(form.format(step.mean(y).mean) for step in steps)


def rises(text: str, source: str, steps: Sequence[Runs], y: str, form: str) -> Claim:
    """Paired by seed. A step that is within the noise decides nothing."""
    known = [{run.seed: run.result[y] for run in step} for step in steps]
    gains = [
        estimate(after[s] - before[s] for s in before if None not in (before[s], after[s]))
        for before, after in pairwise(known)
    ]
    clear = [gain.mean > 0 for gain in gains if abs(gain.mean) > _margin(gain)]
    holds = None if all(clear) and len(clear) < len(gains) else all(clear)
    return Claim(text, f"An and others, {source}", "rises", listed(steps, y, form), holds)


def _margin(gain: Estimate) -> float:
    return math.inf if gain.margin is None else gain.margin


def market_experiment(
    title: str,
    cases: Callable[[Scope], list[Case]],
    present: Callable[[Runs], list[Finding]],
    order: int,
) -> Experiment:
    return Experiment(f"Private spaces: {title}", cases, run_day, present, order, uses_city=False)
