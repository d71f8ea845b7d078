"""What an experiment is, and how `dfps experiment` finds them."""

from collections.abc import Callable
from dataclasses import dataclass

from dfps_common.city.model import City
from dfps_lab.studies import catalogue
from dfps_lab.studies.findings import Finding
from dfps_lab.studies.runs import Case, Result, Runs


@dataclass(frozen=True)
class Scope:
    """What the user asked for."""

    quick: bool = False
    """A few seconds in all: enough to see that the experiment runs."""
    drivers: int = 768
    """The largest crowd. Experiments without drivers ignore it."""


@dataclass(frozen=True)
class Experiment:
    """Each case runs once for each seed, city and kind of traffic.

    Experiments that give the same `run` equal cases share the result.
    """

    title: str
    cases: Callable[[Scope], list[Case]]
    run: Callable[[City, Case, int], Result]
    """A module-level function of the city, the case and the seed, and of nothing else."""
    present: Callable[[Runs], list[Finding]]
    """Called for each city and kind of traffic, once all its cases have run for some seed."""
    order: int = 50
    uses_traffic: bool = False
    """Each case also gets `traffic`: "free", "congested" or "sumo"."""
    uses_city: bool = True


def all_experiments() -> dict[str, Experiment]:
    found: dict[str, Experiment] = catalogue.load_all("experiment")
    return dict(sorted(found.items(), key=lambda item: (item[1].order, item[0])))
