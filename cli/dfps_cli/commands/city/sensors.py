"""`dfps city sensors`: try a feed of sensors against a city."""

import json
from pathlib import Path

import click

from dfps_cli import options
from dfps_cli.commands.city._shared import FILE, progress_line


@click.command()
@click.argument("path", type=FILE, metavar="CITY")
@click.argument("feed", type=FILE)
@options.as_json
def command(path: Path, feed: Path, as_json: bool) -> None:
    """Read a table of sensors as the dispatcher would, and report what it says.

    Example: dfps city sensors town.dfps sensors.csv
    """
    from rich.console import Console

    from dfps_cli.printing import plain
    from dfps_common.city.load import load_city
    from dfps_formats.importing.parts import listed
    from dfps_formats.sensors import SensorReader

    with progress_line() as progress:
        city = load_city(path, progress)
    report = SensorReader(city).read(feed).report(city)
    if as_json:
        click.echo(json.dumps(report, indent=2))
        return
    lines = [
        *report["understood"],
        f"Readings  {report['readings']:,} of {len(city.spaces):,} spaces",
        f"Occupied  {report['occupied']:,}",
    ]
    if strays := report["strays"]:
        lines.append(
            f"Strays    {strays:,} at no space ({listed(report['stray_rows'], 5, strays)})"
        )
    console = Console(soft_wrap=True)
    console.print(plain(feed, "bold"))
    for line in lines:
        console.print(plain(f"  {line}"))
    for problem in report["problems"]:
        console.print(plain(f"warning: {problem}", "yellow"))
