"""`dfps transit`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dfps_cli import operating, options
from dfps_cli.booking import FILE, Amount, export_to, say_table, spare_inputs
from dfps_cli.operating import say
from dfps_common.errors import InputError

if TYPE_CHECKING:
    from dfps_services.transit.auction import Noise

_HOURS = 24

_bids = click.option("--bids", type=FILE, required=True, help="id,route,offload,cost[,slot]")
_targets = click.option("--targets", type=FILE, required=True, help="route,offload[,slot]")
_value = click.option(
    "--value",
    type=Amount(10_000, zero=False),
    default="1",
    help="What a unit of offload is worth, and so the most that is paid for it.  [default: 1]",
)
_no_noise = click.option("--no-noise", is_flag=True, help="The baseline, with no privacy.")
_EPSILON = options.Number(0.001, 1e9)


def _privacy(epsilon: float | None, no_noise: bool, usual: float | None) -> float | None:
    if no_noise and epsilon:
        raise InputError("--no-noise cannot go with --epsilon")
    return None if no_noise else epsilon or usual


@click.group()
def command() -> None:
    """Rewards for taking transit. It records them, and carries out no payment.

    Example: dfps transit auction --bids examples/passengers.csv --targets examples/targets.csv
    """


@command.command()
@_bids
@_targets
@click.option(
    "--epsilon", type=_EPSILON, metavar="E", help="Smaller is more private.  [default: 1]"
)
@click.option(
    "--noise",
    type=click.Choice(["laplace", "gumbel"]),
    help="Gumbel is the published draw by exponential weights.  [default: laplace]",
)
@_no_noise
@_value
@click.option("-o", "out", type=FILE, help="Also write the winners as CSV.")
@options.as_json
def auction(
    bids: Path,
    targets: Path,
    epsilon: float | None,
    noise: "Noise | None",
    no_noise: bool,
    value: int,
    out: Path | None,
    as_json: bool,
) -> None:
    """Draw winners, route by route, until each route's target is met.

    A passenger wins at most once in a slot, and is never paid less than they asked.

    Example: dfps transit auction --bids examples/passengers.csv --targets examples/targets.csv
    """
    from dfps_formats.tables.writer import write_csv
    from dfps_services.noise import noise_source
    from dfps_services.transit.auction import Rules
    from dfps_services.transit.reading import read_passengers, read_targets
    from dfps_services.transit.writing import describe_auction, winner_table

    if no_noise and noise:
        raise InputError("--no-noise cannot go with --noise")
    rules = Rules(value, _privacy(epsilon, no_noise, Rules.epsilon), noise=noise or Rules.noise)
    passengers = read_passengers(bids, wanted := read_targets(targets))
    spare_inputs(out, bids, targets)
    result = describe_auction(passengers, wanted, rules, noise_source())
    if out:
        write_csv(out, *winner_table(result))
    if as_json:
        click.echo(json.dumps(result))
    else:
        say_table(*winner_table(result))
        _sum_up_auction(result)


def _sum_up_auction(result: dict[str, Any]) -> None:
    say(f"Winners: {len(result['winners']):,}, paid {result['paid']} in all.")
    for route, offload in result["shortfall"].items():
        if offload:
            say(f"Shortfall on {route}: {offload:,.12g}.")
    if count := result["bids_above_value"]:
        say(f"Bids left out for asking more than their offload is worth: {count:,}; see --value.")
    if result["epsilon"]:
        privacy = "with epsilon {epsilon:g}; {welfare_without_privacy} without privacy"
        say(f"Welfare: {result['welfare']} {privacy.format(**result)}.")
    else:
        say(f"Welfare: {result['welfare']}, without privacy.")


@command.command()
@_bids
@_targets
@click.option(
    "--slots",
    type=click.IntRange(1, 1000),
    metavar="N",
    help=f"How many slots to play.  [default: those in the tables, or else {_HOURS}]",
)
@click.option(
    "--start", type=Amount(10_000), default="0.02", help="The first price.  [default: 0.02]"
)
@click.option(
    "--epsilon", type=_EPSILON, metavar="E", help="Spent on each slot's responses.  [default: 0.5]"
)
@click.option(
    "--budget",
    type=options.Number(0, 1e12),
    metavar="E",
    help="Stop learning before more epsilon than this is spent.  [default: no limit]",
)
@click.option(
    "--max-offload",
    type=Amount(100_000, zero=False),
    help="The most that one passenger adds, which scales the noise.  [default: the most in --bids]",
)
@_no_noise
@_value
@click.option("-o", "out", type=FILE, help="Also write the prices as CSV.")
@options.as_json
def price(
    bids: Path,
    targets: Path,
    slots: int | None,
    start: int,
    epsilon: float | None,
    budget: float | None,
    max_offload: int | None,
    no_noise: bool,
    value: int,
    out: Path | None,
    as_json: bool,
) -> None:
    """Learn a posted price for each route, slot by slot, beside the best fixed price.

    A passenger in --bids responds whenever the price for their offload covers their cost.
    The learner sees only each slot's total response, with noise.

    Example: dfps transit price --bids examples/passengers.csv --targets examples/targets.csv
    """
    from dfps_formats.tables.writer import write_csv
    from dfps_services.noise import noise_source
    from dfps_services.transit.pricing import Policy
    from dfps_services.transit.reading import read_passengers, read_targets
    from dfps_services.transit.writing import PRICE_COLUMNS, describe_prices, price_rows

    privacy = _privacy(epsilon, no_noise, Policy.epsilon)
    if no_noise and budget is not None:
        raise InputError("--no-noise cannot go with --budget")
    if start > value and _given("start"):
        raise InputError("--start is above --value, the highest price")
    wanted = read_targets(targets)
    passengers = read_passengers(bids, wanted, one_route=True, max_offload=max_offload)
    spare_inputs(out, bids, targets)
    played = range(slots) if slots else passengers.slots(wanted) or range(_HOURS)
    policy = Policy(value, start, privacy, budget, max_offload or passengers.max_offload)
    result = describe_prices(passengers, wanted, played, policy, noise_source())
    if out:
        write_csv(out, PRICE_COLUMNS, price_rows(result))
    if as_json:
        click.echo(json.dumps(result))
    else:
        say_table(PRICE_COLUMNS, price_rows(result), names=1)
        _sum_up_prices(result)


def _given(option: str) -> bool:
    source = click.get_current_context().get_parameter_source(option)
    return source is not click.core.ParameterSource.DEFAULT


def _sum_up_prices(result: dict[str, Any]) -> None:
    for route, best in result["best_fixed_price"].items():
        spent = result["epsilon_spent"][route]
        privacy = "" if spent is None else f"; epsilon spent {spent:g}"
        shortfall = f"shortfall in the last slot {result['shortfall'][route][-1]:,.12g}"
        say(f"{route}: best fixed price {best}; {shortfall}{privacy}.")
    costs = (
        "Social cost {social_cost}; at the best fixed prices {best_fixed_cost}; regret {regret}."
    )
    say(costs.format(**result))


@command.command()
@operating.folder
@export_to
def export(path: Path, out: Path | None) -> None:
    """Write the rewards that a network's service has recorded, as CSV. It may be running.

    Example: dfps transit export net -o rewards.csv
    """
    from dfps_services.books import export_csv
    from dfps_services.transit.records import COLUMNS, award_rows

    click.echo(export_csv(path, out, COLUMNS, list(award_rows(path))), nl=False)
