"""How shedding spreads the work over phones (Hakeem, table 4.2 and figure 4.7)."""

from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Chart, Claim, Finding
from dfps_lab.studies.parking.systems import (
    CLOSE_ENOUGH,
    by_system,
    case,
    crowds,
    parking_experiment,
)
from dfps_lab.studies.runs import Case, Runs

_SYSTEMS = ("overlay", "overlay, no shedding")


def cases(scope: Scope) -> list[Case]:
    return [case(scope, system, drivers) for system in _SYSTEMS for drivers in crowds(scope)]


def present(runs: Runs) -> list[Finding]:
    shedding, keeping = (runs.where(system=system) for system in _SYSTEMS)
    most = max(run.result["max_served"] for run in shedding)
    most_kept = max(run.result["max_served"] for run in keeping)
    gains = [
        shedding.where(drivers=n).change(keeping.where(drivers=n), "serving_peers")
        for n in runs.values("drivers")
    ]
    more = max(gains, key=lambda gain: (gain.count > 0, gain.mean))
    table = "Hakeem, table 4.2"
    return [
        Claim("The most requests that one phone serves", table, "13", f"{most}", most <= 13),
        Claim(
            "The most without shedding",
            table,
            "about 20 times that",
            f"{most_kept}",
            most_kept >= CLOSE_ENOUGH * 20 * most if most else None,
        ),
        Claim(
            "Shedding brings in more managers, at best",
            "Hakeem, figure 4.7",
            "+185%",
            f"{more:+.0%}",
            more.mean >= CLOSE_ENOUGH * 1.85 if more.count else None,
        ),
        Chart(
            "The busiest phone",
            "drivers",
            "requests served",
            by_system(runs, "drivers", "max_served"),
            paper="Table 4.2: at most 13 with α = 10, and about 20 times that without shedding.",
        ),
        Chart(
            "Phones that served a request",
            "drivers",
            "phones",
            by_system(runs, "drivers", "serving_peers"),
            paper="Figure 4.7: up to 185% more with shedding.",
        ),
    ]


EXPERIMENT = parking_experiment("Load on each manager", cases, present, order=16)
