"""What every process of a host inherits. Work done here is done once, and its memory is shared."""

import concurrent.futures.thread  # noqa: F401  (loaded by the first connection)
import encodings.idna  # noqa: F401
import time
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Self

import numpy as np
import scipy.optimize  # noqa: F401  (loaded by the first round with two requests)

from dfps_common.city.counts import hour_of_week
from dfps_common.city.file import city_from_bytes
from dfps_common.city.model import City
from dfps_common.network import Network
from dfps_common.privacy.cloak import cloaker_for
from dfps_common.transport.preload import preload_wire
from dfps_lab.environment import Environment, start_unix_s
from dfps_lab.roles import RoleFactory, extra
from dfps_lab.roster import DISPATCHER
from dfps_lab.scenario import DECLARED_STAY_S
from dfps_lab.swarm.curb import SharedCurb
from dfps_lab.swarm.orders import Setup
from dfps_lab.traffic.vehicle import spaces_by_segment

MAX_WARMED_JUNCTIONS = 1000
"""A city up to this size has the quickest routes from every junction worked out beforehand."""


@dataclass(frozen=True)
class World:
    setup: Setup
    roles: RoleFactory
    stores: Path
    curb: SharedCurb

    @classmethod
    def warmed(cls, setup: Setup, stores: Path) -> Self:
        city = city_from_bytes(setup.city, "the launcher's city")
        servers = dict(setup.servers)
        speedup = setup.settings.speedup
        environment = Environment(city, setup.conditions, setup.seed, speedup)
        network = Network(*environment.told(setup.settings), servers.pop(DISPATCHER), servers)
        _ = network.region_index
        _warm_city(network.city, setup)
        for name in setup.extras:
            extra(name)
        preload_wire()
        curb = SharedCurb(
            city, lambda: (time.time() - setup.began_unix_s) * speedup, environment.other_cars()
        )
        # Only servers are told the member secret. A phone gets it with its space.
        roles = RoleFactory(
            network, b"", environment, curb, setup.extras, setup.seed, setup.began_unix_s
        )
        return cls(setup, roles, stores, curb)


def _warm_city(city: City, setup: Setup) -> None:
    start = start_unix_s(city, setup.conditions.start)
    city.allowed(np.arange(len(city.spaces)), start, DECLARED_STAY_S)
    spaces_by_segment(city)
    if len(city.history):
        city.forecast.chance_vacant(hour_of_week(start, city.time_zone))
    junctions = len(city.streets.node_xy)
    for junction in range(junctions if junctions <= MAX_WARMED_JUNCTIONS else 1):
        city.travel.drive_s(junction, [0])
    for destination, k in setup.cloaks:
        city.travel.walk_s(destination, [0])
        cloaker_for(city).cloak(destination, k, setup.settings.cloak, Random(0))
