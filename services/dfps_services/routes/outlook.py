"""What a phone knows of traffic and free spaces, and how it asks the service."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dfps_common.city.plane import Floats
from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.parking.city_outlook import vacancy_chances
from dfps_services.inquiry import inquire
from dfps_services.routes.messages import ROUTES, AskConditions, Conditions
from dfps_services.routes.paths import Paths
from dfps_services.routes.profile import Profile
from dfps_services.routes.traffic import Traffic


@dataclass(frozen=True)
class Outlook:
    paths: Paths
    free_share: Floats | None = None
    table: bytes = b""
    """The digest of the table behind its profile."""
    live: bool = False
    """The service has just answered."""


def ask_outlook(
    machine: Machine, network: Network, known: Outlook | None, done: Callable[[Outlook], object]
) -> None:
    """Calls `done` once. If no answer comes, it gives what was `known`, which fades by itself."""
    last = known or Outlook(Paths(Traffic(Profile(network.city))))

    def hear(told: Conditions | None) -> None:
        if told is None:
            done(Outlook(last.paths, None, last.table))
            return
        profile = last.paths.traffic.profile
        if told.table != last.table or told.rush_hours != profile.rush_hours:
            rules = profile.rules if told.table == last.table else told.rules
            profile = Profile(network.city, rules, rush_hours=told.rush_hours)
        paths = Paths(Traffic(profile, told.corrections, machine.unix_s))
        done(Outlook(paths, _free_share(network, told), told.table, live=True))

    question = AskConditions(last.table)
    inquire(machine, network.servers[ROUTES], question, Conditions, network.settings.retry_s, hear)


def _free_share(network: Network, told: Conditions) -> Floats | None:
    """The lesser of what is not held and what the forecast expects, as both may count one car."""
    if told.free is None:
        return None
    region_index, free = network.region_index, dict(told.free)
    shares = [min(free.get(n, 0) / len(cell), 1.0) for n, cell in enumerate(region_index.cells)]
    chances = vacancy_chances(network.city, told.chances)
    share: Floats = np.minimum(np.array(shares)[region_index.cell_of], chances)
    return share
