"""`dfps city generate`: make up a city."""

from pathlib import Path

import click

from dfps_cli import options
from dfps_cli.commands.city._shared import output_option, print_city, save


@click.command()
@output_option
@options.seed
@click.option("--spaces", default=1024, show_default=True, metavar="N", help="How many spaces.")
@click.option("--destinations", default=400, show_default=True, metavar="N", help="How many.")
@options.as_json
def command(output: Path, seed: int, spaces: int, destinations: int, as_json: bool) -> None:
    """Make up a city with irregular blocks. Seed 0 is the built-in city.

    Example: dfps city generate -o town.dfps --seed 7
    """
    from dfps_common.city.generate import generate_city

    city = generate_city(seed, spaces, destinations)
    save(city, output)
    print_city(city, as_json, output)
