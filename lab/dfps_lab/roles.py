"""Builds the roles of a run. The swarm and the simulator both use this, so they run the same."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache

from dfps_common.errors import InputError
from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_dispatcher.dispatcher import Dispatcher
from dfps_lab.car import Car
from dfps_lab.environment import Environment
from dfps_lab.scenario import Plan
from dfps_lab.sensor_feed import SensorFeed
from dfps_lab.studies import catalogue
from dfps_lab.traffic.curb import Curb
from dfps_lab.traffic.vehicle import Vehicle
from dfps_peer.agent import Agent

Chosen = Mapping[str, Mapping[str, str]]
"""The extras of a run, each with its options."""


@dataclass
class Phone:
    machine: Machine
    agent: Agent
    plan: Plan
    motion: Vehicle
    driven: bool = False
    """An extra sets this if it drives the trip itself, in place of the usual car."""
    following: Plan | None = None
    """The trip to make under a fresh key once this machine has finished."""


@dataclass(frozen=True)
class Extra:
    """`server` builds the role whose address is `network.servers[server_name]`."""

    server_name: str | None = None
    server: Callable[[Machine, "RoleFactory"], object] | None = None
    equip: Callable[[Phone, "RoleFactory"], None] | None = None
    options: Mapping[str, Callable[[str], object]] = field(default_factory=dict)
    """Each option's parser, which raises ValueError."""


@cache
def extra(name: str) -> Extra:
    names = catalogue.names("extra")
    if name not in names:
        raise InputError(f"--with {name!r}: no such extra; there are {', '.join(names)}")
    found: Extra = catalogue.load("extra", name)
    return found


def choose_extras(texts: Iterable[str], policy: str | None = None) -> Chosen:
    """From `--with NAME[,OPTION=VALUE...]`. The policy `fair` brings its coordinator."""
    chosen: dict[str, dict[str, str]] = {"fair": {}} if policy == "fair" else {}
    for text in texts:
        name, *pairs = text.split(",")
        parsers, options = extra(name).options, chosen.setdefault(name, {})
        for option, _, value in (pair.partition("=") for pair in pairs):
            if option not in parsers:
                raise InputError(
                    f"--with {text!r}: the options are: {', '.join(parsers) or 'none'}"
                )
            try:
                parsers[option](value)
            except ValueError as error:
                raise InputError(f"--with {text!r}: {option}: {error}") from None
            options[option] = value
    return chosen


def server_names(chosen: Chosen) -> list[str]:
    """The servers that these extras need, beside the dispatcher."""
    return [name for each in chosen if (name := extra(each).server_name)]


@dataclass(frozen=True)
class RoleFactory:
    network: Network
    member_secret: bytes
    environment: Environment
    curb: Curb
    extras: Chosen = field(default_factory=dict)
    seed: int = 0
    began_unix_s: float = 0.0
    """When the run began, on the machines' calendar. They take that for the run's `start`."""

    def _set_calendar(self, machine: Machine) -> None:
        machine.unix_offset_s += self.environment.start_unix_s - self.began_unix_s

    def dispatcher(self, machine: Machine, *, intact: bool = True) -> Dispatcher:
        """It is not `intact` if its disk may be old or empty."""
        self._set_calendar(machine)
        dispatcher = Dispatcher(machine, self.network, self.member_secret, intact=intact)
        if len(self.environment.sensed):
            SensorFeed(dispatcher, self.curb, self.environment.sensed)
        return dispatcher

    def volunteer(self, machine: Machine) -> Agent:
        self._set_calendar(machine)
        return Agent(machine, self.network, self.member_secret)

    def server(self, name: str, machine: Machine) -> object:
        self._set_calendar(machine)
        build = next(e.server for e in map(extra, self.extras) if e.server_name == name)
        assert build
        return build(machine, self)

    def phone(self, machine: Machine, plan: Plan, motion: Vehicle) -> Phone:
        self._set_calendar(machine)
        phone = Phone(machine, Agent(machine, self.network), plan, motion)
        for name in self.extras:
            if equip := extra(name).equip:
                equip(phone, self)
        if not phone.driven:
            Car(machine, phone.agent, phone.plan, motion)
        return phone
