"""`dfps bench market`: the time to clear, what privacy costs, and which lies pay."""

from dataclasses import replace
from functools import partial
from random import Random
from typing import get_args

from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial, timed
from dfps_lab.studies.findings import estimate
from dfps_lab.studies.market.day import DOWNTOWN, Day
from dfps_lab.studies.market.lies import DRIVER_LIES, OWNER_LIES, gains, small_market
from dfps_services.market.auction import Rules, Supply
from dfps_services.market.blur import Blur
from dfps_services.market.clearing import Market
from dfps_services.noise import noise_source

Row = dict[str, float | str | None]


def _speed(trial: Trial) -> Table:
    rows: list[Row] = []
    for size in (100,) if trial.quick else (200, 400, 4000):
        for name, day in {
            "the paper's day": Day(size, size),
            "one round": Day(size, size, "at once"),
            "downtown": replace(DOWNTOWN, offers=size, bids=size),
        }.items():
            market = day.market("no noise", trial.seed).blurred(Blur(), noise_source())
            outcome, clear_s = timed(partial(market.clear, *day.orders(trial.seed)), 3)
            counts = {"rounds": len(outcome.prices), "trades": len(outcome.trades)}
            rows.append(
                {"market": name, "offers": size, "bids": size, **counts, "ms": clear_s * 1e3}
            )
    note = (
        "All rounds of one area, with secure noise and each phone's check of the walk: least "
        "processor time of three. The target for 400 is 80 ms; the paper reports 800 ms."
    )
    return Table("speed", "Time to clear", rows, note)


def _schemes(trial: Trial) -> Table:
    seeds, rows = range(trial.seed, trial.seed + (1 if trial.quick else 20)), []
    for scheme in ("no noise", "DPOPS", "DPOPS, counting spaces", "exponential", "offline"):
        days = [DOWNTOWN.figures(scheme, seed) for seed in seeds]
        row: Row = {"scheme": scheme}
        for name in ("drivers_served_pct", "walk_m", "welfare"):
            row[name] = estimate(day[name] for day in days).mean
        rows.append(row)
    note = (
        f"Means of {len(seeds)} days with {DOWNTOWN.offers} offers and {DOWNTOWN.bids} bids in a "
        f"square kilometre, walks up to {DOWNTOWN.walk_m:.0f} m, and the default blur. "
        "The offline optimum ignores prices, so it also makes trades that lose."
    )
    return Table("schemes", "The market against its baselines", rows, note)


def _lies(trial: Trial) -> Table:
    count, rng, rows = 2 if trial.quick else 100, Random(f"lies {trial.seed}"), []
    sample = {rounds: [small_market(rng, rounds) for _ in range(count)] for rounds in (1, 3)}
    for who, lies in (("driver", DRIVER_LIES), ("owner", OWNER_LIES)):
        for lie in lies:
            for supply in get_args(Supply):
                market = Market(Rules(supply=supply))
                row: Row = {"who": who, "lie": lie, "supply": supply}
                for rounds, markets in sample.items():
                    found = [gain for each in markets for gain in gains(market, *each, who, lie)]
                    name = "one_round_pct" if rounds == 1 else "three_rounds_pct"
                    row[name] = 100 * sum(gain > 0 for gain in found) / len(found)
                rows.append(row)
    note = (
        f"The share of participants, in {count} small markets, who gain by some such lie when "
        "they know every other order."
    )
    return Table("lies", "Lies that pay", rows, note)


BENCHMARK = Benchmark(
    "Private spaces", lambda trial: [_speed(trial), _schemes(trial), _lies(trial)]
)
