"""`dfps market`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dfps_cli import operating, options
from dfps_common.errors import InputError

if TYPE_CHECKING:
    from dfps_services.market.auction import Favoured, Supply

_FILE = click.Path(path_type=Path, dir_okay=False)


@click.group()
def command() -> None:
    """The market for private spaces. It records prices, and carries out no payment.

    Example: dfps market clear --offers examples/offers.csv --bids examples/bids.csv
    """


@command.command()
@click.option("--offers", type=_FILE, required=True, help="id,start,end,price,lat,lon")
@click.option("--bids", type=_FILE, required=True, help="id,start,hours,price,lat,lon,max_walk_m")
@click.option("--no-noise", is_flag=True, help="Match on true destinations.")
@click.option(
    "--epsilon",
    type=options.Number(0.001, 100),
    metavar="E",
    help="Destinations within the radius differ in likelihood by at most exp(E).  [default: 1]",
)
@click.option(
    "--radius-m", type=options.Number(1, 10_000), metavar="M", help="That radius.  [default: 100]"
)
@click.option(
    "--area-m",
    type=options.Number(100, 1e6),
    metavar="M",
    help="The side of the squares that hold separate auctions.  [default: 2000]",
)
@click.option(
    "--favour",
    type=click.Choice(["owners", "drivers"]),
    default="owners",
    show_default=True,
    help="Who gains from a better price in an earlier hour.",
)
@click.option(
    "--supply",
    type=click.Choice(["hours", "spaces"]),
    default="hours",
    show_default=True,
    help="What supply and demand are counted in.",
)
@click.option("-o", "out", type=_FILE, help="Also write the trades as CSV.")
@options.as_json
def clear(
    offers: Path,
    bids: Path,
    no_noise: bool,
    epsilon: float | None,
    radius_m: float | None,
    area_m: float | None,
    favour: "Favoured",
    supply: "Supply",
    out: Path | None,
    as_json: bool,
) -> None:
    """Auction the offers, hour by hour and area by area.

    Prices are for one hour. Times are whole hours from 0, and an offer's end is excluded.

    Example: dfps market clear --offers examples/offers.csv --bids examples/bids.csv
    """
    from dfps_formats.tables.writer import write_csv
    from dfps_services.market.areas import AREA_M
    from dfps_services.market.auction import Rules
    from dfps_services.market.blur import Blur
    from dfps_services.market.clearing import Market
    from dfps_services.market.reading import read_market
    from dfps_services.market.writing import COLUMNS, outcome_json, trade_row
    from dfps_services.noise import noise_source

    if no_noise and (epsilon or radius_m):
        raise InputError("--no-noise cannot go with --epsilon or --radius-m")
    orders = read_market(offers, bids)
    if out and out.exists() and (out.samefile(offers) or out.samefile(bids)):
        raise InputError(f"-o {out}: that is one of the tables to be read")
    blur = None if no_noise else Blur(epsilon or Blur.epsilon, radius_m or Blur.radius_m)
    market = Market(Rules(favour, supply), area_m or AREA_M)
    outcome = (market.blurred(blur, noise_source()) if blur else market).clear(*orders)
    if out:
        write_csv(out, COLUMNS, [trade_row(trade, trade.start) for trade in outcome.trades])
    result = outcome_json(outcome, *orders) | {"privacy": blur and vars(blur)}
    if as_json:
        click.echo(json.dumps(result))
    else:
        for line in _describe(result):
            operating.say(line)


def _describe(result: dict[str, Any]) -> Iterator[str]:
    trades, unserved = result["trades"], list(result["unserved"].values())
    if trades:
        rows = [list(trades[0]), *([str(cell) for cell in trade.values()] for trade in trades)]
        widths = [min(max(map(len, column)), 40) for column in zip(*rows, strict=True)]
        for row in rows:
            cells = enumerate(zip(row, widths, strict=True))
            yield "  ".join(c.ljust(w) if index < 2 else c.rjust(w) for index, (c, w) in cells)
    yield (
        f"Bids: {len(trades):,} served, {unserved.count('priced out'):,} priced out, "
        f"{unserved.count('no space'):,} with no space that fits."
    )
    if trades:
        yield "Drivers pay {paid}, owners receive {received}, the market keeps {surplus}.".format(
            **result
        )
    else:
        yield "One offer and one bid set each round's prices, so a trade takes two of each."
    if privacy := result["privacy"]:
        yield "Destinations were blurred with epsilon {epsilon:g} at {radius_m:g} m.".format(
            **privacy
        )


@command.command()
@operating.folder
@click.option("-o", "out", type=_FILE, help="Where to write.  [default: standard output]")
def export(path: Path, out: Path | None) -> None:
    """Write the trades that a network's market has recorded, as CSV. It may be running.

    Example: dfps market export net -o trades.csv
    """
    from dfps_services.books import export_csv
    from dfps_services.market.writing import recorded_table

    click.echo(export_csv(path, out, *recorded_table(path)), nl=False)
