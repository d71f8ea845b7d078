"""dfps bench"""

import json
from pathlib import Path

import click

from dfps_cli import options


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@options.city
@options.seed
@click.option("--quick", is_flag=True, help="Small sizes, only to see that it runs.")
@click.option("--list", "only_list", is_flag=True, help="Name the benchmarks.")
@options.as_json
def command(
    names: tuple[str, ...],
    city_path: Path | None,
    seed: int,
    quick: bool,
    only_list: bool,
    as_json: bool,
) -> None:
    """Measure speed and memory, each beside a baseline in the same run.

    Without a name it runs them all, which takes many minutes.

    Example: dfps bench fair
    """
    from dfps_cli.printing import print_tables
    from dfps_common.errors import InputError
    from dfps_lab.studies.benchmark import Trial, benchmarks

    known = benchmarks()
    for name in names:
        if name not in known:
            raise InputError(f"no benchmark {name!r}; there are {', '.join(known)}")
    if only_list:
        titles = {name: benchmark.title for name, benchmark in known.items()}
        lines = (f"{name:12}{title}" for name, title in titles.items())
        click.echo(json.dumps(titles, indent=2) if as_json else "\n".join(lines))
        return
    results = {}
    for name in names or known:
        click.echo(f"Measuring {name}", err=True)
        tables = known[name].measure(Trial(city_path, seed, quick))
        results[name] = {table.name: list(table.rows) for table in tables}
        if not as_json:
            print_tables(known[name].title, tables)
    if as_json:
        click.echo(json.dumps(results, indent=2))
