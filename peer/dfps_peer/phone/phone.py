"""The phone that `dfps peer` and `dfps park` run.

    async with Phone(network, access, folder) as phone:
        phone.set_position(here)
        phone.start(there, k=5, stay_s=3600)
        async for event in phone.events():
            ...

Use it from its event loop only. A command that makes no sense just now raises `InputError`.
"""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from random import SystemRandom
from typing import Any, Self, TypeVar

from dfps_common.admin.health import answer_roll_calls
from dfps_common.city.vehicle import CAR
from dfps_common.errors import InputError
from dfps_common.machine.machine import Link, Machine
from dfps_common.network import Network
from dfps_common.parking.messages import Fix
from dfps_common.privacy.cloak import Cloak, cloaker_for
from dfps_common.settings import MAX_STAY_S
from dfps_common.transport import clock
from dfps_common.transport.restarts import StepError
from dfps_common.wire.keys import Identity
from dfps_common.wire.schema import Point
from dfps_peer.agent import Agent
from dfps_peer.driver.trip import State, TripError
from dfps_peer.phone.connection import Access, Connection
from dfps_peer.phone.passing import Passing, whole_curbs
from dfps_peer.phone.places import has_arrived, require_in_city, space_at
from dfps_peer.phone.trip_store import TripFolder, TripStore
from dfps_peer.phone.view import PhoneEvent, Snapshot, TripView, Work

R = TypeVar("R")
T = TypeVar("T")

DEFAULT_K = 5
DEFAULT_STAY_S = 3600.0
MAX_UNREAD_EVENTS = 1024
"""For each reader of `events`. The oldest go first."""
HANDOVER_S = 10.0
"""How long a closing phone waits for others to take over its work."""
_AT_REST = ("idle", "claiming", "parking", "parked")
_FOR_THE_CHECKER = ("copies", "alias")
"""They name other drivers' spaces, or connect a trip's two ids, so no log or page gets them."""
_OUTCOMES = {"leave": "left", "cancel": "cancelled"}


class Phone:
    """With `resume`, it carries on with a car that an earlier process left parked."""

    def __init__(
        self,
        network: Network,
        access: Access,
        folder: Path,
        *,
        volunteer_secret: bytes | None = None,
        resume: bool = True,
    ) -> None:
        self.network, self.city, self.folder = network, network.city, folder
        self.use_fair: Callable[[Agent], object] | None = None
        """Makes an agent's trip a fair one. Without it, `start(fair=True)` is refused."""
        self.position: Point | None = None
        self.fixed = False
        """The position will never come nearer by itself."""
        self.vehicle = CAR
        self.access, self._store = access, TripStore(folder)
        self._volunteer_secret, self._resume = volunteer_secret, resume
        self._helping, self._battery_low, self._closing = True, False, False
        self._hooks: list[Callable[[Connection[Agent]], object]] = []
        self._readers: list[asyncio.Queue[PhoneEvent | None]] = []
        self._tasks: dict[Connection[Any], asyncio.Task[None]] = {}
        self._drawn: tuple[tuple[Point, int], Cloak] | None = None
        self._view = TripView()
        self._set_out: Callable[[Agent], None] | None = None
        self._outcome: str | None = None
        self._served = 0
        self._passing = Passing(self.city)
        self._told: State = "idle"
        self._failure: BaseException | None = None
        self._connection: Connection[Agent] | None = None
        self._folder: TripFolder | None = None

    # What the driver says.

    def cloak(self, destination: Point, k: int = DEFAULT_K) -> Cloak:
        """Exactly what the dispatcher is sent if the next trip has this destination and k."""
        if self._drawn is None or self._drawn[0] != (destination, k):
            require_in_city(self.city, destination)
            method = self.network.settings.cloak
            cloak = cloaker_for(self.city).cloak(destination, k, method, SystemRandom())
            self._drawn = ((destination, k), cloak)
        return self._drawn[1]

    def start(
        self,
        destination: Point,
        k: int = DEFAULT_K,
        stay_s: float = DEFAULT_STAY_S,
        *,
        fair: bool = False,
        now: bool = False,
    ) -> None:
        """Set out. The space is granted as the car comes near, or at once with `now`."""
        if self.state != "idle":
            raise InputError(f"cannot start a trip: this one is {self.state}")
        if self.position is None:
            raise InputError("cannot start a trip: the car's position is not known")
        if fair and not (self.use_fair and "coordinator" in self.network.servers):
            raise InputError("this network offers no fair assignment")
        _check_stay(stay_s)
        cloak = self.cloak(destination, k)
        self._view = TripView(destination, k, cloak, fair)
        self._outcome = self._drawn = None

        def set_out(agent: Agent) -> None:
            if fair and self.use_fair:
                self.use_fair(agent)
            agent.driver.start(destination, k, stay_s, self._fix, cloak, self.vehicle)
            if now or self.fixed:
                agent.driver.hurry()

        self.act(set_out)
        self._set_out = set_out
        self._hurry_at_door()

    def hurry(self) -> None:
        """Ask for a space now, however far away the car is."""
        if self.state not in ("approaching", "seeking"):
            raise InputError(f"cannot ask for a space: the trip is {self.state}")
        self.act(lambda agent: agent.driver.hurry())

    def parked(self) -> None:
        if self.state not in ("claiming", "parking", "parked"):
            self.act(lambda agent: agent.driver.park())

    def parked_at(self, point: Point) -> None:
        """The car stands in the space nearest to this point, granted or not."""
        space = space_at(self.city, point)
        self.act(lambda agent: agent.driver.park_in(space))

    def full(self) -> None:
        """The first curb of the search has no vacancy. Ask for a new search, from there."""
        if not (stops := self.connection.role.driver.stops):
            raise InputError(f"there is no curb to report: the trip is {self.state}")
        stop = whole_curbs(self.city, stops[0])
        if self.fixed:
            x, y = self.city.spaces.xy[stop.spaces[0]].tolist()
            self.set_position((x, y), fixed=True)
        self.act(lambda agent: agent.driver.passed(stop, ask_again=True))

    def taken(self) -> None:
        self.act(lambda agent: agent.driver.taken())

    def leaving(self) -> None:
        """Give the space back, or else give up the trip."""
        if self.state == "idle":
            raise InputError("there is no trip to end")
        in_space = self.state in ("parking", "parked")
        self.act(lambda agent: agent.driver.leave() if in_space else agent.driver.cancel())
        self._outcome = self._outcome or "cancelled"

    cancel = leaving

    def extend(self, stay_s: float) -> None:
        _check_stay(stay_s)
        self.act(lambda agent: agent.driver.extend(stay_s))

    def set_position(self, position: Point, *, fixed: bool = False) -> None:
        """A `fixed` position will never come nearer, so a trip from it asks at once."""
        if not all(abs(metres) < 1e8 for metres in position):
            raise InputError(f"not a position: {position}")
        self.position, self.fixed = position, fixed
        self.tell("moved", position=position)
        driver = self._connection.role.driver if self._connection else None
        if driver and driver.curbs.guided and not fixed:
            driving_s = clock.now() * self.network.settings.speedup
            if stop := self._passing.feed(driving_s, position, driver.stops):
                self.act(lambda agent: agent.driver.passed(stop))
        if driver:
            self._hurry_at_door()

    def _hurry_at_door(self) -> None:
        driver, position = self.connection.role.driver, self.position
        waiting = driver.state in ("approaching", "seeking") and not driver.stops
        trip = driver.trip if waiting else None
        if trip and position and has_arrived(self.city, position, trip.destination):
            self.hurry()

    def set_helping(self, helping: bool) -> None:
        self._helping = helping
        self._review_helping()

    def set_charging(self, charging: bool) -> None:
        for connection in self._agents():
            connection.act(lambda agent: agent.set_charging(charging))

    def set_battery_low(self, low: bool) -> None:
        if low != self._battery_low:
            self._battery_low = low
            self._review_helping()

    # What it shows.

    @property
    def state(self) -> State:
        state = self.connection.role.driver.state
        return "idle" if state == "ended" else state

    @property
    def unsaved(self) -> bool:
        """The disk is full, so a restart would lose this trip."""
        return self._folder is None or bool(self._folder.store.unsaved)

    def snapshot(self) -> Snapshot:
        members = [
            connection.role.member for connection in self._agents() if connection.role.member
        ]
        nodes = [node for member in members for node in member.nodes.values()]
        work = Work(
            regions=tuple(sorted(node.path for node in nodes)),
            spaces=sum(len(part) for node in nodes for part in node.parts),
            copies=sum(len(member.host.copies) for member in members),
            served=self._served,
        )
        return Snapshot(
            state=self.state,
            online=self.connection.online,
            position=self.position,
            trip=None if self.state == "idle" else self._trip_view(),
            outcome=self._outcome,
            volunteer=self._volunteer_secret is not None,
            helping=self._helping,
            battery_low=self._battery_low,
            work=work,
        )

    def events(self) -> AsyncIterator[PhoneEvent]:
        """All events from this call on, until the phone closes. Raises what made it fail."""
        queue: asyncio.Queue[PhoneEvent | None] = asyncio.Queue(MAX_UNREAD_EVENTS)
        self._readers.append(queue)

        async def read() -> AsyncIterator[PhoneEvent]:
            try:
                while not self._failure and (event := await queue.get()):
                    yield event
            finally:
                self._readers.remove(queue)
            if self._failure:
                raise self._failure

        return read()

    def tell(self, name: str, /, **fields: Any) -> None:
        """Put an event of your own in the stream."""
        self._publish(PhoneEvent(name, time.time(), fields))

    # For services' clients.

    @property
    def connection(self) -> Connection[Agent]:
        """The key of this trip or, while idle, of the next."""
        assert self._connection, "the phone has not been opened"
        return self._connection

    def act(self, command: Callable[[Agent], T]) -> T:
        """Run a command as one step of the trip's machine."""

        def step(agent: Agent) -> T:
            try:
                return command(agent)
            except TripError as error:
                raise InputError(str(error)) from None

        try:
            result = self.connection.act(step)
        except StepError:
            raise InputError("that failed, through a fault in DFPS; try again") from None
        self._review()
        return result

    def attach(self, hook: Callable[[Connection[Agent]], object]) -> None:
        """Call `hook(life)` for this trip's key and each later one, inside a step."""
        self._hooks.append(hook)
        if connection := self._connection:
            connection.act(lambda _: hook(connection))

    def pseudonym(
        self, build: Callable[[Machine], R], *, lasting: str = "", identity: Identity | None = None
    ) -> Connection[R]:
        """A machine with a key and connection of its own, until it finishes or the phone closes.

        With a `lasting` name, its key and what it saves are the same after a restart. Without
        one it stores nothing, and its key is `identity` or a new one.
        """
        with ExitStack() as stack:
            store = None
            if lasting:
                store, identity = self._store.lasting(lasting)
                stack.enter_context(store)
            connection = Connection(self.access, identity, build, store, self._on_event)
            self._run(connection, stack.pop_all().close)
        return connection

    # Opening and closing.

    async def __aenter__(self) -> Self:
        for folder in self._store.abandoned_cars() if self._resume else ():
            self._begin(folder)
            if self.state != "idle":
                break
        else:
            self._begin(self._store.new_trip())
        self._told = self.state
        if secret := self._volunteer_secret:
            volunteer = self.pseudonym(lambda machine: self._agent(machine, secret))
            volunteer.on_restart = self._review_helping
        self._review_helping()
        return self

    async def __aexit__(self, *_: object) -> None:
        """Gives up a trip under way. A parked car's record stays, for the next start."""
        self._closing = True
        try:
            if not self._failure:
                if self.state not in _AT_REST:
                    self.cancel()
                for connection in list(self._tasks):
                    if isinstance(connection.role, Agent):
                        connection.act(lambda agent: agent.stop(patience_s=HANDOVER_S))
                    else:
                        connection.close()
                if self._tasks:
                    await asyncio.wait(self._tasks.values(), timeout=HANDOVER_S)
        finally:
            tasks = list(self._tasks.values())
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            self._publish(None)

    def _agent(self, machine: Machine, volunteer_secret: bytes | None = None) -> Agent:
        agent = Agent(machine, self.network, volunteer_secret)
        answer_roll_calls(machine, lambda: agent.member)
        return agent

    def _begin(self, folder: TripFolder | None) -> None:
        store, release = (folder.store, folder.close) if folder else (None, lambda: None)

        def build(machine: Machine) -> Agent:
            machine.on_signal(Link, lambda link: self._on_link(machine, link))
            return self._agent(machine)

        try:
            connection = Connection(self.access, None, build, store, self._on_event)
        except BaseException:
            release()
            raise
        self._connection, self._folder, self._view = connection, folder, TripView()
        connection.on_restart = lambda: self._carry_on(connection)
        self._equip(connection)
        self._run(connection, release)

    def _equip(self, connection: Connection[Agent]) -> None:
        connection.role.set_helping(self._helping and not self._battery_low)
        for hook in self._hooks:
            hook(connection)

    def _carry_on(self, connection: Connection[Agent]) -> None:
        """After a restart. A parked car is in the store; a trip under way asks again."""
        if connection is not self.connection or self._closing:
            connection.act(lambda agent: agent.stop(patience_s=HANDOVER_S))
            return
        self._equip(connection)
        self.tell("offline")
        if self._set_out and self.state == "idle" and self._told not in _AT_REST:
            # With the same cloak, since two would narrow the destination down.
            connection.act(self._set_out)
        self._review()

    def _run(self, connection: Connection[Any], release: Callable[[], object]) -> None:
        def ended(task: asyncio.Task[None]) -> None:
            del self._tasks[connection]
            if not task.cancelled() and task.exception():
                self._failure = task.exception()
                self._publish(None)
            release()

        self._tasks[connection] = asyncio.create_task(connection.run())
        self._tasks[connection].add_done_callback(ended)

    # Following the agent.

    def _agents(self) -> list[Connection[Agent]]:
        return [connection for connection in self._tasks if isinstance(connection.role, Agent)]

    def _review_helping(self) -> None:
        willing = self._helping and not self._battery_low
        for connection in self._agents():
            connection.act(lambda agent: agent.set_helping(willing))
        self.tell("helping", helping=willing, battery_low=self._battery_low)

    def _review(self) -> None:
        """Runs between steps, after anything that may have changed the trip."""
        if self.connection.role.driver.state == "ended" and not self._closing:
            self._begin(self._store.new_trip())
        if self.state != self._told:
            self._told = self.state
            self.tell("state", state=self.state)

    def _on_link(self, machine: Machine, link: Link) -> None:
        if machine is self.connection.machine:
            self.tell("online" if link.up else "offline")

    def _on_event(self, name: str, unix_s: float, fields: dict[str, Any]) -> None:
        if name in _FOR_THE_CHECKER:
            return
        if name == "grant":
            self._view = replace(self._view, walk_m=fields.get("walk_m"), by=fields.get("by"))
        elif name == "lapse" and self._told == "parking":
            # The car stays where it is, so it asks for that space and not for another.
            asyncio.get_running_loop().call_soon(self._stay_in, fields["space"])
        elif name == "served":
            self._served += 1
        elif name == "refused":
            self._outcome = f"refused: {fields.get('reason')}"
        elif name in _OUTCOMES:
            self._outcome = _OUTCOMES[name]
        self._publish(PhoneEvent(name, unix_s, fields))
        asyncio.get_running_loop().call_soon(self._review)

    def _stay_in(self, space: int) -> None:
        if self.state == "seeking":
            self.act(lambda agent: agent.driver.park_in(space))

    def _publish(self, event: PhoneEvent | None) -> None:
        for queue in self._readers:
            if queue.full():
                queue.get_nowait()
            queue.put_nowait(event)

    def _trip_view(self) -> TripView:
        return self._view.updated(self.city, self.connection.role.driver, self.connection.machine)

    def _fix(self) -> Fix:
        assert self.position
        node = self.city.travel.nearest_node(self.position)
        away_m = math.dist(self.position, self.city.streets.node_xy[node].tolist())
        return Fix(node, away_m / self.network.mean_speed_mps)


def _check_stay(stay_s: float) -> None:
    if not 0 < stay_s <= MAX_STAY_S:
        raise InputError(f"a stay must be above zero and at most {MAX_STAY_S / 86400:.0f} days")
