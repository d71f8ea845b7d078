"""`dfps bench transit`: a day of 50,000 passengers, and which lies pay."""

import json
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from random import Random

import numpy as np

from dfps_formats.tables.writer import write_csv
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial, timed
from dfps_lab.studies.transit.lies import LIES, small_sale
from dfps_lab.studies.transit.passengers import (
    HOURS,
    PASSENGERS,
    on_every_route,
    on_one_route,
    targets_at,
)
from dfps_services.money import money_decimal
from dfps_services.noise import noise_source
from dfps_services.transit.auction import Rules, run_auction
from dfps_services.transit.bids import Bids
from dfps_services.transit.pricing import Policy
from dfps_services.transit.reading import read_passengers, read_targets
from dfps_services.transit.writing import describe_auction, describe_prices

Row = dict[str, float | str | None]


def _write(folder: Path, bids: Mapping[str, Bids], count: int) -> None:
    rows = (
        (f"p{who}", route, money_decimal(offload), money_decimal(cost))
        for route, each in bids.items()
        for who, offload, cost in np.array([each.passengers, each.offload, each.cost]).T.tolist()
    )
    write_csv(folder / "bids.csv", ("id", "route", "offload", "cost"), rows)
    wanted = ((h, r, money_decimal(x)) for h in HOURS for r, x in targets_at(h, count).items())
    write_csv(folder / "targets.csv", ("slot", "route", "offload"), wanted)


def _from_files(folder: Path, auction: bool) -> int | None:
    """All that the command does. Gives the number of winners, if there are such."""
    targets = read_targets(folder / "targets.csv")
    passengers = read_passengers(folder / "bids.csv", targets, one_route=not auction)
    if auction:
        result = describe_auction(passengers, targets, Rules(), noise_source())
    else:
        policy = Policy(max_offload=passengers.max_offload)
        result = describe_prices(passengers, targets, HOURS, policy, noise_source())
    (folder / "result.json").write_text(json.dumps(result))
    return len(result["winners"]) if auction else None


def _speed(trial: Trial) -> Table:
    count, rng = 200 if trial.quick else PASSENGERS, np.random.default_rng(trial.seed)
    rows: list[Row] = []
    winners, cpu_s = 0, 0.0
    for hour in HOURS:
        slot = on_every_route(count, rng), targets_at(hour, count)
        results, slot_s = timed(partial(run_auction, *slot, Rules(), noise_source()))
        winners, cpu_s = winners + sum(len(r.payments) for r in results.values()), cpu_s + slot_s
    rows.append({"work": "auction, new bids each hour", "winners": winners, "cpu_s": cpu_s})
    for work, crowd in (("auction", on_every_route), ("posted prices", on_one_route)):
        with tempfile.TemporaryDirectory(prefix="dfps-bench-") as scratch:
            _write(Path(scratch), crowd(count, rng), count)
            paid, cpu_s = timed(partial(_from_files, Path(scratch), work == "auction"))
        rows.append({"work": f"{work}, CSV to JSON", "winners": paid, "cpu_s": cpu_s})
    note = (
        f"{count:,} passengers on 5 routes over 24 hours, with secure noise and every payment. In "
        "the auctions each bids on all five routes. From CSV, the baseline is run too. The target "
        "is 10 s."
    )
    return Table("speed", "One day", rows, note)


def _lies(trial: Trial) -> Table:
    count, rng, rows = 3 if trial.quick else 100, Random(f"lies {trial.seed}"), []
    for routes in (1, 2, 3):
        sales = [small_sale(rng, routes, Rules.epsilon) for _ in range(count)]
        for lie in LIES if routes > 1 else LIES[:2]:
            gaining = sum(sale.best_gain(lie) > 0 for sale in sales)
            row: Row = {"routes_bid_on": routes, "lie": lie, "gain_pct": 100 * gaining / count}
            rows.append(row)
    note = (
        f"The share of {count} small auctions in which a passenger gains by some such lie, "
        "knowing every other bid and the noise."
    )
    return Table("lies", "Lies that pay", rows, note)


BENCHMARK = Benchmark("Transit incentives", lambda trial: [_speed(trial), _lies(trial)])
