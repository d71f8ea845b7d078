"""`dfps city backtest`: score the forecast on history that it was not taught."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Literal

import click

from dfps_cli import options
from dfps_cli.commands.city._history import history_options
from dfps_cli.commands.city._shared import FILE, progress_line, protect

_LABELS = {
    "forecast": "the forecast",
    "mean_by_curb": "a plain mean by curb, kind of day and hour",
    "one_figure": "one figure for the whole city",
}


@click.command()
@click.argument("path", type=FILE, metavar="CITY")
@history_options
@click.option(
    "--from",
    "first",
    required=True,
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DATE",
    help="The first day to score. The forecast is taught the days before it.",
)
@click.option("--png", type=FILE, metavar="FILE", help="Plot stated chances against what happened.")
@options.as_json
def command(
    path: Path,
    occupancy: Sequence[Path],
    occupancy_columns: Mapping[str, str],
    unpaid_hours: Literal["empty", "unknown"] | None,
    first: datetime,
    png: Path | None,
    as_json: bool,
) -> None:
    """Teach the forecast a history's early days, and score it on the rest.

    Any history that is already in the city is left out.

    Example: dfps city backtest blocks.csv --occupancy hours.csv --from 2017-06-01 --png fit.png
    """
    from dfps_common.city.load import load_city, map_libraries
    from dfps_common.files import replacing
    from dfps_formats.importing.parts import Options

    with map_libraries():
        from dfps_formats.occupancy.read import read_history
        from dfps_lab.picture.forecast import calibration_png
        from dfps_lab.studies.forecast.backtest import backtest

    if not occupancy:
        raise click.UsageError("Missing option '--occupancy'.")
    with progress_line() as progress:
        city = load_city(path, progress)
        history = read_history(
            city, occupancy, Options(progress=progress), occupancy_columns, unpaid_hours
        )
    result = backtest(city, history.dated, first.date())
    for warning in history.warnings:
        click.echo(f"warning: {warning}", err=True)
    if as_json:
        bands = [band._asdict() for band in result.calibration]
        click.echo(json.dumps({**asdict(result), "calibration": bands}, indent=2))
    else:
        click.echo(
            f"Curb-hours: {result.taught_curb_hours:,} taught, {result.scored_curb_hours:,} scored"
        )
        click.echo("Brier score of the chance of a vacant space; lower is better:")
        for name, score in result.brier.items():
            click.echo(f"  {score:.4f}  {_LABELS[name]}")
        click.echo("  Stated  Happened  Curb-hours")
        for band in result.calibration:
            click.echo("{:8.0%}{:10.0%}{:12,}".format(*band))
    if png:
        protect(png, [path, *occupancy])
        title = f"{city.name}, from {first:%Y-%m-%d}: Brier score {result.brier['forecast']:.4f}"
        with replacing(png) as file:
            file.write(calibration_png(result.calibration, title, city.credit))
        click.echo(f"Wrote {png}", err=as_json)
