"""`dfps fair`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dfps_cli import options
from dfps_common.errors import InputError, JobError

if TYPE_CHECKING:
    from dfps_common.fair.methods import Method


@click.group()
def command() -> None:
    """Min-max fair assignment.

    Example: dfps fair solve examples/costs.csv
    """


@command.command()
@click.argument("path", type=click.Path(path_type=Path), metavar="COSTS.csv")
@click.option(
    "--method", type=click.Choice(["exact", "dcp", "greedy"]), default="exact", show_default=True
)
@click.option(
    "--rounds",
    type=click.IntRange(1, 1_000_000),
    metavar="N",
    help="The most rounds of dcp.  [default: 300]",
)
@options.seed
@click.option(
    "--plot", type=click.Path(path_type=Path), metavar="FILE", help="Draw the convergence."
)
@options.as_json
def solve(
    path: Path, method: "Method", rounds: int | None, seed: int, plot: Path | None, as_json: bool
) -> None:
    """Give each car a slot, so that the greatest cost is least.

    The table has a row for each car, a column for each slot, and no header. A cost of inf forbids
    a pair. Cars and slots are numbered from 0.

    Example: dfps fair solve examples/costs.csv --method dcp --plot convergence.png
    """
    from dfps_common.fair import methods
    from dfps_common.fair.dcp import ROUNDS
    from dfps_formats.cost_table import read_costs

    if rounds and method != "dcp":
        raise InputError("--rounds is only for --method dcp")
    table = read_costs(path)
    if plot and plot.exists() and plot.samefile(path):
        raise InputError(f"--plot {plot}: that is the table itself")
    outcome = methods.solve(table.costs, method, rounds or ROUNDS, seed)
    slots = outcome.assignment.tolist()
    if -1 in slots:
        place = f"{path}: line {table.lines[slots.index(-1)]}"
        raise JobError(f"{place}: {method} left this car only forbidden slots; use --method exact")
    costs = table.costs[range(len(slots)), slots].tolist()
    if plot:
        from dfps_lab.picture.convergence import draw_convergence

        draw_convergence(method, outcome, table.costs, plot)
    result = {
        "method": method,
        "assignment": slots,
        "costs": costs,
        "max_cost": max(costs),
        "total_cost": sum(costs),
        "bound": outcome.bound,
        "rounds": outcome.rounds,
        "repair_rounds": outcome.repair_rounds,
    }
    click.echo(json.dumps(result) if as_json else _describe(result))


def _describe(result: dict[str, Any]) -> str:
    pairs = enumerate(zip(result["assignment"], result["costs"], strict=True))
    lines = [f"{'car':>5} {'slot':>5}  cost"]
    lines += [f"{car:5} {slot:5}  {cost:.10g}" for car, (slot, cost) in pairs]
    lines.append(f"Greatest cost {result['max_cost']:.10g}, total {result['total_cost']:.10g}")
    rounds = f"{result['method']}: {result['rounds']:,} round{'s' * (result['rounds'] > 1)}"
    if result["repair_rounds"]:
        rounds += f", and {result['repair_rounds']:,} to repair conflicts"
    if result["method"] == "exact" or result["bound"] == result["max_cost"]:
        rounds += "; this is the optimum"
    elif result["bound"] is not None:
        rounds += f"; the optimum is at least {result['bound']:.6g}"
    return "\n".join([*lines, rounds])
