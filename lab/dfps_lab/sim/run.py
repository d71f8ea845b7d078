"""What a simulated run has with or without the protocol: streets, trips and a history."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dfps_common.city.model import City
from dfps_common.errors import InputError
from dfps_common.settings import PHONE, Settings
from dfps_lab.car import DECLARED_STAY_S
from dfps_lab.history.checker import Checker
from dfps_lab.history.record import Line, to_line
from dfps_lab.history.summary import summarise
from dfps_lab.roles import Chosen
from dfps_lab.scenario import make_scenario, start_unix_s
from dfps_lab.sim.world import World
from dfps_lab.traffic.curb import Unsubscribed, nearest_first
from dfps_lab.traffic.engines import TrafficKind, open_traffic, require_sumo
from dfps_lab.traffic.vehicle import Traffic

DISPATCHER_PID = 0
"""Phones count up from 1, and the other servers down from -1."""
PAPER_NEWCOMERS_PER_MIN = 2.0
TALLY_S = 10.0
"""The least time between two `messages` lines of the history."""


@dataclass(frozen=True)
class Setup:
    drivers: int = 256
    destinations: int = 8
    hidden: int = 0
    seed: int = 0
    k: int | None = None
    rate_per_s: float = 3.0
    leave_share: float = 0.0
    stay_s: float = 600.0
    """The mean stay of the cars that leave."""
    settings: Settings = PHONE
    extras: Chosen = field(default_factory=dict)
    traffic: TrafficKind = "free"
    background: int = 0
    """Other cars, which are always on the road."""
    newcomers_per_min: float = 0.0
    """Unsubscribed drivers who come after the `hidden` ones."""


def with_turnover(setup: Setup) -> Setup:
    """Make hidden cars come and go while the drivers arrive, as they do in Hakeem's runs.

    The dissertation gives no mean stay. Here it is half the time that the drivers take to set out:
    a car that outstays the run is merely a space less, and leaves FPA-1 nothing to reclaim.
    """
    if not setup.hidden:
        return setup
    settings = replace(setup.settings, mean_stay_s=setup.drivers / setup.rate_per_s / 2)
    return replace(setup, settings=settings, newcomers_per_min=PAPER_NEWCOMERS_PER_MIN)


class Run:
    """Building one checks the setup, and is cheap."""

    def __init__(
        self, city: City, setup: Setup, sink: Callable[[Line], None] | None = None
    ) -> None:
        self.city, self.setup, self._sink = city, setup, sink
        spaces = np.arange(len(city.spaces))
        allowed = city.allowed(spaces, start_unix_s(city), DECLARED_STAY_S)
        self.usable = spaces[allowed & ~city.spaces.occupied]
        if setup.hidden > len(self.usable):
            raise InputError(
                f"--hidden {setup.hidden}: the city has {len(self.usable)} usable spaces"
            )
        if setup.traffic == "sumo":
            require_sumo()
        self.lines: list[Line] = []
        self.checker = Checker()
        self.world = World(setup.seed, self.log)
        self.plans = make_scenario(
            city,
            setup.drivers,
            setup.destinations,
            setup.seed,
            setup.rate_per_s,
            setup.leave_share,
            setup.stay_s,
            setup.k,
        )
        self._moved_at = self._tally_at = 0.0
        self._began = time.perf_counter()

    @cached_property
    def traffic(self) -> Traffic:
        setup, speedup = self.setup, self.setup.settings.speedup
        traffic = open_traffic(
            setup.traffic, self.world, self.city, background=setup.background, speedup=speedup
        )
        if setup.hidden and self.plans:
            wanted = nearest_first(self.city, self.usable, {p.destination for p in self.plans})
            stay_s = setup.settings.mean_stay_s / speedup
            others = Unsubscribed(self.world, traffic.curb, wanted, setup.hidden, stay_s)
            if setup.newcomers_per_min:
                others.keep_coming(setup.newcomers_per_min / 60 * speedup)
        return traffic

    def log(self, t: float, pid: int, name: str, fields: dict[str, Any]) -> None:
        if t >= self._tally_at:
            self._tally_at = t + TALLY_S
            if (counts := self._messages())["total"]:
                self.log(t, DISPATCHER_PID, "messages", counts)
        line = to_line(self.city, t, pid, name, fields)
        self.lines.append(line)
        self.checker.feed(line)
        if name in ("depart", "grant", "arrive", "refused"):
            self._moved_at = t
        if self._sink:
            self._sink(line)

    def _messages(self) -> dict[str, int]:
        dispatcher = self.world.process(DISPATCHER_PID)
        return {
            "total": self.world.kinds.total(),
            "dispatcher": dispatcher.sent + dispatcher.received,
        }

    def _log_end(self) -> None:
        ending = {
            "grant_lease_s": self.setup.settings.grant_lease_s,
            "space_count": len(self.city.spaces),
        }
        self.log(self.world.now, DISPATCHER_PID, "end", ending)

    def summary(self, *, bound: bool = True) -> dict[str, Any]:
        world, setup = self.world, self.setup
        messages = self._messages()
        used = [int(line["space"]) for line in self.lines if line["event"] == "arrive"]
        summary = summarise(
            self.lines,
            self.city,
            messages_total=messages["total"],
            messages_dispatcher=messages["dispatcher"],
            duration_s=world.now,
            wall_s=time.perf_counter() - self._began,
            excluded_spaces=set(range(len(self.city.spaces))) - {*self.usable.tolist(), *used},
            bound=bound,
        )
        summary["messages"]["by_kind"] = dict(world.kinds.most_common())
        summary["paths"] = dict(sorted(world.marks.items()))
        summary["setup"] = {
            "city": self.city.name,
            "policy": self.policy,
            **{
                name: getattr(setup, name)
                for name in ("drivers", "destinations", "hidden", "seed", "traffic")
            },
        }
        return summary

    @property
    def policy(self) -> str:
        return "fair" if "fair" in self.setup.extras else self.setup.settings.policy
