"""What the commands of a real network share."""

import importlib
import importlib.util
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import click

from dfps_common.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])

folder = click.argument("path", metavar="DIR", type=click.Path(path_type=Path))
invite = click.argument("invite_text", metavar="INVITE")
state = click.option(
    "--state",
    "state_path",
    type=click.Path(path_type=Path, file_okay=False),
    metavar="DIR",
    help="Where the city and a parked car's record are kept.  [default: ~/.local/state/dfps/ID]",
)


def say(text: str, *, err: bool = False) -> None:
    """Print a line that may hold names from a map, with no control characters."""
    click.echo("".join(c if c.isprintable() else ascii(c)[1:-1] for c in text), err=err)


def start_logging(*, timed: bool = True) -> None:
    """To standard error. Only DFPS's own packages say anything below a warning."""
    form = "%(asctime)s %(message)s" if timed else "%(message)s"
    logging.basicConfig(stream=sys.stderr, format=form, datefmt="%Y-%m-%d %H:%M:%S")
    for package in ("dfps_common", "dfps_formats", "dfps_dispatcher", "dfps_peer", "dfps_services"):
        logging.getLogger(package).setLevel(logging.INFO if timed else logging.WARNING)


def server_module(name: str) -> ModuleType | None:
    """The module with the `build` and `CONFIG` of the coordinator or a service."""
    package = "dfps_dispatcher" if name == "coordinator" else "dfps_services"
    for module in (f"{package}.{name}", f"{package}.{name}.service"):
        if importlib.util.find_spec(module) is None:
            return None
    return importlib.import_module(module)


def run_server(path: Path, name: str) -> None:
    from dfps_common.admin.stopping import run_until_signalled
    from dfps_dispatcher.admin.folder import NetworkFolder
    from dfps_dispatcher.admin.serving import serve_role

    start_logging()
    network = NetworkFolder(path)
    if (module := server_module(name)) is None:
        raise InputError(f"this installation of DFPS has no {name} service")
    run_until_signalled(serve_role(network, name, module.build))
