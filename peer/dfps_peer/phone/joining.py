"""From an invite to a running phone. The terms and the city are fetched, checked and kept."""

import asyncio
import hashlib
import json
import logging
import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from dfps_common.admin.addresses import with_authority
from dfps_common.admin.bootstrap import BootstrapClient, NetworkInfo
from dfps_common.admin.invite import Invite, read_invite
from dfps_common.admin.private import write_private
from dfps_common.admin.settings_table import read_phone_settings
from dfps_common.city.file import city_from_bytes
from dfps_common.errors import InputError, JobError
from dfps_common.network import Network
from dfps_common.transport.broker_url import parse_broker_url
from dfps_common.transport.probe import measure_round_trips
from dfps_common.wire.codec import WireError, pack, unpack
from dfps_common.wire.keys import Identity
from dfps_peer.fair.search import choose_fair
from dfps_peer.phone.connection import Access, Connection
from dfps_peer.phone.phone import Phone

log = logging.getLogger(__name__)

PATIENCE_S = 15.0
"""How long a newcomer waits for each answer."""
CACHED_PATIENCE_S = 3.0
"""A phone that has joined before goes on with what it has after this long."""


def default_folder(invite: Invite) -> Path:
    """`$XDG_STATE_HOME/dfps/NETWORK`."""
    base = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(base) / "dfps" / invite.dispatcher[1:7].hex()


def access_for(invite: Invite, folder: Path) -> Access:
    pem_file = None
    if invite.authorities:
        pem = "".join(map(ssl.DER_cert_to_PEM_cert, invite.authorities))
        pem_file = folder.absolute() / f"ca-{hashlib.sha256(pem.encode()).hexdigest()[:12]}.pem"
        if _read(pem_file) != pem.encode():
            write_private(pem_file, pem)
    return Access([with_authority(url, pem_file) for url in invite.brokers], invite.keys)


@asynccontextmanager
async def open_phone(
    invite: Invite | str | Path,
    folder: Path | None = None,
    *,
    resume: bool = True,
    patient: bool = False,
    policy: str | None = None,
) -> AsyncIterator[Phone]:
    """A `patient` phone waits for ever for its first answer, as one that starts at boot must."""
    invite = invite if isinstance(invite, Invite) else read_invite(invite)
    folder = folder or default_folder(invite)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    access = access_for(invite, folder)
    told = ""
    while True:
        try:
            network = await join(invite, access, folder, policy)
            break
        except Unanswered as error:
            if not patient:
                raise
            if told != str(error):
                log.warning("%s; still trying", told := str(error))
    phone = Phone(network, access, folder, volunteer_secret=invite.volunteer_secret, resume=resume)
    phone.use_fair = choose_fair
    async with phone:
        yield phone


class Unanswered(JobError):
    """The broker or the dispatcher cannot be reached."""


async def join(invite: Invite, access: Access, folder: Path, policy: str | None = None) -> Network:
    city_file = folder / "city.dfps"
    terms_file = folder / f"terms-1-{invite.keys.derive(b'terms')[:6].hex()}"
    city, terms = _read(city_file), None
    if hashlib.sha256(city).digest() != invite.city_sha256:
        city = b""
    with suppress(WireError):
        terms = unpack(NetworkInfo, _read(terms_file))
    patience_s = CACHED_PATIENCE_S if city and terms else PATIENCE_S
    newcomer, online = await ask_dispatcher(invite, access, not city, patience_s)
    if newcomer and newcomer.terms:
        if not city:
            city = newcomer.city
            if hashlib.sha256(city).digest() != invite.city_sha256:
                raise JobError("the dispatcher's city is not the invite's; ask for a new invite")
            write_private(city_file, city)
        if newcomer.terms != terms:
            write_private(terms_file, pack(terms := newcomer.terms))
    if not (city and terms):
        raise Unanswered(await explain_silence(access, online))
    try:
        table = dict(json.loads(terms.settings))
    except (ValueError, TypeError):
        raise JobError("the dispatcher's settings cannot be read; upgrade DFPS") from None
    settings = read_phone_settings(table, policy)
    loaded = city_from_bytes(city, str(city_file))
    return Network(loaded, settings, invite.dispatcher, dict(terms.servers))


async def ask_dispatcher(
    invite: Invite, access: Access, fetch_city: bool, patience_s: float
) -> tuple[BootstrapClient | None, bool]:
    """The finished newcomer, or None after silence; and whether the broker was reached."""
    loop = asyncio.get_running_loop()
    silence = asyncio.timeout(patience_s)

    def heard() -> None:
        if not silence.expired():
            silence.reschedule(loop.time() + PATIENCE_S)

    # Under a key of its own, so that nothing ties the start of a phone to its next trip.
    connection = Connection(
        access,
        Identity.generate(),
        lambda machine: BootstrapClient(
            machine, invite.dispatcher, fetch_city=fetch_city, heard=heard
        ),
    )
    with suppress(TimeoutError):
        async with silence:
            await connection.runtime.run()
    return connection.role if connection.machine.finished else None, bool(
        connection.runtime.counts["connects"]
    )


async def explain_silence(access: Access, online: bool) -> str:
    try:
        if not online:
            await measure_round_trips(access.brokers[0], 1, keys=access.keys, timeout_s=3.0)
    except InputError as error:
        return str(error)
    return (
        f"the dispatcher does not answer on {parse_broker_url(access.brokers[0])}: "
        "it is not running, or this invite has been withdrawn"
    )


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b""
