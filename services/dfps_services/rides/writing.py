"""The result of `dfps rides match`, as JSON and as a table."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from dfps_services.money import money_text
from dfps_services.rides.discounts import DiscountConfig
from dfps_services.rides.matching import waste_bound
from dfps_services.rides.reading import People

COLUMNS = ("rider", "driver", "pickup", "rider_share", "fee", "rider_discount", "driver_bonus")


def describe(people: People, terms: DiscountConfig) -> dict[str, Any]:
    dispatch = people.dispatch
    riders = [people.riders[index] for index in dispatch.matching.riders]
    drivers = [people.drivers[index] for index in dispatch.matching.drivers]
    pairs, settled = dict(zip(riders, drivers, strict=True)), dispatch.settle(terms)
    optimum, busy = float(dispatch.optimal_pickups().sum()), set(drivers)

    def by(names: list[str], values: Any) -> dict[str, Any]:
        return dict(zip(names, values, strict=True))

    return {
        "strategy": terms.strategy,
        "pickup_total": float(dispatch.pickups.sum()),
        "optimal_total": optimum,
        "nearest_total": float(dispatch.nearest_pickups().sum()),
        "bound": optimum + waste_bound(dispatch.sides),
        "pairs": pairs,
        "unmatched_riders": [name for name in people.riders if name not in pairs],
        "unmatched_drivers": [name for name in people.drivers if name not in busy],
        "pickups": by(riders, dispatch.pickups.tolist()),
        "rider_shares": dict.fromkeys(people.riders, 0.0)
        | by(riders, settled.rider_shares.tolist()),
        "driver_shares": by(drivers, settled.driver_shares.tolist()),
        "fees": by(riders, map(money_text, dispatch.fees(terms))),
        "rider_discounts": by(riders, map(money_text, settled.rider_discounts)),
        "driver_bonuses": by(drivers, map(money_text, settled.driver_bonuses)),
        "pools": {
            "riders": money_text(sum(settled.rider_discounts)),
            "drivers": money_text(sum(settled.driver_bonuses)),
            "operator": money_text(settled.operator),
        },
    }


def pair_rows(result: dict[str, Any]) -> Iterator[list[object]]:
    """Under `COLUMNS`, from what `describe` gave."""
    for rider, driver in result["pairs"].items():
        figures = [f"{result[name][rider]:.3f}" for name in ("pickups", "rider_shares")]
        figures += [result[name][rider] for name in ("fees", "rider_discounts")]
        yield [rider, driver, *map(Decimal, [*figures, result["driver_bonuses"][driver]])]
