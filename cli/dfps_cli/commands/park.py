"""`dfps park`."""

import asyncio
import signal
from typing import TYPE_CHECKING, Any

import click

from dfps_cli import driving, operating, options
from dfps_common.errors import InputError, JobError
from dfps_common.settings import MAX_STAY_S

if TYPE_CHECKING:
    from dfps_cli.console import Printer
    from dfps_peer.phone.phone import Phone


@click.command()
@operating.invite
@click.option("--to", required=True, metavar="LAT,LON|NAME", help="A place or address.")
@click.option(
    "--k",
    type=click.IntRange(1, 1_000_000),
    default=5,
    metavar="K",
    help="Destinations to hide among; 1 is no privacy.  [default: 5]",
)
@click.option(
    "--stay",
    "stay_min",
    type=options.Number(1, MAX_STAY_S / 60),
    default=60.0,
    metavar="MINUTES",
    help="How long the space is kept if the phone is switched off.  [default: 60]",
)
@click.option(
    "--vehicle",
    metavar="V",
    help="Such as permit=A,disabled,ev,length_m=6.5. Only your manager is told.  [default: a car]",
)
@click.option("--fair", is_flag=True, help="Share the walking fairly, for less privacy.")
@click.option(
    "--timeout",
    "patience_s",
    type=options.Number(1, 86400),
    default=30.0,
    metavar="SECONDS",
    help="Give up if nobody answers the request for this long.  [default: 30]",
)
@driving.senses
def command(invite_text: str, **given: Any) -> int:
    """Get a space near a destination.

    With --from, the space is granted at once; with a --position that moves, as the car comes near.
    On a busy curb it comes with a search: curbs to try in order, and their chances. Then type
    parked, parked at LAT,LON, full, taken, leaving or cancel. It ends after either of the last two.

    Example: dfps park drivers.invite --from 60.1699,24.9384 --to Stockmann
    """
    from dfps_common.admin.packages import require_packages
    from dfps_common.admin.stopping import run_until_signalled

    require_packages()
    operating.start_logging(timed=False)
    caught = run_until_signalled(_park(invite_text, given))
    return 130 if caught == signal.SIGINT else 0


async def _park(invite_text: str, given: dict[str, Any]) -> None:
    from dfps_cli.console import Keyboard, Printer
    from dfps_common.admin.invite import read_invite
    from dfps_common.city.vehicle import CAR, parse_vehicle
    from dfps_peer.phone.joining import open_phone

    vehicle = parse_vehicle(given["vehicle"])
    if given["fair"] and vehicle != CAR:
        raise InputError("--fair takes no --vehicle: the coordinator is not told of vehicles")
    invite, source = read_invite(invite_text), driving.choose_source(given)
    if source is None and given["origin"] is None:
        raise InputError("say where the car is, with --from LAT,LON or --position")
    async with open_phone(invite, given["state_path"], resume=False) as phone:
        phone.vehicle = vehicle
        printer = Printer(phone, as_json=given["as_json"])
        try:
            async with driving.alongside(*driving.sensing(phone, source, given)):
                await _await_position(phone, printer)
                events = phone.events()
                _set_out(phone, printer, given)
                keyboard = Keyboard(phone, printer, trips=False)
                async with driving.alongside(keyboard.run(), _insist(phone, given["patience_s"])):
                    async for event in events:
                        if event.name == "refused" and not given["as_json"]:
                            break
                        printer.show(event)
                        if event.name == "state" and event.fields["state"] == "idle":
                            break
        finally:
            if phone.state in ("parking", "parked"):
                printer.say("The car stays parked. `dfps peer INVITE` takes over from here.")
        if (outcome := phone.snapshot().outcome or "").startswith("refused"):
            raise JobError(outcome)


async def _await_position(phone: "Phone", printer: "Printer") -> None:
    if phone.position is None:
        printer.say("Waiting for a position.")
        async for event in phone.events():
            if event.name == "moved":
                return


def _set_out(phone: "Phone", printer: "Printer", given: dict[str, Any]) -> None:
    from dfps_common.fair.disclosure import NOTICE
    from dfps_peer.phone.places import find_named, find_place, parse_position

    if parse_position(given["to"]):
        destination = find_place(phone.city, given["to"])
    else:
        *_, name, destination = find_named(phone.city, given["to"], phone.position)
        if name.casefold() != given["to"].casefold():
            printer.say(f"Going to {name}.")
    if given["fair"]:
        operating.say(NOTICE, err=True)
    phone.start(destination, given["k"], given["stay_min"] * 60, fair=given["fair"])
    if phone.state == "approaching":
        printer.say("Drive on. A space is asked for as you come near, or when you type now.")


async def _insist(phone: "Phone", patience_s: float) -> None:
    """Only the first answer has a deadline. Once a trip is under way, outages are ridden out."""
    from dfps_peer.phone.joining import explain_silence

    connection = phone.connection
    while phone.state == "approaching":
        await asyncio.sleep(1.0)
    await asyncio.sleep(patience_s)
    if phone.state == "seeking" and not connection.runtime.counts["received"]:
        raise JobError(await explain_silence(phone.access, connection.online))
