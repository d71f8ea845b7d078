"""`dfps audit`."""

import json
from pathlib import Path

import click

from dfps_cli import options
from dfps_common.errors import InputError


@click.command()
@click.argument("names", metavar="[AUDIT]...", nargs=-1)
@options.city
@click.option(
    "--k",
    "ks",
    type=click.IntRange(2, 100),
    multiple=True,
    help="May be repeated.  [default: those of 3, 5, 7 and 9 that the city can give]",
)
@options.seed
@click.option("--quick", is_flag=True, help="Take fewer samples.")
@options.as_json
def command(
    names: tuple[str, ...],
    city_path: Path | None,
    ks: tuple[int, ...],
    seed: int,
    quick: bool,
    as_json: bool,
) -> None:
    """Measure what is given away about destinations.

    Runs every section, or only those named, such as cloaks, timing and network.

    Example: dfps audit cloaks --city helsinki.osm.pbf --k 5
    """
    from dfps_cli.printing import plain, print_tables
    from dfps_common.city.load import load_city
    from dfps_common.privacy.cloak import cloaker_for
    from dfps_lab.studies.audit import Study, sections

    known = sections()
    for name in names:
        if name not in known:
            raise InputError(f"{name!r}: no such section; there are {', '.join(known)}")
    city = load_city(city_path)
    possible = [k for k in Study.ks if k <= len(city.destinations)]
    study = Study(city, tuple(sorted(set(ks or possible or Study.ks[:1]))), seed, quick)
    cloaker_for(city).require(study.ks[-1])
    if not ks and len(possible) < len(Study.ks):
        count = len(city.destinations)
        click.echo(f"{plain(city.name)} has only {count} destinations: larger k left out", err=True)
    results = {}
    for name in dict.fromkeys(names or known):
        click.echo(f"Measuring {name}...", err=True)
        tables = known[name].measure(study)
        results[name] = {t.name: {"title": t.title, "rows": t.rows, "note": t.note} for t in tables}
        if not as_json:
            print_tables(known[name].title, tables)
    if as_json:
        about = {"version": 1, "city": city.name, "destinations": len(city.destinations)}
        click.echo(json.dumps({**about, "seed": seed, "sections": results}, indent=2))
