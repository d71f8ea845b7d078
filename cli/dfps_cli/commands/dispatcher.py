"""`dfps dispatcher`."""

from pathlib import Path

import click

from dfps_cli import operating


@click.command()
@operating.folder
@click.option(
    "--sensors",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="A table of space,occupied or lat,lon,occupied, read whenever it changes.",
)
def command(path: Path, sensors: Path | None) -> None:
    """Run a network's dispatcher.

    It forwards cloaks, hands the city to newcomers and serves Prometheus metrics.

    Example: dfps dispatcher net
    """
    from dfps_common.admin.stopping import run_until_signalled
    from dfps_dispatcher.admin.app import serve_dispatcher
    from dfps_dispatcher.admin.folder import NetworkFolder

    operating.start_logging()
    run_until_signalled(serve_dispatcher(NetworkFolder(path), sensors))
