"""The dispatcher's load beside the central server's (Hakeem, figure 4.6)."""

from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Chart, Finding
from dfps_lab.studies.parking.systems import (
    by_system,
    case,
    crowds,
    parking_experiment,
    saving,
    saving_claim,
)
from dfps_lab.studies.runs import Case, Runs

_PAIRS = (("published DFPS", "central fpa"), ("overlay", "central"))


def cases(scope: Scope) -> list[Case]:
    return [case(scope, s, drivers) for pair in _PAIRS for s in pair for drivers in crowds(scope)]


def present(runs: Runs) -> list[Finding]:
    sizes = runs.values("drivers")
    return [
        *(
            saving_claim(
                f"Server messages with {drivers} drivers: {system} against {base}",
                "figure 4.6",
                0.5,
                saving(runs.where(drivers=drivers), system, base, "dispatcher_messages"),
            )
            for system, base in _PAIRS
            for drivers in sorted({min(sizes), max(sizes)})
        ),
        Chart(
            "At the dispatcher or the central server",
            "drivers",
            "messages sent and received",
            by_system(runs, "drivers", "dispatcher_messages"),
            paper="Figure 4.6: the dispatcher handles half the server's messages, or fewer.",
            note="Heartbeats, position reports and renewals are counted on both sides.",
        ),
        Chart(
            "In the whole network",
            "drivers",
            "messages",
            by_system(runs, "drivers", "messages"),
            note="What the broker carries. The dissertation does not count it.",
        ),
    ]


EXPERIMENT = parking_experiment("Messages", cases, present, order=15)
