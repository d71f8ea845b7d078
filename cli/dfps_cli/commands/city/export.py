"""`dfps city export`: write a city for other programs."""

import json
from pathlib import Path

import click

from dfps_cli import options
from dfps_cli.commands.city._shared import (
    FILE,
    progress_line,
    protect,
)

_OTHER_FORMATS = (".gpkg", ".shp", ".kml", ".kmz", ".fgb", ".csv", ".html")


@click.command()
@click.argument("path", type=FILE, metavar="CITY")
@click.option(
    "-o", "--output", required=True, type=FILE, help="A GeoJSON file, or a folder for SUMO."
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["geojson", "sumo"]),
    help="[default: geojson if the output's name ends in json, else sumo]",
)
@options.as_json
def command(path: Path, output: Path, form: str | None, as_json: bool) -> None:
    """Write a city as GeoJSON, or as a network with parking areas for SUMO.

    Example: dfps city export helsinki.dfps -o helsinki.geojson
    """
    from dfps_cli.printing import plain
    from dfps_common.city.load import load_city
    from dfps_formats.geojson.write import write_geojson
    from dfps_formats.sumo.write import compile_network, write_sumo

    protect(output, [path])
    if form is None and output.suffix.lower() in _OTHER_FORMATS:
        raise click.UsageError(
            f"{output}: export a .geojson, which any GIS can save in its own formats; "
            "`dfps city show --html` writes a map"
        )
    with progress_line() as progress:
        city = load_city(path, progress)
    written, warnings = [output], []
    if form == "geojson" or (form is None and output.suffix.lower().endswith("json")):
        write_geojson(city, output)
    else:
        written = list(files := write_sumo(city, output))
        if longer := sum(len(ban) > 2 for ban in city.streets.bans):
            warnings.append(
                f"SUMO cannot ban a turn by way of another street; the city has {longer}"
            )
        if not compile_network(files):
            written.remove(files.network)
            config = files.netconvert_config
            warnings.append(f"SUMO is not installed; `netconvert -c {config}` makes the network")
    if as_json:
        click.echo(json.dumps({"files": list(map(str, written)), "warnings": warnings}, indent=2))
        return
    for line in [*(f"Wrote {file}" for file in written), *(f"warning: {w}" for w in warnings)]:
        click.echo(plain(line).plain)
