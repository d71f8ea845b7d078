"""`--demand`, which every kind of run takes."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

if TYPE_CHECKING:
    from dfps_common.city.model import City

_DRAWING = ("--drivers", "--peers", "--destinations", "--rate", "--leave", "--stay")

option: Callable[[Any], Any] = click.option(
    "--demand",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Your own trips: a table of depart,from_lat,from_lon,to_lat,to_lon[,stay_min], or SUMO "
    "trips and routes.",
)


def trip_count(given: dict[str, Any], city: "City") -> int | None:
    """Reads the file, if there is one, and prints its warnings."""
    from dfps_lab.environment import load_demand

    if given["demand"] is None:
        return None
    context = click.get_current_context()
    for each in context.command.params:
        typed = context.get_parameter_source(each.name or "") is not ParameterSource.DEFAULT
        if each.opts[0] in _DRAWING and typed:
            raise click.UsageError(f"--demand gives the trips, so it takes no {each.opts[0]}")
    demand = load_demand(given["demand"], city, given["start"])
    for warning in demand.warnings:
        click.echo(f"dfps: warning: {warning}", err=True)
    return len(demand.trips)
