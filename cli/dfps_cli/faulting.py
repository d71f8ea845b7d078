"""The options for volunteers and faults that simulated and real runs share."""

from collections.abc import Collection
from pathlib import Path

import click

from dfps_cli import options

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
