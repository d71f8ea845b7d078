"""What the subcommands of `dfps city` share: saving a city, progress and the report."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dfps_common.errors import InputError

if TYPE_CHECKING:
    from dfps_common.city.model import City

FILE = click.Path(path_type=Path)
_PROGRESS_EVERY_S = 2.0

output_option = click.option(
    "-o", "--output", required=True, type=FILE, metavar="FILE", help="The file to write."
)


def protect(output: Path, sources: Sequence[Path]) -> None:
    if output.exists() and any(source.exists() and output.samefile(source) for source in sources):
        raise InputError(f"{output}: the output would overwrite its own source")


def save(city: "City", output: Path) -> None:
    from dfps_common.city.file import city_to_bytes
    from dfps_common.files import replacing

    with replacing(output) as file:
        file.write(city_to_bytes(city))


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal; elsewhere a line now and then, so that quick imports are silent."""
    from rich.console import Console

    from dfps_cli.printing import plain

    console = Console(stderr=True, soft_wrap=True)
    if console.is_terminal:
        with console.status("reading") as status:
            yield lambda text: status.update(plain(text))
        return
    # Processor time, so that a busy machine does not make a short import talk.
    said_s = time.process_time()

    def say(text: str) -> None:
        nonlocal said_s
        if time.process_time() - said_s >= _PROGRESS_EVERY_S:
            said_s = time.process_time()
            console.print(plain(text))

    yield say


def print_city(
    city: "City",
    as_json: bool,
    wrote: Path | None,
    accounts: list[dict[str, Any]] | None = None,
    more: dict[str, Any] | None = None,
) -> None:
    from rich.console import Console

    from dfps_cli.printing import plain
    from dfps_common.city.facts import facts

    figures = facts(city) | (more or {})
    if as_json:
        click.echo(json.dumps({**figures, "sources": accounts} if accounts else figures, indent=2))
        return
    console = Console(soft_wrap=True)
    for account in accounts or ():
        console.print(plain(f"{account['file']} ({account['format']})", "bold"))
        for line in _account_lines(account):
            console.print(plain(f"  {line}"))
    console.print(plain(city.name, "bold"))
    for line in _city_lines(figures):
        console.print(plain(f"  {line}"))
    for warning in city.warnings:
        console.print(plain(f"warning: {warning}", "yellow"))
    if wrote:
        console.print(plain(f"Wrote {wrote}"))


def _account_lines(account: dict[str, Any]) -> Iterator[str]:
    from dfps_formats.importing.parts import listed

    yield from account["understood"]
    if account["read"]:
        yield "{unit}s: {read:,} read, {kept:,} kept, {skipped:,} skipped".format(**account)
    for group in account["skipped_because"][:30]:
        where = listed(group["where"], 3, group["count"])
        yield f"{group['count']:>7,} {group['reason']} ({where})"


def _city_lines(figures: dict[str, Any]) -> Iterator[str]:
    kinds = {
        "estimated": "estimated",
        "occupied": "occupied",
        "paid": "paid",
        "timed": "with rules by time",
        "reserved": "reserved",
        "closed": "never granted",
    }
    counts = {label: figures[f"{kind}_spaces"] for kind, label in kinds.items()}
    counts["never granted"] -= counts["reserved"]
    details = ", ".join(f"{count:,} {label}" for label, count in counts.items() if count)
    yield f"Spaces        {figures['spaces']:,}" + (f" ({details})" if details else "")
    addresses = ", and {addresses:,} addresses".format(**figures) if figures["addresses"] else ""
    if "allowed" in figures:
        stay = f"{figures['stay_s'] / 60:g} min from {figures['at']}"
        yield f"Allowed       {figures['allowed']:,} for {stay} ({figures['vehicle']})"
    yield f"Destinations  {figures['destinations']:,}{addresses}"
    streets = "{road_segments:,} segments, {street_km:,} km".format(**figures)
    streets += (
        ", {banned_turns:,} banned turns".format(**figures) if figures["banned_turns"] else ""
    )
    yield f"Streets       {'none' if figures['straight_lines'] else streets}"
    yield "Area          {1:.5f},{0:.5f} to {3:.5f},{2:.5f}".format(*figures["bbox"])
    if figures["curbs_with_history"]:
        yield "History       for {curbs_with_history:,} of {curbs:,} curbs".format(**figures)
    yield f"Time zone     {figures['time_zone']}"
    if figures["credit"]:
        yield f"Credit        {figures['credit']}"
