"""A real network on loopback, made and run by the same commands that an operator uses."""

import asyncio
import json
import os
import signal
import subprocess
import tempfile
import time
from contextlib import asynccontextmanager, contextmanager
from functools import cached_property
from pathlib import Path

from dfps_cli.driving import alongside
from dfps_cli.operating import server_module
from dfps_cli.options import settings_from
from dfps_common.city.generate import generate_city
from dfps_common.errors import InputError
from dfps_common.settings import PHONE
from dfps_common.transport.probe import check_broker
from dfps_dispatcher.admin.app import DispatcherApp
from dfps_dispatcher.admin.creation import BrokerChoice, create_network
from dfps_dispatcher.admin.folder import NetworkFolder
from dfps_dispatcher.admin.serving import open_server
from dfps_lab.swarm.broker import free_port
from dfps_peer.phone.joining import open_phone
from support import DFPS, dfps

QUICK = ("period_s=0.25", "retry_s=0.5", "report_s=2", "stock_s=5", "heartbeat_s=2")
QUICK += ("suspect_s=10", "probe_s=2", "region_lease_s=40", "grant_lease_s=40", "probation_s=0.5")
QUICK += ("occupancy=0",)  # A test of the busy curb says so.
PATIENCE_S = 90


def wait_for(check, what):
    """What `check` gives, once that is true."""
    deadline = time.monotonic() + PATIENCE_S
    while not (found := check()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


async def until(check):
    """As `wait_for`, on an event loop."""
    async with asyncio.timeout(PATIENCE_S):
        while not (found := check()):
            await asyncio.sleep(0.02)
    return found


class RealNetwork:
    program = (DFPS,)

    def __init__(self, root):
        self.root, self.folder = root, root / "net"
        self.drivers = self.folder / "drivers.invite"
        self.volunteers = self.folder / "volunteers.invite"
        self.env = os.environ | {"XDG_STATE_HOME": str(root / "phones")}
        self.processes = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for name in list(self.processes):
            self.kill(name)

    @cached_property
    def files(self):
        return NetworkFolder(self.folder)

    @property
    def network(self):
        return self.files.network

    @property
    def city(self):
        return self.network.city

    def phone(self, folder=None, *, volunteer=False):
        """For `async with`. Give an earlier phone's `folder` to restart it."""
        folder = folder or Path(tempfile.mkdtemp(prefix="phone-", dir=self.root))
        return open_phone(self.volunteers if volunteer else self.drivers, folder)

    def spawn(self, name, *arguments, program=None):
        """Run `dfps ARGUMENTS` until the network ends. `log(name)` has all that it prints."""
        with (self.root / f"{name}.log").open("w") as log:
            self.processes[name] = subprocess.Popen(
                [*(program or self.program), *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=self.env,
                text=True,
            )
        return self.processes[name]

    def start(self, name, *options, wait=True):
        """Start the broker, the dispatcher, the coordinator or a service."""
        words = [name] if name in ("broker", "dispatcher", "coordinator") else ["service", name]
        self.spawn(name, *words, self.folder, *options)
        if wait:
            self.await_ready(name)

    def await_ready(self, name):
        def ready():
            assert self.processes[name].poll() is None, self.log(name)
            return self._broker_works() if name == "broker" else "is ready" in self.log(name)

        wait_for(ready, name)

    def type(self, name, *lines):
        print(*lines, sep="\n", file=self.processes[name].stdin, flush=True)

    def await_text(self, name, text):
        def said():
            alive = self.processes[name].poll() is None
            log = self.log(name)
            assert text in log or alive, log
            return text in log

        wait_for(said, f"{text!r} from {name}")

    @asynccontextmanager
    async def serve(self, name="dispatcher"):
        """Run a server on this event loop, where a test can look into it."""

        def build(machine):
            if name == "dispatcher":
                return DispatcherApp(machine, self.files, None)
            return server_module(name).build(machine, self.network, self.files.config.tables[name])

        async with open_server(self.files, name, build) as server, alongside(server.runtime.run()):
            await until(lambda: server.runtime.connected)
            yield server

    def kill(self, name, how=signal.SIGKILL):
        """Gives the exit status."""
        with self.processes.pop(name) as process:
            process.send_signal(how)
            return process.wait(PATIENCE_S)

    def log(self, name):
        return (self.root / f"{name}.log").read_text()

    def _broker_works(self):
        try:
            check_broker(self.files.server_urls[0], keys=self.files.keyring.keys)
        except InputError:
            return False
        return True


def new_network(root, *urls, changes=(), city=None, **choice):
    """The folder of a small network, made in this process. Nothing runs yet."""
    net = RealNetwork(Path(root))
    city, settings = city or generate_city(0, 64, 40), settings_from(PHONE, (*QUICK, *changes))
    create_network(net.folder, city, settings, BrokerChoice(urls, **choice), {})
    return net


async def get_space(phone, destination=0, *, park=True):
    """The space that a phone is granted, and by default parks in."""
    place = tuple(phone.city.destinations.xy[destination].tolist())
    phone.set_position(place, fixed=True)
    phone.start(place)
    await until(lambda: phone.state == "granted")
    if park:
        phone.parked()
        await until(lambda: phone.state == "parked")
    return phone.snapshot().trip.space


@contextmanager
def real_network(root, servers=(), changes=(), config=None, city=None, init=()):
    """`changes` are as for `--set`, and `config` adds options to tables of dfps.toml."""
    net = RealNetwork(Path(root))
    options = [word for change in (*QUICK, *changes) for word in ("--set", change)]
    options += init or ["--broker", f"mqtt://127.0.0.1:{free_port()}"]
    dfps("init", net.folder, *options, *(["--city", city] if city else []))
    file = net.folder / "dfps.toml"
    text = file.read_text().replace('"127.0.0.1:9464"', '"127.0.0.1:0"')
    for table, values in (config or {}).items():
        head, _, rest = text.partition(f"\n[{table}]\n")
        own, bracket, later = rest.partition("\n[")
        lines = [line for line in own.splitlines() if line.split(" =")[0] not in values]
        lines += [f"{name} = {json.dumps(value)}" for name, value in values.items()]
        text = "\n".join([head, f"[{table}]", *lines, bracket + later])
    file.write_text(text)
    with net:
        for name in (names := ("broker", "dispatcher", *servers)):
            net.start(name, wait=False)
        for name in names:
            net.await_ready(name)
        yield net
