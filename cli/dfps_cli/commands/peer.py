"""`dfps peer`."""

import sys
from contextlib import AsyncExitStack
from typing import Any

import click

from dfps_cli import driving, operating


@click.command()
@operating.invite
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="PORT",
    help="The page's port on loopback. A busy one falls back to a free one.  [default: 8788]",
)
@click.option("--page/--no-page", default=True, help="Serve the driver's page.  [default: page]")
@click.option(
    "--policy",
    metavar="NAME",
    help="Serve others by this policy, which may be MODULE:NAME or FILE.py:NAME.  "
    "[default: the network's, if it is built in]",
)
@driving.senses
def command(invite_text: str, **given: Any) -> None:
    """Run the agent, with its local page.

    INVITE is a file, or the invite's text. It keeps running, trip after trip, and carries on
    with a parked car after a restart. With a volunteer's invite it serves without parking.
    In a terminal, type `to PLACE` to start a trip, or `help`.

    Example: dfps peer drivers.invite
    """
    from dfps_common.admin.packages import require_packages
    from dfps_common.admin.stopping import run_until_signalled
    from dfps_common.settings import Settings

    require_packages(*(("starlette", "uvicorn", "polib") if given["page"] else ()))
    if given["policy"]:
        from dfps_common.parking.policies.loading import load_policy

        load_policy(Settings(policy=given["policy"]).policy)
    operating.start_logging(timed=False)
    run_until_signalled(_run(invite_text, given))


async def _run(invite_text: str, given: dict[str, Any]) -> None:
    from dfps_cli.console import Keyboard, Printer
    from dfps_peer.phone.joining import open_phone

    source = driving.choose_source(given)
    async with AsyncExitStack() as stack:
        opening = open_phone(invite_text, given["state_path"], patient=True, policy=given["policy"])
        phone = await stack.enter_async_context(opening)
        printer = Printer(phone, as_json=given["as_json"], discreet=not sys.stdout.isatty())
        events, snapshot = phone.events(), phone.snapshot()
        printer.say(
            f"Joined {phone.city.name} as a {'volunteer' if snapshot.volunteer else 'driver'}."
        )
        if snapshot.state == "parked":
            printer.say("Carrying on with the parked car.")
        await stack.enter_async_context(driving.alongside(*driving.sensing(phone, source, given)))
        if given["page"]:
            from dfps_cli.panels import find_panels
            from dfps_peer.web.server import PORT, serve_page

            port = PORT if given["port"] is None else given["port"]
            page = serve_page(phone, panels=find_panels(), port=port, detection=given["detect"])
            printer.say(f"Your page: {await stack.enter_async_context(page)}")
        async with driving.alongside(Keyboard(phone, printer, trips=True).run()):
            await printer.follow(events)
