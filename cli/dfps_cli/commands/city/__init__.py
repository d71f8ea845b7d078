"""`dfps city`. Each module here is a subcommand."""

import click

from dfps_cli.commands import ModuleGroup


@click.group(cls=ModuleGroup, package=__name__)
def command() -> None:
    """Import, generate, show and export cities.

    Example: dfps city import streets.osm.pbf meters.csv -o town.dfps
    """
