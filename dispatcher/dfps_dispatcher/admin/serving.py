"""Running one server of a network on the real broker, with its key and its store."""

import hashlib
import json
import logging
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from dfps_common.admin.health import answer_checkups
from dfps_common.admin.settings_table import settings_table
from dfps_common.errors import InputError
from dfps_common.machine.machine import Link, Machine
from dfps_common.transport.mqtt import MqttRuntime
from dfps_common.transport.restarts import restarting
from dfps_common.transport.store import Store
from dfps_dispatcher.admin.config import TUNABLE
from dfps_dispatcher.admin.folder import CITY, CONFIG, STATE, NetworkFolder

log = logging.getLogger(__name__)
R = TypeVar("R")

_AGREED = "agreed/1"


@dataclass
class Server(Generic[R]):
    runtime: MqttRuntime
    role: R

    def counts(self) -> Counter[str]:
        """The wire's counts, and the role's if it keeps any."""
        return self.runtime.counts + Counter[str](getattr(self.role, "counts", {}))


@asynccontextmanager
async def open_server(
    folder: NetworkFolder,
    name: str,
    build: Callable[[Machine], R],
    counts: Counter[str] | None = None,
) -> AsyncIterator[Server[R]]:
    """Build the role. The caller then awaits `server.runtime.run()`. `counts` outlive it."""
    keyring = folder.keyring
    identity = keyring.identity(name)
    with Store(folder.path / STATE / f"{name}.sqlite") as store:
        _hold_to_agreement(folder, store)
        runtime = MqttRuntime(
            folder.server_urls, keyring.keys, identity, store=store, counts=counts
        )
        machine = runtime.new_machine()
        machine.member_secret = keyring.member_secret
        server = Server(runtime, build(machine))
        answer_checkups(machine, identity.secret, server.counts)
        machine.on_signal(Link, lambda link: log.info("%s %s", name, _LINK[link.up]))
        yield server


async def serve_role(folder: NetworkFolder, name: str, build: Callable[..., object]) -> None:
    """The coordinator or a service: `build(machine, network, options)`."""
    options, counts = folder.config.tables[name], Counter[str]()

    def role(machine: Machine) -> object:
        return build(machine, folder.network, options)

    async def life() -> None:
        async with open_server(folder, name, role, counts) as server:
            options.refuse_unknown()
            await server.runtime.run()

    await restarting(life)


_LINK = {True: "is ready", False: "lost the broker, and keeps trying"}


def _hold_to_agreement(folder: NetworkFolder, store: Store) -> None:
    """Refuse changes that running phones, or the stored holds, would not follow."""
    table = settings_table(folder.config.settings)
    now: dict[str, Any] = {
        "city": hashlib.sha256(folder.city_bytes).hexdigest(),
        "network": folder.keyring.keys.member_public.hex(),
        "invites": folder.keyring.keys.prefix,
        "settings": {name: value for name, value in table.items() if name not in TUNABLE},
    }
    then = json.loads(store.load().get(_AGREED, b"null")) or now
    if then["network"] != now["network"]:
        raise InputError(f"{store.path}: belongs to a network with other keys")
    if then["city"] != now["city"]:
        raise InputError(
            f"{folder.path / CITY}: not the city that this network started with; restore it, "
            "or make a new network with `dfps init DIR --force --city FILE`"
        )
    for name, value in then["settings"].items():
        if then["invites"] == now["invites"] and table.get(name, value) != value:
            raise InputError(
                f"{folder.path / CONFIG}: [settings] {name} was {value}, and running phones "
                "rely on it; restore it, or end their invites with `dfps init DIR --withdraw`"
            )
    store.write({_AGREED: json.dumps(now).encode()})
