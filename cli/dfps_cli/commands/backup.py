"""`dfps backup`."""

import json
from pathlib import Path

import click

from dfps_cli import operating, options


@click.command()
@operating.folder
@click.option(
    "-o", "--out", required=True, type=click.Path(path_type=Path, dir_okay=False), help="The file."
)
@options.as_json
def command(path: Path, out: Path, as_json: bool) -> None:
    """Save a network in one file, while it runs or not.

    The file holds every secret of the network, so only its owner can read it.

    Example: dfps backup net -o net.backup
    """
    from dfps_dispatcher.admin.backup import back_up

    files = back_up(path, out)
    if as_json:
        click.echo(json.dumps({"backup": str(out), "files": files}, indent=2))
    else:
        operating.say(f"Saved {len(files)} files in {out}. Keep it as safe as the server itself.")
