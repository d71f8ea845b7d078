"""`dfps city show`: describe and draw a city."""

from pathlib import Path

import click

from dfps_cli import options
from dfps_cli.commands.city._shared import FILE, print_city, progress_line, protect


@click.command()
@click.argument("path", type=FILE, metavar="CITY")
@click.option("--png", type=FILE, metavar="FILE", help="Draw the city.")
@click.option(
    "--html", type=FILE, metavar="FILE", help="Write a map on which to click a curb for its rules."
)
@options.as_json
def command(path: Path, png: Path | None, html: Path | None, as_json: bool) -> None:
    """Describe a city file or a source, and draw it.

    Example: dfps city show helsinki.dfps --png helsinki.png
    """
    from dfps_common.city.load import load_city, map_libraries
    from dfps_common.files import replacing

    with progress_line() as progress:
        city = load_city(path, progress)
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
    print_city(city, as_json, html or png)
