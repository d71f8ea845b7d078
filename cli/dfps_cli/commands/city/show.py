"""`dfps city show`: describe and draw a city."""

from datetime import datetime
from pathlib import Path

import click

from dfps_cli import options
from dfps_cli.commands.city._shared import FILE, print_city, progress_line, protect


@click.command()
@click.argument("path", type=FILE, metavar="CITY")
@click.option(
    "--at",
    type=options.TIME,
    metavar="TIME",
    help="Count the spaces where a stay is lawful from this time, such as 2027-01-12T10:00.",
)
@click.option("--stay", type=float, metavar="MINUTES", help="With --at.  [default: 60]")
@click.option(
    "--vehicle",
    metavar="V",
    help="With --at, such as permit=A,disabled,ev,length_m=6.5.  [default: an ordinary car]",
)
@click.option("--png", type=FILE, metavar="FILE", help="Draw the city.")
@click.option(
    "--html", type=FILE, metavar="FILE", help="Write a map on which to click a curb for its rules."
)
@options.as_json
def command(
    path: Path,
    at: datetime | None,
    stay: float | None,
    vehicle: str | None,
    png: Path | None,
    html: Path | None,
    as_json: bool,
) -> None:
    """Describe a city file or a source, and draw it.

    Example: dfps city show helsinki.dfps --at 2027-01-12T10:00 --stay 90 --png helsinki.png
    """
    from dfps_common.city.facts import lawful_stay
    from dfps_common.city.load import load_city, map_libraries
    from dfps_common.city.vehicle import parse_vehicle
    from dfps_common.files import replacing

    if at is None and (stay is not None or vehicle is not None):
        raise click.UsageError("--stay and --vehicle need --at")
    car = parse_vehicle(vehicle)
    with progress_line() as progress:
        city = load_city(path, progress)
    lawful = lawful_stay(city, at, 60 * (60 if stay is None else stay), car) if at else {}
    if png:
        with map_libraries():
            from dfps_lab.picture.city import city_png

        protect(png, [path])
        with replacing(png) as file:
            file.write(city_png(city))
    if html:
        from dfps_lab.curb_map.page import curb_map_html

        protect(html, [path])
        with replacing(html) as file:
            file.write(curb_map_html(city))
    print_city(city, as_json, html or png, more=lawful)
