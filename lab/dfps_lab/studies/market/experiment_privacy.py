"""What blurring destinations costs (An and others, figure 20)."""

from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Chart, Claim, Finding, Series
from dfps_lab.studies.market.day import DOWNTOWN, Day
from dfps_lab.studies.market.study import case, groups, listed, market_experiment
from dfps_lab.studies.runs import Case, Runs

_PAPERS = (0.01, 0.05, 0.1)
_ALMOST_THE_SAME = 0.1


def cases(scope: Scope) -> list[Case]:
    epsilons = _PAPERS if scope.quick else (*_PAPERS, 0.25, 0.5, 1, 2)
    downtown = {name: getattr(DOWNTOWN, name) for name in ("arrivals", "side_m", "walk_m")}
    return [
        *(
            case(s, epsilon=e)
            for s in ("DPOPS", "exponential", "published noise")
            for e in epsilons
        ),
        *(case(s, epsilon=e, **downtown) for s in ("DPOPS", "exponential") for e in epsilons),
        case("no noise"),
        case("no noise", **downtown),
    ]


def _by_epsilon(runs: Runs, y: str) -> list[Series]:
    def bars(scheme: str) -> Series:
        some = runs.where(scheme=scheme)
        return Series(
            scheme, [(f"{e:g}", some.where(epsilon=e).mean(y)) for e in some.values("epsilon")]
        )

    return [bars(scheme) for scheme in runs.values("scheme") if scheme != "no noise"]


def present(runs: Runs) -> list[Finding]:
    wide, downtown = runs.where(side_m=Day.side_m), runs.where(side_m=DOWNTOWN.side_m)
    walks = groups(wide.where(scheme="published noise"), "epsilon")[: len(_PAPERS)]
    least_m, *_, most_m = sorted(each.mean("walk_m").mean for each in walks)
    clear_m = wide.where(scheme="no noise").mean("walk_m")
    served = downtown.where(scheme="no noise").mean("drivers_served_pct") * 0.01
    return [
        Claim(
            "The walk under the published noise, at ε = 0.01, 0.05 and 0.1",
            "An and others, figure 20",
            f"almost the same, taken as within {_ALMOST_THE_SAME:.0%}",
            f"{listed(walks, 'walk_m', '{:.0f} m')}, against {clear_m.mean:.0f} m with no noise",
            most_m <= (1 + _ALMOST_THE_SAME) * least_m,
        ),
        Chart(
            "The walk in the paper's 5 km square",
            "ε",
            "mean walk (m)",
            _by_epsilon(wide, "walk_m"),
            "bar",
            paper="Figure 20: the walk hardly depends on ε.",
            note="The published noise is far wider than the city at every ε, so it matches at "
            f"random. The others protect a radius of 100 m. With no noise: {clear_m:.0f} m.",
        ),
        Chart(
            f"Drivers served in a square kilometre, who walk at most {DOWNTOWN.walk_m:.0f} m",
            "ε",
            "bids that trade (%)",
            _by_epsilon(downtown, "drivers_served_pct"),
            "bar",
            note=f"Phones decline longer walks, so noise costs trades. With none: {served:.0%}.",
        ),
    ]


EXPERIMENT = market_experiment("the cost of privacy", cases, present, order=62)
