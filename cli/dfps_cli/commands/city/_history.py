"""The options with which commands read a history of occupancy."""

from collections.abc import Sequence

import click

from dfps_cli.commands.city._shared import FILE
from dfps_cli.options import F


def _columns(_: object, __: object, texts: Sequence[str]) -> dict[str, str]:
    from dfps_formats.occupancy.columns import COLUMN_KINDS

    pairs = [text.partition("=")[::2] for text in texts]
    if any(kind not in COLUMN_KINDS or not name for kind, name in pairs):
        raise click.BadParameter(f"expected KIND=NAME, with one of {', '.join(COLUMN_KINDS)}")
    return dict(pairs)


def history_options(command: F) -> F:
    command = click.option(
        "--unpaid-hours",
        type=click.Choice(["empty", "unknown"]),
        help="How to take hours in which the history shows no cars anywhere, every week.  "
        "[default: unknown for meter sessions, otherwise empty]",
    )(command)
    command = click.option(
        "--occupancy-column",
        "occupancy_columns",
        multiple=True,
        metavar="KIND=NAME",
        callback=_columns,
        help="Name the history's column for id, time, date, start, end, minutes, seconds, state, "
        "cars, share, percent, vacant or spaces. The name * means a wide table's cells.",
    )(command)
    return click.option(
        "--occupancy",
        multiple=True,
        type=FILE,
        metavar="FILE",
        help="History: shares or counts by block and time, bay events, or meter sessions. "
        "May be repeated.",
    )(command)
