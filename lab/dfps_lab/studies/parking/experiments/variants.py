"""The overlay with one part at a time taken out, or put back as it was published."""

from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Finding, Table
from dfps_lab.studies.parking.systems import SYSTEMS, case, parking_experiment, saving, saving_claim
from dfps_lab.studies.runs import Case, Runs

_SYSTEMS = [name for name in SYSTEMS if name.partition(",")[0] in ("overlay", "published DFPS")]


def cases(scope: Scope) -> list[Case]:
    return [case(scope, system) for system in _SYSTEMS]


def present(runs: Runs) -> list[Finding]:
    overlay = runs.where(system="overlay")
    rows = [
        {
            "system": system,
            "travel against the overlay's": f"{some.change(overlay, 'travel_s'):+.1%}",
            "tree depth": f"{some.mean('max_depth'):.1f}",
            "most served by one": f"{some.mean('max_served'):.0f}",
            "dispatcher messages": f"{some.mean('dispatcher_messages'):,.0f}",
            "all messages": f"{some.mean('messages'):,.0f}",
        }
        for system in _SYSTEMS
        if (some := runs.where(system=system))
    ]
    return [
        saving_claim(
            "DFPS's travel time with privacy, against without",
            "figure 4.8",
            0.26,
            saving(runs, "published DFPS", "published DFPS, no privacy"),
        ),
        Table(
            "variants",
            "Each variant",
            rows,
            "Published DFPS has the published split, cloak and assignment on this protocol.",
        ),
    ]


EXPERIMENT = parking_experiment("Variants of the overlay", cases, present, order=17)
