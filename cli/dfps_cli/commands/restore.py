"""`dfps restore`."""

import json
from pathlib import Path

import click

from dfps_cli import operating, options
from dfps_cli.operating import say


@click.command()
@click.argument("file", type=click.Path(path_type=Path, exists=True, dir_okay=False))
@operating.folder
@click.option("--force", is_flag=True, help="Set aside a network that DIR already holds.")
@options.as_json
def command(file: Path, path: Path, force: bool, as_json: bool) -> None:
    """Make a network's folder again from a backup, on this machine or another.

    Stop the old servers first. Invites stay good, and parked cars keep their spaces.

    Example: dfps restore net.backup net
    """
    from dfps_dispatcher.admin.backup import restore

    folder, earlier = restore(file, path, force=force)
    if earlier:
        say(f"The earlier network is now in {earlier}", err=True)
    name = folder.network.city.name
    if as_json:
        click.echo(json.dumps({"folder": str(path), "city": name}, indent=2))
    else:
        say(f"Restored {name} in {path}. Start its broker and dispatcher as before.")
        say("The dispatcher first collects the phones' newer records; `dfps status` shows that.")
