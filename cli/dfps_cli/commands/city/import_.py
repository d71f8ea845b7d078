"""`dfps city import`: join sources into a city file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import click

from dfps_cli import options
from dfps_cli.commands.city._history import history_options
from dfps_cli.commands.city._shared import (
    FILE,
    output_option,
    print_city,
    progress_line,
    protect,
    save,
)


def _columns(_: object, __: object, texts: Sequence[str]) -> dict[str, str]:
    from dfps_formats.importing.parts import COLUMN_KINDS, RULE_KINDS

    columns: dict[str, str] = {}
    for text in texts:
        kind, _, name = text.partition("=")
        if kind not in COLUMN_KINDS or not name:
            raise click.BadParameter(f"expected KIND=NAME, with one of {', '.join(COLUMN_KINDS)}")
        if kind in columns and kind not in RULE_KINDS:
            raise click.BadParameter(f"only one column can be {kind}")
        columns[kind] = f"{columns[kind]},{name}" if kind in columns else name
    return columns


def _meanings(_: object, __: object, texts: Sequence[str]) -> dict[str, str]:
    pairs = [text.rpartition("=") for text in texts]
    if not all(value.strip() and meaning.strip() for value, _, meaning in pairs):
        raise click.BadParameter("expected TEXT=MEANING, such as D=disabled")
    return {value.strip().casefold(): meaning for value, _, meaning in pairs}


def _layers(_: object, __: object, texts: Sequence[str]) -> dict[str, str]:
    found = [re.fullmatch("(?s)(.*?)(?:=(spaces|streets|destinations))?", text) for text in texts]
    return {each[1]: each[2] or "spaces" for each in found if each}


@click.command()
@click.argument("sources", nargs=-1, required=True, type=FILE, metavar="SOURCE...")
@output_option
@click.option("--streets", multiple=True, type=FILE, metavar="FILE", help="A source of streets.")
@click.option(
    "--destinations", multiple=True, type=FILE, metavar="FILE", help="A source of destinations."
)
@click.option(
    "--corrections",
    multiple=True,  # so that a second one is refused, not ignored
    type=FILE,
    metavar="FILE",
    help="A table that changes, removes or adds spaces, by id or position.",
)
@history_options
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="KIND=NAME",
    callback=_columns,
    help="Name a table's column for lat, lon, x, y, position, name, capacity, occupied, available, "
    "orientation, id, street, type, max-stay, no-parking, hours, permit, length, paid or ignore. "
    "The name none stops a guess.",
)
@click.option(
    "--value",
    "meanings",
    multiple=True,
    metavar="TEXT=MEANING",
    callback=_meanings,
    help="Say what a cell or a map's tag means: public, closed, disabled, ev, permit A, or a sign "
    "such as 'no parking Mo 08:00-10:00'.",
)
@click.option(
    "--holidays",
    metavar="CODE|FILE",
    help="A region such as DE-BE, a file of dates, or none.  [default: by position]",
)
@click.option("--crs", metavar="CODE", help="The system of projected positions, as EPSG:25833.")
@click.option("--encoding", metavar="NAME", help="For text that is not Unicode, as cp1251.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook to read.")
@click.option(
    "--layer",
    "layers",
    multiple=True,
    metavar="NAME[=ROLE]",
    callback=_layers,
    help="Read this layer of a GIS file, as spaces, streets or destinations.  [default: by name]",
)
@click.option(
    "--clip", metavar="SOUTH,WEST,NORTH,EAST|FILE", help="Keep only a box, or a file's polygons."
)
@click.option("--time-zone", metavar="ZONE", help="Such as Europe/Oslo.  [default: by position]")
@click.option(
    "--estimate/--no-estimate",
    default=True,
    help="Estimate spaces on likely streets where a map has few parking tags.  [default: on]",
)
@click.option("--map-spaces", is_flag=True, help="Add a map's curbs to another source's spaces.")
@click.option("--name", help="The city's name.  [default: the first source's]")
@click.option("--credit", help="Whose data this is. Pictures show it.")
@options.as_json
def command(
    sources: Sequence[Path],
    streets: Sequence[Path],
    destinations: Sequence[Path],
    corrections: Sequence[Path],
    occupancy: Sequence[Path],
    occupancy_columns: Mapping[str, str],
    unpaid_hours: Literal["empty", "unknown"] | None,
    clip: str | None,
    holidays: str | None,
    output: Path,
    as_json: bool,
    **given: Any,
) -> None:
    """Join sources into a city file, and report what was understood.

    A source is an OpenStreetMap extract, a table (CSV, TSV, xlsx), GeoJSON, a shapefile, a
    GeoPackage, KML, FlatGeobuf, CurbLR, a Curb Data Specification response or a SUMO file,
    compressed or not.

    Example: dfps city import streets.osm.pbf meters.csv --column capacity=BAYS -o town.dfps
    """
    from dfps_common.city.load import map_libraries
    from dfps_formats.importing.parts import Options

    with map_libraries():
        from dfps_formats.importing.clip_area import read_area
        from dfps_formats.importing.files import open_sources
        from dfps_formats.importing.sources import import_sources
        from dfps_formats.occupancy.read import read_history
        from dfps_formats.rules.calendar import dates_in_file

    if (occupancy_columns or unpaid_hours) and not occupancy:
        raise click.UsageError("--occupancy-column and --unpaid-hours need --occupancy")
    if len(corrections) > 1:
        raise click.UsageError(
            "--corrections takes one table; join them in the order that they hold"
        )
    area = [Path(clip)] if clip else []
    protect(output, [*sources, *streets, *destinations, *corrections, *occupancy, *area])
    with progress_line() as progress, map_libraries():
        if holidays and Path(holidays).is_file():
            holidays = dates_in_file(Path(holidays))
        choices = Options(progress=progress, holidays=holidays, **given)
        choices = replace(choices, clip=None if clip is None else read_area(clip, choices))
        city, accounts = import_sources(
            open_sources(sources)
            + open_sources(streets, "streets")
            + open_sources(destinations, "destinations")
            + open_sources(corrections, "corrections"),
            choices,
        )
        if occupancy:
            history = read_history(city, occupancy, choices, occupancy_columns, unpaid_hours)
            city, accounts = history.added_to(city), accounts + history.accounts
    save(city, output)
    print_city(city, as_json, output, accounts)
