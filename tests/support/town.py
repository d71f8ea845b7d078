"""The protocol in virtual time, scripted by hand, so that a test reads as a short story."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from dfps_common.city.model import City, Destinations, Spaces
from dfps_common.city.plane import OPEN_SEA
from dfps_common.city.streets import RoadClass, Segment, Segments, Streets
from dfps_common.machine.machine import Gone
from dfps_common.network import Network
from dfps_common.parking.holds import TRANSITIONS, live_holds
from dfps_common.parking.messages import Fix
from dfps_common.settings import PHONE
from dfps_dispatcher.dispatcher import Dispatcher
from dfps_lab.history.checker import check
from dfps_lab.history.record import to_line
from dfps_lab.sim.faulty_network import FaultyNetwork, Partition
from dfps_lab.sim.world import World
from dfps_peer.agent import Agent

BLOCK_M = 100.0
SECRET = bytes(range(32))


def at(x, y):
    """Where space (x, y) of a grid city is."""
    return x * BLOCK_M + 20.0, y * BLOCK_M - 4.0


@cache
def grid_city(width=8, height=8):
    """Square blocks, each with one space and one destination beside its corner."""
    corners = list(product(range(width + 1), range(height + 1)))
    rows = [
        Segment(a, b, np.array([one, other]) * BLOCK_M, 10.0, 10.0, RoadClass.RESIDENTIAL)
        for (a, one), (b, other) in product(enumerate(corners), repeat=2)
        if (other[0] - one[0], other[1] - one[1]) in ((0, 1), (1, 0))
    ]
    streets = Streets(Segments.of(rows))
    xy = np.array([at(x, y) for x, y in product(range(width), range(height))])
    no = np.zeros(len(xy), dtype=bool)
    spaces = Spaces(xy, *streets.curb(xy), np.zeros(len(xy), dtype=np.intp), no, no, no)
    names = tuple(f"Shop {number}" for number in range(len(xy)))
    shops = Destinations(xy, names, streets.segments.nearest(xy).segment)
    return City("Grid", OPEN_SEA, streets, spaces, shops)


class Phone:
    def __init__(self, town, volunteer):
        self.town, self._secret = town, SECRET if volunteer else None
        self.process = town.world.process(len(town.world.processes))
        self.start()

    def start(self):
        def build(machine):
            self.agent = Agent(machine, self.town.network, self._secret)
            self.address, self.driver = machine.address, self.agent.driver

        self.town.world.boot(self.process, build)

    def say(self, word, *args):
        self.town.world.act(self.process, lambda: getattr(self.driver, word)(*args))

    @property
    def member(self):
        return self.agent.member

    @property
    def space(self):
        return self.driver.held_space.ticket.space if self.driver.held_space else None

    @property
    def regions(self):
        nodes = self.member.nodes.values() if self.member and self.process.machine else ()
        return sorted(node.path for node in nodes if node.leased)


class Town:
    """Unless told otherwise every phone that parks is given a region, so a few make a deep tree."""

    def __init__(self, city=None, seed=0, **settings):
        self.city, self.lines, self.phones, self.sent = city or grid_city(), [], [], []
        self.world = World(seed, lambda *event: self.lines.append(to_line(self.city, *event)))
        self.storm = self.world.network_model = FaultyNetwork(self.world.rng("weather"))
        self.settings = replace(PHONE, **{"delegation": "parking", **settings})
        self.network = Network(self.city, self.settings, self.world.new_address())
        self.server = self.world.process(0)
        self.world.taps.append(lambda *sent: self.sent.append(sent))
        self.start_dispatcher()

    def start_dispatcher(self, *, intact=True):
        def build(machine):
            self.dispatcher = Dispatcher(machine, self.network, SECRET, intact=intact)

        self.world.boot(self.server, build, self.network.dispatcher)

    # Time.

    def run(self, seconds):
        self.world.run_until(self.world.now + seconds)
        for process in self.world.processes.values():
            if process.machine and process.frozen is None:
                process.machine.now = self.world.clock(process)  # For questions about leases.

    def until(self, condition, within_s=600, exact_s=20):
        """How long it took. After `exact_s` it looks only once a second."""
        began = self.world.now
        while not condition():
            assert self.world.now - began < within_s, f"not within {within_s} s"
            self.run(0.05 if self.world.now - began < exact_s else 1.0)
        return self.world.now - began

    # People.

    def phone(self, volunteer=False):
        self.phones.append(Phone(self, volunteer))
        return self.phones[-1]

    def volunteers(self, count):
        """Let each settle in before the next comes."""
        for _ in range(count):
            self.phone(volunteer=True)
            self.run(2)
        self.run(2 * self.settings.heartbeat_s)

    def ask(self, x, y, k=1, stay_s=3600.0):
        """A car that is already at its destination asks for a space."""
        phone, fix = self.phone(), Fix(self.city.travel.nearest_node(at(x, y)), 0.0)
        phone.say("start", at(x, y), k, stay_s, lambda: fix)
        return phone

    def granted(self, x, y, **options):
        phone = self.ask(x, y, **options)
        self.until(lambda: phone.driver.state != "seeking")
        assert phone.driver.state == "granted"
        return phone

    def parked(self, x, y, **options):
        phone = self.granted(x, y, **options)
        phone.say("park")
        self.until(lambda: phone.driver.state == "parked")
        self.run(2)
        return phone

    def switched_off(self, x, y, **options):
        """A parked car whose phone is off, so that only the tree remembers it."""
        car = self.parked(x, y, **options)
        self.world.act(car.process, car.agent.stop)
        self.until(lambda: car.process.machine is None)
        return car

    def set_helping(self, phone, helping):
        self.world.act(phone.process, lambda: phone.agent.set_helping(helping))

    # Faults.

    def _fault(self, kind, process, **fields):
        self.world.log(self.world.now, 0, "fault", {"kind": kind, "target": process.pid, **fields})

    def kill(self, *victims, will=True):
        for process in (getattr(victim, "process", victim) for victim in victims):
            address = process.machine.address
            self._fault("kill", process)
            self.world.halt(process)
            self.world.log(self.world.now, process.pid, "died", {})
            for other in self.world.processes.values():
                if will and other.machine and address in other.machine.watched():
                    self.world.at(self.world.now + 0.05, self.world.notify, other, Gone(address))

    def freeze(self, phone, seconds):
        self._fault("freeze", phone.process, duration_s=seconds)
        phone.process.frozen = []
        self.world.at(self.world.now + seconds, self.world.thaw, phone.process)

    def cut_off(self, phones, seconds):
        """They still reach one another."""
        partition = Partition(frozenset(phone.process.pid for phone in phones))
        for phone in phones:
            self._fault("partition", phone.process, duration_s=seconds)
        self.storm.partitions.append(partition)
        self.world.at(self.world.now + seconds, self.storm.partitions.remove, partition)

    # Questions.

    def space(self, x, y):
        return int(np.hypot(*(self.city.spaces.xy - at(x, y)).T).argmin())

    def find(self, address):
        return next(phone for phone in self.phones if phone.address == address)

    def node_of(self, space):
        """The node with the newest term that gives out this space."""
        members = [self.dispatcher.member, *(p.member for p in self.phones if p.regions)]
        nodes = [n for m in members for n in m.nodes.values() if n.part_with(space)]
        return max((n for n in nodes if n.leased), key=lambda n: n.keepers.term, default=None)

    def manager_of(self, space):
        return self.find(self.node_of(space).keepers.manager)

    def member_of(self, space):
        node = self.node_of(space)
        mine = node.keepers.manager == self.network.dispatcher
        return (self.dispatcher if mine else self.manager_of(space)).member

    def keepers(self, space):
        keepers = self.node_of(space).keepers
        return [self.find(address) for address in (keepers.manager, *keepers.replicas)]

    @property
    def free_at_dispatcher(self):
        root = self.dispatcher.root
        return sum(len(root.free(part)) for part in root.parts)

    def hold(self, space):
        node = self.node_of(space)
        holds = [hold for hold in live_holds(node) if hold.space == space] if node else []
        return max((hold.state for hold in holds), key=list(TRANSITIONS).index, default=None)

    def is_aside(self, space):
        """Whether its manager takes it for occupied by a car that does not use DFPS."""
        return not len(self.member_of(space).countable(np.array([space])))

    def events(self, name):
        return [line for line in self.lines if line["event"] == name]

    def messages(self, kind, to=None):
        return [m for _, got, m in self.sent if isinstance(m, kind) and to in (None, got)]

    def violations(self):
        """Let things settle, then have the checker judge all three promises."""
        settings, world = self.settings, self.world
        self.run(2 * (settings.region_lease_s + settings.grant_lease_s))
        world.act(self.server, self.dispatcher.census)
        for phone in self.phones:
            world.act(phone.process, phone.agent.census)
        ending = {"grant_lease_s": settings.grant_lease_s, "space_count": len(self.city.spaces)}
        world.log(world.now, 0, "end", ending)
        return [str(violation) for violation in check(self.lines)]
