"""The market beside some public spaces (An and others, figure 17)."""

from dfps_common.city.model import City
from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.findings import Chart, Finding
from dfps_lab.studies.market.day import Day
from dfps_lab.studies.market.study import crowds, groups, lines, rises
from dfps_lab.studies.runs import Case, Result, Runs
from dfps_services.market.orders import Bid

PUBLIC_SPACES = 20


def cases(scope: Scope) -> list[Case]:
    return [
        {"public": count, "bids": bids} for count in (0, PUBLIC_SPACES) for bids in crowds(scope)
    ]


def turned_away(bids: list[Bid], public_spaces: int) -> list[Bid]:
    """Each driver takes a public space if one is vacant as she arrives. These found none."""
    vacant_from, left = [0] * public_spaces, []
    for bid in sorted(bids, key=lambda bid: bid.start):
        if vacant_from and min(vacant_from) <= bid.start:
            vacant_from[vacant_from.index(min(vacant_from))] = bid.start + bid.hours
        else:
            left.append(bid)
    return left


def run(_: City, case: Case, seed: int) -> Result:
    day = Day(bids=case["bids"])
    offers, bids = day.orders(seed)
    bidding = turned_away(bids, case["public"])
    trades = day.market("DPOPS", seed).clear(offers, bidding).trades
    return {"drivers_served_pct": 100 * (len(bids) - len(bidding) + len(trades)) / len(bids)}


def present(runs: Runs) -> list[Finding]:
    return [
        *(
            rises(
                f"Drivers served, of {bids}, once there are {PUBLIC_SPACES} public spaces",
                "figure 17",
                groups(runs.where(bids=bids), "public"),
                "drivers_served_pct",
                "{:.0f}%",
            )
            for bids in (100, 400)
        ),
        Chart(
            "Drivers served, with 200 offers",
            "drivers",
            "in a public space or a traded one (%)",
            lines(runs, "public", "bids", "drivers_served_pct", "{} public spaces"),
            paper="Figure 17: public spaces serve significantly more drivers.",
            note="The paper does not say who gets them. Here they cost nothing and go to whoever "
            "comes first, and only the others bid.",
        ),
    ]


EXPERIMENT = Experiment(
    "Private spaces: public spaces too", cases, run, present, 63, uses_city=False
)
