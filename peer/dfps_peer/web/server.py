"""Starts the driver's page."""

import asyncio
import contextlib
import re
import secrets
from collections.abc import AsyncIterator, Mapping
from pathlib import Path

from dfps_common.files import replacing
from dfps_common.web.server import Site, serve
from dfps_peer.phone.phone import Phone
from dfps_peer.phone.view import PhoneEvent
from dfps_peer.sensors.detection import Detection
from dfps_peer.web.calls import Calls
from dfps_peer.web.journey import Journey
from dfps_peer.web.language import speaking
from dfps_peer.web.panel import MakePanel, make_panels
from dfps_peer.web.renderer import PanelRenderer
from dfps_peer.web.vehicle import VehiclePanel

PORT = 8788
SECRET_FILE = "page-secret"


@contextlib.asynccontextmanager
async def serve_page(
    phone: Phone,
    *,
    panels: Mapping[str, MakePanel] | None = None,
    port: int = PORT,
    detection: Detection = "auto",
) -> AsyncIterator[str]:
    """Serve on the open phone's own loop. Yields the address, which holds the page's secret."""
    journey = Journey(phone)
    async with contextlib.AsyncExitStack() as stack:
        # The tasks that start in here keep to this driver's language.
        with speaking(lambda: journey.choices.language):
            following = asyncio.create_task(_follow(phone.events(), journey))
            stack.push_async_callback(_stop, following)
            made = make_panels(journey, {**(panels or {}), "vehicle": VehiclePanel})
            calls = Calls(journey, PanelRenderer(phone.city, made), detection).by_name()
            site = Site(
                Path(__file__).with_name("static"), phone.city, calls, _secret(phone.folder)
            )
            url = await stack.enter_async_context(serve(site, port))
        yield url


async def _stop(following: asyncio.Task[None]) -> None:
    following.cancel()
    # Whoever runs the phone hears of its failure from their own stream of events.
    await asyncio.gather(following, return_exceptions=True)


async def _follow(events: AsyncIterator[PhoneEvent], journey: Journey) -> None:
    async for event in events:
        journey.hear(event)


def _secret(folder: Path) -> str:
    """Any app on a phone can reach loopback. The secret is kept, so that a bookmark works."""
    path = folder / SECRET_FILE
    with contextlib.suppress(FileNotFoundError):
        if re.fullmatch(rb"[0-9a-f]{32}", kept := path.read_bytes()):
            return kept.decode()
    secret = secrets.token_hex(16)
    with replacing(path) as file:
        file.write(secret.encode())
    path.chmod(0o600)
    return secret
