"""What larger cloaks cost in travel time (Hakeem, figure 4.13)."""

from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Chart, Claim, Finding
from dfps_lab.studies.parking.systems import (
    TRAVEL,
    as_saving,
    by_system,
    case,
    parking_experiment,
)
from dfps_lab.studies.runs import Case, Runs

_PUBLISHED = "published DFPS"
_SOURCE = "Hakeem, figure 4.13"


def cases(scope: Scope) -> list[Case]:
    ks = (3, 7, 11) if scope.quick else (3, 5, 7, 9, 11)
    systems = (_PUBLISHED, "overlay")
    return [case(scope, s, hidden=256, destinations=2, k=k) for s in systems for k in ks]


def present(runs: Runs) -> list[Finding]:
    published = runs.where(system=_PUBLISHED)
    at = {k: published.where(k=k) for k in runs.values("k")}
    radii_m = [some.mean("cloak_radius_m").mean for some in at.values()]
    changes = {k: at[7].change(at[k], "travel_s") for k in (3, 11)}
    ours = "; ".join(f"{as_saving(c * -1)} than at k = {k}" for k, c in changes.items())
    # The paper gives no size for this effect, so it has to stand clear of the noise.
    margins = [None if c.margin is None else c.mean + c.margin for c in changes.values()]
    dips = None if None in margins else all(m is not None and m < 0 for m in margins)
    return [
        Claim(
            "Cloaks grow with k",
            _SOURCE,
            "at every step",
            ", ".join(f"{radius_m:.0f}" for radius_m in radii_m) + " m",
            radii_m == sorted(radii_m),
        ),
        Claim("Travel time is least at k = 7", _SOURCE, "less than at 3 and at 11", ours, dips),
        Chart(
            "Travel",
            "k",
            TRAVEL,
            by_system(runs, "k"),
            paper="Figure 4.13: travel time falls until k = 7, and then rises because spaces are "
            "assigned too early.",
            note="Two destinations, and a third as many hidden spaces as drivers.",
        ),
        Chart(
            "Cloaks",
            "k",
            "mean radius as sent (m)",
            by_system(runs, "k", "cloak_radius_m"),
            paper="Figure 4.13: the region grows with k.",
        ),
    ]


EXPERIMENT = parking_experiment("Level of privacy", cases, present, order=13)
