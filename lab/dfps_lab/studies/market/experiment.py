"""Welfare and who is served as the market grows (An and others, figures 10 to 16, table III)."""

from dfps_lab.studies.experiment import Scope
from dfps_lab.studies.findings import Chart, Claim, Finding, Table
from dfps_lab.studies.market.study import (
    WELFARE,
    case,
    crowds,
    groups,
    lines,
    market_experiment,
    rises,
)
from dfps_lab.studies.runs import Case, Runs

_OFFERS = (100, 200, 300)
_ARRIVALS = ("Gaussian", "Poisson", "uniform")
_TABLE_III = {100: (55, 4.59), 200: (45, 5.18), 300: (32, 6.36)}
_TABLE_III_OFFERS = 1000


def cases(scope: Scope) -> list[Case]:
    return [
        *(case(offers=offers, bids=bids) for offers in _OFFERS for bids in crowds(scope)),
        *(case(arrivals=arrivals, bids=bids) for arrivals in _ARRIVALS for bids in crowds(scope)),
        *(case(offers=_TABLE_III_OFFERS, bids=bids) for bids in _TABLE_III),
    ]


def present(runs: Runs) -> list[Finding]:
    sizes = Runs(run for run in runs.where(arrivals="Poisson") if run.case["offers"] in _OFFERS)
    usual, areas = runs.where(offers=200), runs.where(offers=_TABLE_III_OFFERS)

    def chart(title: str, y: str, y_label: str, paper: str) -> Chart:
        series = lines(sizes, "offers", "bids", y, "{} offers")
        return Chart(title, "bids", y_label, series, paper=paper)

    return [
        *_claims(sizes, usual, areas),
        chart("Welfare", "welfare", WELFARE, "Figure 10: it grows, and then levels off."),
        chart(
            "Owners served",
            "owners_served_pct",
            "spaces let at least once (%)",
            "Figures 13 and 14: it grows with the bids, and falls with the offers.",
        ),
        chart(
            "Drivers served",
            "drivers_served_pct",
            "bids that trade (%)",
            "Figures 15 and 16: it falls with the bids, and grows with the offers.",
        ),
        Chart(
            "Welfare by hour of arrival, with 200 offers",
            "bids",
            WELFARE,
            lines(usual, "arrivals", "bids", "welfare"),
            paper="Figure 12: uniform is the highest, and Gaussian the lowest.",
            note="The Poisson mean of 20 h is the paper's. The Gaussian here is 12 ± 3 h.",
        ),
        _prices(areas),
    ]


def _claims(sizes: Runs, usual: Runs, areas: Runs) -> list[Claim]:
    by_bids, by_offers = (
        groups(sizes.where(offers=200), "bids"),
        groups(sizes.where(bids=400), "offers"),
    )
    arrivals = [usual.where(bids=400, arrivals=each) for each in _ARRIVALS]
    let = by_bids[-1].mean("owners_served_pct") * 0.01
    welfare, served = ("welfare", "{:.0f}"), ("drivers_served_pct", "{:.0f}%")
    return [
        rises("Welfare, as bids are added", "figure 10", by_bids, *welfare),
        rises("Welfare, as offers are added", "figure 10", by_offers, *welfare),
        rises(
            "Welfare, with Gaussian, Poisson and uniform arrivals", "figure 12", arrivals, *welfare
        ),
        Claim(
            "Owners served, of 200, with 400 bids",
            "An and others, figure 13",
            "90%",
            f"{let:.0%}",
            let.mean >= 0.8 * 0.9,
        ),
        rises(
            "Drivers served, of 400 and of 100",
            "figure 15",
            [by_bids[-1], sizes.where(offers=200, bids=100)],
            *served,
        ),
        rises("Drivers served, as offers are added", "figure 16", by_offers, *served),
        rises(
            "The price, as bids are added", "table III", groups(areas, "bids"), "price", "{:.2f}"
        ),
    ]


def _prices(areas: Runs) -> Table:
    rows = [
        {
            "bids": bids,
            "served_pct": areas.where(bids=bids).mean("drivers_served_pct").mean,
            "paper_served_pct": served_pct,
            "price": areas.where(bids=bids).mean("price").mean,
            "paper_price": price,
        }
        for bids, (served_pct, price) in _TABLE_III.items()
    ]
    note = "Table III. Two of the paper's prices exceed 5, the most that its drivers bid an hour."
    return Table("market_prices", f"Three areas with {_TABLE_III_OFFERS:,} offers each", rows, note)


EXPERIMENT = market_experiment("supply and demand", cases, present, order=60)
