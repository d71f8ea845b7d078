"""`dfps rides`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dfps_cli import operating, options
from dfps_cli.booking import FILE, Amount, export_to, say_table, spare_inputs
from dfps_cli.operating import say

if TYPE_CHECKING:
    from dfps_services.rides.discounts import Strategy

_PART = options.Number(0, 1)


@click.group()
def command() -> None:
    """Rides matched on cloaks. It records fees and discounts, and carries out no payment.

    Example: dfps rides match --riders examples/riders.csv --drivers examples/drivers.csv
    """


@command.command()
@click.option(
    "--riders",
    type=FILE,
    required=True,
    help="id,x,y,cloak_x,cloak_y,cloak_side, or id,lat,lon,cloak_lat,cloak_lon,cloak_side",
)
@click.option("--drivers", type=FILE, required=True, help="id,x,y or id,lat,lon")
@click.option(
    "--strategy",
    type=click.Choice(["loss", "contribution", "joint"]),
    help="What riders' discounts go by.  [default: joint]",
)
@click.option(
    "--fee-per-km",
    type=Amount(10_000),
    help="The privacy fee for each 1,000 of a cloak's side.  [default: 2.00]",
)
@click.option("--riders-part", type=_PART, metavar="P", help="Of the fees.  [default: 0.5]")
@click.option("--drivers-part", type=_PART, metavar="P", help="Of the rest.  [default: 0.5]")
@click.option(
    "--loss-weight", type=_PART, metavar="P", help="What joint shares by loss.  [default: 0.5]"
)
@click.option("-o", "out", type=FILE, help="Also write the pairs as CSV.")
@options.as_json
def match(
    riders: Path,
    drivers: Path,
    out: Path | None,
    as_json: bool,
    strategy: "Strategy | None",
    **figures: Any,
) -> None:
    """Match all riders and drivers at once, going by the centres of the riders' cloaks.

    True positions serve only to measure the result. With lat and lon, lengths are in metres.

    Example: dfps rides match --riders examples/riders.csv --drivers examples/drivers.csv
    """
    from dfps_formats.tables.writer import write_csv
    from dfps_services.rides.discounts import DiscountConfig
    from dfps_services.rides.reading import read_people
    from dfps_services.rides.writing import COLUMNS, describe, pair_rows

    people = read_people(riders, drivers)
    spare_inputs(out, riders, drivers)
    chosen = {name: value for name, value in figures.items() if value is not None}
    result = describe(people, DiscountConfig(strategy or DiscountConfig.strategy, **chosen))
    if out:
        write_csv(out, COLUMNS, pair_rows(result))
    if as_json:
        click.echo(json.dumps(result))
    else:
        say_table(COLUMNS, pair_rows(result))
        _sum_up(result, " m" * people.on_earth)


def _sum_up(result: dict[str, Any], unit: str) -> None:
    left = [len(result[f"unmatched_{who}"]) for who in ("riders", "drivers")]
    say(f"Pairs: {len(result['pairs']):,}. Left over: riders {left[0]:,}, drivers {left[1]:,}.")
    ours, best, nearest = (result[f"{way}_total"] for way in ("pickup", "optimal", "nearest"))
    say(
        f"Pick-up distance: {ours:,.2f}{unit}; on true positions {best:,.2f}{unit}; "
        f"nearest driver first {nearest:,.2f}{unit}."
    )
    shared = "Of the fees, riders get {riders}, drivers {drivers} and the operator {operator}."
    say(shared.format(**result["pools"]))


@command.command()
@operating.folder
@export_to
def export(path: Path, out: Path | None) -> None:
    """Write the rides that a network's service has settled, as CSV. It may be running.

    Example: dfps rides export net -o rides.csv
    """
    from dfps_services.books import export_csv
    from dfps_services.rides.records import AMOUNTS, COLUMNS, award_rows

    click.echo(export_csv(path, out, (*COLUMNS, *AMOUNTS), list(award_rows(path))), nl=False)
