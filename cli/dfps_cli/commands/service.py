"""`dfps service`."""

from pathlib import Path

import click

from dfps_cli import operating
from dfps_common.admin.servers import SERVICES


@click.command()
@click.argument("name", metavar="NAME", type=click.Choice(SERVICES))
@operating.folder
def command(name: str, path: Path) -> None:
    """Run one of a network's services: routes, market, rides or transit.

    Its options are under [NAME] in DIR/dfps.toml.

    Example: dfps service market net
    """
    operating.run_server(path, name)
