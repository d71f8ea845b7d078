"""The experimenter's side channel, which the protocol knows nothing of.

The launcher sends orders down to each host, and the host passes them to its processes. Reports
come back up as lines of JSON. Orders are pickled: a host runs whatever its launcher asks in any
case. Reports are not, so a host cannot run code in the launcher.
"""

import json
import os
import pickle
import struct
from dataclasses import dataclass
from typing import Any, Literal

from dfps_common.settings import Settings
from dfps_common.wire.keys import NetworkKeys
from dfps_common.wire.schema import Address, Point
from dfps_lab.environment import Conditions
from dfps_lab.roles import Chosen
from dfps_lab.scenario import Plan

Report = dict[str, Any]
"""Its `kind` is hello, ready, pong, spawned, stopped, continued, exited, error (all from a host)
or lines, counts, idle, census (from a process, whose `name` it then has)."""

PIDS_PER_HOST = 10_000_000
"""Above any real pid. The history's pid is host number × this + the pid on that host."""

_LENGTH = struct.Struct("!I")


@dataclass(frozen=True)
class Setup:
    """The first order to a host: what all its processes start from."""

    host: int
    city: bytes
    settings: Settings
    keys: NetworkKeys
    servers: dict[str, Address]
    brokers: tuple[str, ...]
    processes: int
    breakable: bool
    restartable: bool
    keepalive_s: int
    cloaks: frozenset[tuple[Point, int]]
    """The destinations whose cloaks to prepare, each with its k."""
    extras: Chosen
    conditions: Conditions
    seed: int
    began_unix_s: float


@dataclass(frozen=True)
class Spawn:
    name: str


@dataclass(frozen=True)
class Signal:
    name: str
    number: int


@dataclass(frozen=True)
class Ping:
    sent_s: float


@dataclass(frozen=True)
class Moved:
    """A car of another host has pulled into a space, or out of it."""

    space: int
    parked: bool


@dataclass(frozen=True)
class Drive:
    """Make one trip, under a fresh key."""

    plan: Plan


@dataclass(frozen=True)
class Resume:
    """Carry on from the Store of the process that had this name before."""

    plan: Plan


@dataclass(frozen=True)
class Serve:
    """Be the server that the process is named after."""

    identity_secret: bytes
    member_secret: bytes
    restarted: bool
    restored: bool = False
    """Start from the latest backup, or from nothing if there is none."""


@dataclass(frozen=True)
class Volunteer:
    member_secret: bytes


@dataclass(frozen=True)
class Census:
    round: int


@dataclass(frozen=True)
class Impair:
    """Set the state of the process's link. The defaults heal it."""

    cut: bool = False
    reset: bool = False
    delay_s: float = 0.0


@dataclass(frozen=True)
class Control:
    """Something done to a process from inside."""

    name: Literal["battery", "off", "overload", "backup"]
    value: float = 0.0
    """1 for a low battery, or the seconds that each message costs. 0 heals either."""


Job = Drive | Resume | Serve | Volunteer
Order = Job | Census | Impair | Control


@dataclass(frozen=True)
class Tell:
    name: str
    order: Order


def frame(order: object) -> bytes:
    body = pickle.dumps(order)
    return _LENGTH.pack(len(body)) + body


class OrderReader:
    """Reads whole orders from a pipe or a socket."""

    def __init__(self, fd: int) -> None:
        self.fd = fd
        self._buffer = bytearray()

    def read(self) -> list[Any]:
        """Read once. Raises EOFError when the sender has gone."""
        try:
            data = os.read(self.fd, 1 << 16)
        except ConnectionError:
            data = b""
        if not data:
            raise EOFError
        self._buffer += data
        orders = []
        while len(self._buffer) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(self._buffer)[0]
            if len(self._buffer) < end:
                break
            orders.append(pickle.loads(self._buffer[_LENGTH.size : end]))
            del self._buffer[:end]
        return orders


def write_all(fd: int, data: bytes) -> None:
    while data:
        data = data[os.write(fd, data) :]


def report(fd: int, kind: str, **fields: Any) -> None:
    """Once this returns, the report outlives the process, even if it is killed."""
    write_all(fd, json.dumps({"kind": kind, **fields}).encode() + b"\n")
