"""`dfps city forecast`: print and draw each curb's chance of a vacant space."""

import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from dfps_cli import options
from dfps_cli.commands.city._shared import FILE, progress_line, protect

_LISTED = 10


@click.command()
@click.argument("path", type=FILE, metavar="CITY")
@click.option(
    "--at",
    "times",
    multiple=True,
    required=True,
    type=options.TIME,
    metavar="TIME",
    help="Local to the city, such as 2027-01-12T10:00. May be repeated.",
)
@click.option("--all", "list_all", is_flag=True, help="List every curb, not only the fullest.")
@click.option("--png", type=FILE, metavar="FILE", help="Draw the chances at one time.")
@options.as_json
def command(
    path: Path, times: Sequence[datetime], list_all: bool, png: Path | None, as_json: bool
) -> None:
    """Give each curb's chance of having a vacant space, from the city's history.

    Example: dfps city forecast town.dfps --at 2027-01-12T10:00 --png tuesday.png
    """
    from dfps_common.city.facts import curb_forecasts, history_gap
    from dfps_common.city.load import load_city, map_libraries
    from dfps_common.files import replacing

    if png and len(times) > 1:
        raise click.UsageError("--png draws one time; give one --at")
    with progress_line() as progress:
        city = load_city(path, progress)
    warned = set()
    for local in times:
        hour = local.weekday() * 24 + local.hour
        text = local.isoformat(timespec="seconds" if local.second else "minutes")
        title = f"{city.name}, {local:%A %Y-%m-%d %H:%M}"
        if (gap := history_gap(city, hour)) and gap not in warned:
            warned.add(gap)
            click.echo(f"warning: {gap}", err=True)
        curbs = curb_forecasts(city, hour)
        if as_json:
            click.echo("\n".join(json.dumps({"at": text, **curb}) for curb in curbs))
        else:
            _print(title, curbs, len(curbs) if list_all else _LISTED)
    if png:
        with map_libraries():
            from dfps_lab.picture.forecast import forecast_png

        protect(png, [path])
        with replacing(png) as file:
            file.write(forecast_png(city, [curb["chance_vacant"] for curb in curbs], title))
        click.echo(f"Wrote {png}", err=as_json)


def _print(title: str, curbs: list[dict[str, Any]], most: int) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    from dfps_cli.printing import plain

    curbs = [curb for curb in curbs if curb["public_spaces"]] or curbs
    taken = sum(c["taken_share"] * c["spaces"] for c in curbs) / sum(c["spaces"] for c in curbs)
    vacant = sum(curb["chance_vacant"] for curb in curbs) / len(curbs)
    figures = (Column(name, justify="right") for name in ("Spaces", "Taken", "Chance of a space"))
    table = Table("Curb", "Where", *figures, box=None)
    for curb in sorted(curbs, key=lambda curb: curb["chance_vacant"])[:most]:
        table.add_row(
            plain(curb["curb"]),
            plain(curb["street"] or "{1:.5f},{0:.5f}".format(*curb["position"])),
            *"{public_spaces} {taken_share:.0%} {chance_vacant:.0%}".format(**curb).split(),
        )
    console = Console()
    console.print(plain(title, "bold"))
    console.print(
        plain(f"{taken:.0%} of spaces are taken, and {vacant:.0%} of curbs have a vacant one")
    )
    console.print(table)
    if len(curbs) > most:
        console.print(
            plain(f"These are the fullest of {len(curbs):,} curbs; --all lists every one")
        )
