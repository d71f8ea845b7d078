"""The options for volunteers and faults that simulated and real runs share."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dfps_cli import options

if TYPE_CHECKING:
    from dfps_lab.faults.schedule import Step

volunteers = click.option(
    "--volunteers",
    type=click.IntRange(0, 10_000),
    metavar="N",
    help="Further peers, which serve without parking.  [default: 0]",
)
doze_share = click.option(
    "--doze-share",
    type=options.Number(0, 1),
    metavar="SHARE",
    help="The parked phones that sleep under the fault doze.  [default: 0.5]",
)
schedule = click.option(
    "--schedule",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A TOML file of faults, in place of those that the seed draws.",
)


def require_doze(share: float | None, kinds: Collection[str]) -> None:
    if share is not None and "doze" not in kinds:
        raise click.UsageError("--doze-share needs --faults with doze")


def warn_of_missed(steps: "Iterable[Step]") -> None:
    for step in dict.fromkeys(steps):
        missed = f"{step.kind} at {step.at_s:g} s found no victim ({step.target})"
        click.echo(f"dfps: warning: the {missed}", err=True)
