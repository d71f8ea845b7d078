"""`dfps city`: import, generate, show and export cities."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dfps_cli import options
from dfps_common.errors import InputError

if TYPE_CHECKING:
    from dfps_common.city.model import City

_FILE = click.Path(path_type=Path)
_PROGRESS_EVERY_S = 2.0

_output = click.option(
    "-o", "--output", required=True, type=_FILE, metavar="FILE", help="The file to write."
)


@click.group()
def command() -> None:
    """Import, generate, show and export cities.

    Example: dfps city import streets.osm.pbf meters.csv -o town.dfps
    """


def _columns(_: object, __: object, texts: Sequence[str]) -> dict[str, str]:
    from dfps_formats.importing.parts import COLUMN_KINDS

    columns = {}
    for text in texts:
        kind, _, name = text.partition("=")
        if kind not in COLUMN_KINDS or not name:
            raise click.BadParameter(f"expected KIND=NAME, with one of {', '.join(COLUMN_KINDS)}")
        columns[kind] = name
    return columns


@command.command("import")
@click.argument("sources", nargs=-1, required=True, type=_FILE, metavar="SOURCE...")
@_output
@click.option("--streets", multiple=True, type=_FILE, metavar="FILE", help="A source of streets.")
@click.option(
    "--destinations", multiple=True, type=_FILE, metavar="FILE", help="A source of destinations."
)
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="KIND=NAME",
    callback=_columns,
    help="Name a table's column for lat, lon, x, y, position, name, capacity, occupied, available, "
    "orientation, type, max-stay, no-parking or paid. The name none stops a guess.",
)
@click.option("--crs", metavar="CODE", help="The system of projected positions, as EPSG:25833.")
@click.option("--encoding", metavar="NAME", help="For text that is not Unicode, as cp1251.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook to read.")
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
def import_(
    sources: Sequence[Path],
    streets: Sequence[Path],
    destinations: Sequence[Path],
    output: Path,
    as_json: bool,
    **given: Any,
) -> None:
    """Join sources into a city file, and report what was understood.

    A source is an OpenStreetMap extract, a table (CSV, TSV, xlsx), GeoJSON, CurbLR, a Curb Data
    Specification response or a SUMO file, compressed or not.

    Example: dfps city import streets.osm.pbf meters.csv --column capacity=BAYS -o town.dfps
    """
    from dfps_common.city.load import map_libraries
    from dfps_common.files import read_bytes
    from dfps_formats.importing.parts import Options, Source

    with map_libraries():
        from dfps_formats.importing.sources import import_sources

    _protect(output, [*sources, *streets, *destinations])
    with _progress() as progress:
        city, accounts = import_sources(
            [Source(path, read_bytes(path)) for path in sources]
            + [Source(path, read_bytes(path), "streets") for path in streets]
            + [Source(path, read_bytes(path), "destinations") for path in destinations],
            Options(progress=progress, **given),
        )
    _save(city, output)
    _print(city, as_json, output, accounts)


@command.command()
@_output
@options.seed
@click.option("--spaces", default=1024, show_default=True, metavar="N", help="How many spaces.")
@click.option("--destinations", default=400, show_default=True, metavar="N", help="How many.")
@options.as_json
def generate(output: Path, seed: int, spaces: int, destinations: int, as_json: bool) -> None:
    """Make up a city with irregular blocks. Seed 0 is the built-in city.

    Example: dfps city generate -o town.dfps --seed 7
    """
    from dfps_common.city.generate import generate_city

    city = generate_city(seed, spaces, destinations)
    _save(city, output)
    _print(city, as_json, output)


@command.command()
@click.argument("path", type=_FILE, metavar="CITY")
@click.option("--png", type=_FILE, metavar="FILE", help="Draw the city.")
@options.as_json
def show(path: Path, png: Path | None, as_json: bool) -> None:
    """Describe a city file or a source, and draw it.

    Example: dfps city show helsinki.dfps --png helsinki.png
    """
    from dfps_common.city.load import load_city, map_libraries
    from dfps_common.files import replacing

    with _progress() as progress:
        city = load_city(path, progress)
    if png:
        with map_libraries():
            from dfps_lab.picture.city import city_png

        _protect(png, [path])
        with replacing(png) as file:
            file.write(city_png(city))
    _print(city, as_json, png)


@command.command()
@click.argument("path", type=_FILE, metavar="CITY")
@click.option(
    "-o", "--output", required=True, type=_FILE, help="A GeoJSON file, or a folder for SUMO."
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["geojson", "sumo"]),
    help="[default: geojson if the output's name ends in json, else sumo]",
)
@options.as_json
def export(path: Path, output: Path, form: str | None, as_json: bool) -> None:
    """Write a city as GeoJSON, or as a network with parking areas for SUMO.

    Example: dfps city export helsinki.dfps -o helsinki.geojson
    """
    from dfps_cli.printing import plain
    from dfps_common.city.load import load_city
    from dfps_formats.geojson.write import write_geojson
    from dfps_formats.sumo.write import compile_network, write_sumo

    _protect(output, [path])
    with _progress() as progress:
        city = load_city(path, progress)
    written, warnings = [output], []
    if form == "geojson" or (form is None and output.suffix.lower().endswith("json")):
        write_geojson(city, output)
    else:
        written = list(files := write_sumo(city, output))
        if not compile_network(files):
            written.remove(files.network)
            config = files.netconvert_config
            warnings.append(f"SUMO is not installed; `netconvert -c {config}` makes the network")
    if as_json:
        click.echo(json.dumps({"files": list(map(str, written)), "warnings": warnings}, indent=2))
        return
    for line in [*(f"Wrote {file}" for file in written), *(f"warning: {w}" for w in warnings)]:
        click.echo(plain(line).plain)


def _protect(output: Path, sources: Sequence[Path]) -> None:
    if output.exists() and any(source.exists() and output.samefile(source) for source in sources):
        raise InputError(f"{output}: the output would overwrite its own source")


def _save(city: "City", output: Path) -> None:
    from dfps_common.city.file import city_to_bytes
    from dfps_common.files import replacing

    with replacing(output) as file:
        file.write(city_to_bytes(city))


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal; elsewhere a line now and then, so that quick imports are silent."""
    from rich.console import Console

    from dfps_cli.printing import plain

    console = Console(stderr=True, soft_wrap=True)
    if console.is_terminal:
        with console.status("reading") as status:
            yield lambda text: status.update(plain(text))
        return
    # Processor time, so that a busy machine does not make a short import talk.
    said_s = time.process_time()

    def say(text: str) -> None:
        nonlocal said_s
        if time.process_time() - said_s >= _PROGRESS_EVERY_S:
            said_s = time.process_time()
            console.print(plain(text))

    yield say


def _print(
    city: "City", as_json: bool, wrote: Path | None, accounts: list[dict[str, Any]] | None = None
) -> None:
    from rich.console import Console

    from dfps_cli.printing import plain
    from dfps_common.city.facts import facts

    figures = facts(city)
    if as_json:
        click.echo(json.dumps({**figures, "sources": accounts} if accounts else figures, indent=2))
        return
    console = Console(soft_wrap=True)
    for account in accounts or ():
        console.print(plain(f"{account['file']} ({account['format']})", "bold"))
        for line in _account_lines(account):
            console.print(plain(f"  {line}"))
    console.print(plain(city.name, "bold"))
    for line in _city_lines(figures):
        console.print(plain(f"  {line}"))
    for warning in city.warnings:
        console.print(plain(f"warning: {warning}", "yellow"))
    if wrote:
        console.print(plain(f"Wrote {wrote}"))


def _account_lines(account: dict[str, Any]) -> Iterator[str]:
    from dfps_formats.importing.parts import listed

    yield from account["understood"]
    if account["read"]:
        yield "{unit}s: {read:,} read, {kept:,} kept, {skipped:,} skipped".format(**account)
    for group in account["skipped_because"][:30]:
        where = listed(group["where"], 3, group["count"])
        yield f"{group['count']:>7,} {group['reason']} ({where})"


def _city_lines(figures: dict[str, Any]) -> Iterator[str]:
    kinds = {
        "estimated": "estimated",
        "occupied": "occupied",
        "paid": "paid",
        "timed": "with rules by time",
        "closed": "never granted",
    }
    counts = {label: figures[f"{kind}_spaces"] for kind, label in kinds.items()}
    details = ", ".join(f"{count:,} {label}" for label, count in counts.items() if count)
    yield f"Spaces        {figures['spaces']:,}" + (f" ({details})" if details else "")
    yield f"Destinations  {figures['destinations']:,}"
    streets = "{road_segments:,} segments, {street_km:,} km".format(**figures)
    yield f"Streets       {'none' if figures['straight_lines'] else streets}"
    yield "Area          {1:.5f},{0:.5f} to {3:.5f},{2:.5f}".format(*figures["bbox"])
    yield f"Time zone     {figures['time_zone']}"
    if figures["credit"]:
        yield f"Credit        {figures['credit']}"
