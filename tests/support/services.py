"""Killing a service in mid-round: for real over a broker, or at every step in a simulation.

async with live_service(tmp_path, "market", round_s=0.2) as live:
    client = live.client(lambda machine: Bidder(machine, live.network, ...))
    live.lose = lambda message: isinstance(message, BidStatus)  # the service answers in vain
    await until(lambda: live.lost)
    await live.crash()  # SIGKILL and restart; nothing is lost any longer
    await until(lambda: client.role.order.status)
    rows = await live.export()
"""

import asyncio
import csv
from contextlib import asynccontextmanager

from dfps_common.city.generate import generate_city
from dfps_common.network import Network
from dfps_common.settings import PHONE
from dfps_common.wire.codec import pack, unpack
from dfps_lab.sim.world import NetworkModel, World
from dfps_lab.swarm.broker import free_port
from support import dfps
from support.network import new_network


class LiveService:
    """`dfps broker` and `dfps service NAME` as processes, and clients on this event loop."""

    def __init__(self, net, name, phone):
        self.net, self.name, self.phone, self.network = net, name, phone, phone.network
        self.lose = None
        """Says which of the messages that reach a client go to `lost` instead."""
        self.lost = []

    def client(self, build):
        """A machine under its own key. Gives its `Connection`, which has `role` and `act`."""

        def lossy(machine):
            receive = machine.receive

            def sift(now, sender, message):
                if self.lose and sender == self.network.servers[self.name] and self.lose(message):
                    self.lost.append(message)
                    return machine.wake(now)
                return receive(now, sender, message)

            machine.receive = sift
            return build(machine)

        return self.phone.pseudonym(lossy)

    async def crash(self, lose=None):
        """SIGKILL the service and start it again. `lose` holds from then on."""
        self.net.kill(self.name)
        await asyncio.to_thread(self.net.start, self.name)
        self.lose, self.lost = lose, []

    async def export(self, *options):
        """The rows of `dfps NAME export`."""
        done = await asyncio.to_thread(dfps, self.name, "export", self.net.folder, *options)
        return list(csv.DictReader(done.stdout.removeprefix("\ufeff").splitlines()))


@asynccontextmanager
async def live_service(root, name, **options):
    """`options` go in the service's table of dfps.toml. The dispatcher runs on this loop."""
    with new_network(root, f"mqtt://127.0.0.1:{free_port()}") as net:
        file, table = net.folder / "dfps.toml", f"\n[{name}]\n"
        text, lines = file.read_text(), "".join(f"{k} = {v!r}\n" for k, v in options.items())
        file.write_text(
            text.replace(table, table + lines) if table in text else text + table + lines
        )
        for program in ("broker", name):
            await asyncio.to_thread(net.start, program)
        async with net.serve(), net.phone() as phone:
            yield LiveService(net, name, phone)


class _Rough(NetworkModel):
    def delays_s(self, sender, recipient):
        return tuple(self.rng.expovariate(1) for _ in range(self.rng.choice((0, 1, 1, 2, 3))))


class SimulatedService:
    """`build(machine, network)` in virtual time. `rough` loses, delays and repeats messages."""

    def __init__(self, name, build, seed=0, *, rough=False, unix_s=0.0, city=None):
        self.events, self.sent = [], []
        self.world = World(seed, lambda t, pid, name, fields: self.events.append((name, fields)))
        self.world.now = unix_s
        self.world.taps.append(self._tap)
        if rough:
            self.world.network_model = _Rough(self.world.rng("rough"))
        self._address, self._build = self.world.new_address(), build
        self.network = Network(city or generate_city(0, 64, 40), PHONE, b"", {name: self._address})
        self.crash()

    def _tap(self, sender, recipient, message):
        assert unpack(type(message), pack(message)) == message
        self.sent.append(message)

    def crash(self):
        """Start the service afresh from its disk. `role` is the new one."""
        self.world.halt(process := self.world.process(0))
        self.role = self._boot(process, lambda m: self._build(m, self.network), self._address)

    def client(self, build):
        """What `build(machine)` makes, and its process, for `world.act` and `world.halt`."""
        process = self.world.process(len(self.world.processes))
        return self._boot(process, build), process

    def run(self, seconds):
        self.world.run_until(self.world.now + seconds)

    def _boot(self, process, build, address=None):
        built = []
        self.world.boot(process, lambda machine: built.append(build(machine)), address)
        return built[0]
