"""The dispatcher as a process: the role, the welcome for newcomers, sensors and metrics."""

import asyncio
import json
import logging
from collections import Counter
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from dfps_common.admin.bootstrap import Bootstrap, NetworkInfo
from dfps_common.admin.health import answer_roll_calls, report_node
from dfps_common.admin.settings_table import table_for_phones
from dfps_common.machine.machine import Machine
from dfps_common.overlay.recovery import closure_s
from dfps_common.transport.restarts import restarting
from dfps_dispatcher.admin.folder import STATE, NetworkFolder
from dfps_dispatcher.admin.metrics import Gauges, serve_metrics
from dfps_dispatcher.admin.seal import Seal
from dfps_dispatcher.admin.sensors import SensorFeed
from dfps_dispatcher.admin.serving import Server, open_server
from dfps_dispatcher.dispatcher import Dispatcher

log = logging.getLogger(__name__)


class DispatcherApp:
    """Everything on the dispatcher's machine."""

    def __init__(
        self, machine: Machine, folder: NetworkFolder, sensors: Path | None, *, intact: bool = True
    ) -> None:
        network, city = folder.network, folder.city_bytes
        self.dispatcher = Dispatcher(machine, network, folder.keyring.member_secret, intact=intact)
        settings = json.dumps(table_for_phones(network.settings), separators=(",", ":"))
        terms = NetworkInfo(settings, tuple(network.servers.items()), len(city))
        self.welcome = Bootstrap(machine, terms, city)
        valid_s = folder.config.sensor_valid_s
        self.sensors = SensorFeed(sensors, network.city, valid_s) if sensors else None
        answer_roll_calls(machine, lambda: self.dispatcher.member)

    @property
    def counts(self) -> Counter[str]:
        sensed = self.sensors.counts if self.sensors else Counter()
        return self.dispatcher.counts + self.welcome.counts + sensed


async def serve_dispatcher(folder: NetworkFolder, sensors: Path | None = None) -> None:
    """Events are not logged: they hold cloaks and spaces."""
    sensors, city = sensors or folder.config.sensors, folder.network.city
    log.info("%r has %d spaces", city.name, len(city.spaces))
    await restarting(partial(_serve, folder, sensors, Counter()))


async def _serve(folder: NetworkFolder, sensors: Path | None, counts: Counter[str]) -> None:
    state = folder.path / STATE / "dispatcher.sqlite"
    seal, settings = Seal(state), folder.network.settings

    def build(machine: Machine) -> DispatcherApp:
        intact = seal.is_intact(machine)
        if not intact:
            log.warning(
                "%s was restored, copied or emptied. Holds are being recovered from the phones, "
                "and spaces that they cannot vouch for stay closed for about %.0f s.",
                state,
                settings.region_lease_s + closure_s(settings),
            )
        # Not until the machine runs, or a start that fails would leave the seal broken.
        machine.after(0.0, partial(seal.keep, machine, settings.heartbeat_s))
        return DispatcherApp(machine, folder, sensors, intact=intact)

    async with open_server(folder, "dispatcher", build, counts) as server:
        with ExitStack() as stack:
            if address := folder.config.metrics:
                metrics = serve_metrics(*address, lambda: (server.counts(), _gauges(server)))
                log.info("metrics are at %s", stack.enter_context(metrics))
            if feed := server.role.sensors:
                sense, act = server.role.dispatcher.sense, server.runtime.act
                feeding = asyncio.create_task(feed.run(lambda *all: act(lambda: sense(*all))))
                stack.callback(feeding.cancel)
            await server.runtime.run()


def _gauges(server: Server[DispatcherApp]) -> Gauges:
    dispatcher = server.role.dispatcher
    root = report_node(dispatcher.member, dispatcher.root)
    free = dispatcher.free_by_cell().total()
    return {
        "broker_connected": ("1 while the broker is reached", server.runtime.connected),
        "spaces": ("Spaces in the city", len(dispatcher.network.city.spaces)),
        "spaces_free": ("Free spaces, as last reported up the tree", free),
        "spaces_at_dispatcher": ("Spaces that no peer manages", root.spaces),
        "children": ("Halves of the city that peers manage", len(root.children)),
    }
