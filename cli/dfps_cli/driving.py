"""What `dfps peer` and `dfps park` share: their options, and running a phone in a terminal."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import click

from dfps_cli import operating, options

if TYPE_CHECKING:
    from dfps_peer.phone.phone import Phone
    from dfps_peer.sensors.reading import Source

F = TypeVar("F", bound=Callable[..., Any])
Job = Coroutine[Any, Any, object]

position = click.option(
    "--position",
    default="auto",
    metavar="SOURCE",
    help="termux, gpsd, gpsd://HOST:PORT, a GPX file, or manual.  [default: termux if it is there]",
)
_SENSES = (
    click.option("--from", "origin", metavar="LAT,LON", help="Where the car is, set by hand."),
    position,
    click.option(
        "--detect",
        type=click.Choice(["auto", "ask", "off"]),
        default="auto",
        help="Act on parking and leaving as detected from movement, or only say so.  "
        "[default: auto]",
    ),
    click.option(
        "--low-battery",
        "low_percent",
        type=options.Number(0, 100),
        default=20.0,
        metavar="PERCENT",
        help="Stop working for others below this charge.  [default: 20]",
    ),
    operating.state,
    click.option("--json", "as_json", is_flag=True, help="Print each event as a line of JSON."),
)


def senses(command: F) -> F:
    for option in reversed(_SENSES):
        command = option(command)
    return command


def choose_source(given: dict[str, Any]) -> "Source | None":
    from dfps_peer.sensors.following import open_source

    by_hand = given["origin"] is not None and given["position"] == "auto"
    return None if by_hand else open_source(given["position"])


def sensing(phone: "Phone", source: "Source | None", given: dict[str, Any]) -> list[Job]:
    from dfps_peer.phone.places import find_origin
    from dfps_peer.sensors.following import Tracker, watch_battery

    if given["origin"] is not None:
        phone.set_position(find_origin(phone.city, given["origin"]), fixed=source is None)
    jobs: list[Job] = [Tracker(phone, source, given["detect"]).run()] if source else []
    return [*jobs, watch_battery(phone, given["low_percent"])]


@asynccontextmanager
async def alongside(*jobs: Job) -> AsyncIterator[None]:
    """Run jobs for as long as the block does. A job's failure is raised from it, as it is."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(job) for job in jobs]
            yield
            for task in tasks:
                task.cancel()
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
