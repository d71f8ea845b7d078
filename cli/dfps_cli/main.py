"""The entry point. Finds subcommands lazily and turns errors into one line and an exit status."""

import io
import os
import sys
from typing import NoReturn

import click

from dfps_cli import commands
from dfps_common.errors import InputError, JobError


@click.group(
    cls=commands.ModuleGroup,
    package=commands.__name__,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="dfps")
def dfps() -> None:
    """Private parking assignment, run by the phones of parked drivers.

    Example: dfps swarm --peers 200
    """


def _fail(status: int, cause: object) -> NoReturn:
    click.echo(f"dfps: {cause}", err=True)
    sys.exit(status)


def main() -> None:
    # Hundreds of processes each with a pool of BLAS threads would waste memory and cores.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="replace")
    try:
        sys.exit(dfps.main(prog_name="dfps", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.ClickException as error:
        _fail(2, " ".join(error.format_message().split()))
    except InputError as error:
        _fail(2, error)
    except JobError as error:
        _fail(1, error)
    except OSError as error:
        _fail(2, f"{error.filename}: {error.strerror}" if error.filename else error)
    except click.Abort:
        _fail(130, "interrupted")
