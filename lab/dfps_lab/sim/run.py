"""What a simulated run has with or without the protocol: streets, trips and a history."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Bools, Ints, norms
from dfps_common.errors import InputError
from dfps_common.settings import PHONE, Settings
from dfps_lab.environment import Conditions, Environment, Hidden
from dfps_lab.faults.schedule import Step
from dfps_lab.history.checker import Checker
from dfps_lab.history.record import Line, to_line
from dfps_lab.history.summary import summarise
from dfps_lab.roles import Chosen
from dfps_lab.scenario import DECLARED_STAY_S, Plan, make_scenario, plans_from
from dfps_lab.sim.world import World
from dfps_lab.traffic.curb import Curb, OtherCarsWatch
from dfps_lab.traffic.engines import TrafficKind, open_traffic, require_sumo
from dfps_lab.traffic.vehicle import Traffic

DISPATCHER_PID = 0
"""Phones count up from 1, and the other servers down from -1."""
PAPER_NEWCOMERS_PER_MIN = 2.0
TALLY_S = 10.0
"""The least time between two `messages` lines of the history."""
MAX_RUN_S = 24 * 3600.0
"""Of driving, after the last car set out. Whoever is still searching then goes unanswered."""
DAY_S = 24 * 3600.0
_DRAWING = ("destinations", "rate_per_s", "leave_share", "stay_s")


@dataclass(frozen=True)
class Setup(Conditions):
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
    volunteers: int = 0
    schedule: tuple[Step, ...] = ()
    """Faults at set times, beside any kinds that are left to the seed."""
    doze_share: float | None = None
    """Of the parked phones, under the fault `doze`."""
    days: Sequence[int] = (0,)
    """The same trips are made on each of these days, counted from the start."""
    for_replay: bool = False
    """Also record the other cars, and each trip's time with no app."""
    chosen: frozenset[str] = frozenset()
    """Fields and settings that the user set, even if to their defaults."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in _DRAWING if self.demand else ():
            if getattr(self, name) != getattr(Setup, name):
                raise InputError(f"demand gives the trips, so {name} cannot be set with it")

    def unless_chosen(self, **values: Any) -> Self:
        """With these values in place of those that were left at their defaults."""
        defaults = vars(Setup())
        unset = {name for name in values if getattr(self, name) == defaults[name]} - self.chosen
        unset -= set(_DRAWING if self.demand else ())
        return replace(self, **{name: values[name] for name in unset})

    @property
    def recovery_s(self) -> float:
        """How long the checker gives a process that is back in touch to send in its copies."""
        return self.settings.region_lease_s + self.settings.grant_lease_s

    @property
    def policy(self) -> str:
        return "fair" if "fair" in self.extras else self.settings.policy


def with_turnover(setup: Setup) -> Setup:
    """Make hidden cars come and go while the drivers arrive, as they do in Hakeem's runs.

    The dissertation gives no mean stay. Here it is half the time that the drivers take to set out:
    a car that outstays the run is merely a space less, and leaves FPA-1 nothing to reclaim.
    """
    if not setup.hidden:
        return setup
    settings = replace(setup.settings, mean_stay_s=setup.drivers / setup.rate_per_s / 2)
    return replace(setup, settings=settings, newcomers_per_min=PAPER_NEWCOMERS_PER_MIN)


def _as_options(extras: Chosen) -> str:
    """As `--with` takes them."""
    return " ".join(
        ",".join([name, *(f"{k}={v}" for k, v in options.items())])
        for name, options in extras.items()
    )


class Run:
    """Building one checks the setup, and is cheap."""

    def __init__(
        self, city: City, setup: Setup, sink: Callable[[Line], None] | None = None
    ) -> None:
        self.city, self.setup, self._sink = city, setup, sink
        self.environment = Environment(city, setup, setup.seed, setup.settings.speedup)
        self.usable = np.flatnonzero(self.usable_at(0.0, DECLARED_STAY_S))
        if setup.hidden > len(self.usable):
            raise InputError(
                f"--hidden {setup.hidden}: the city has {len(self.usable)} usable spaces"
            )
        if setup.traffic == "sumo":
            require_sumo()
        self.lines: list[Line] = []
        self.checker = Checker()
        self.world = World(setup.seed, self.log)
        self.plans = self._plan()
        others = self.environment.other_cars(self._hidden())
        self.curb = Curb(city, lambda: self.world.now * setup.settings.speedup, others)
        self._moved_at = self._tally_at = 0.0
        self._began = time.perf_counter()

    def _plan(self) -> list[Plan]:
        city, setup, demand = self.city, self.setup, self.environment.demand
        if not demand:
            traffic = (setup.rate_per_s, setup.leave_share, setup.stay_s)
            plans = make_scenario(
                city, setup.drivers, setup.destinations, setup.seed, *traffic, setup.k
            )
        elif setup.drivers in (Setup.drivers, len(demand.trips)):
            plans = plans_from(city, demand, setup.seed, setup.k)
        else:
            raise InputError("demand gives the trips, so drivers cannot be set with it")
        return [
            replace(
                each, number=each.number + day * len(plans), depart_s=each.depart_s + day * DAY_S
            )
            for day in setup.days
            for each in plans
        ]

    def usable_at(self, driving_s: float, stay_s: float) -> Bools:
        """Which spaces are lawful for this stay, and not occupied for good."""
        city, unix_s = self.city, self.environment.unix_s(driving_s)
        return city.allowed(np.arange(len(city.spaces)), unix_s, stay_s) & ~city.spaces.occupied

    def _hidden(self) -> Hidden | None:
        setup, xy = self.setup, self.city.spaces.xy[self.usable]
        if not (setup.hidden and self.plans):
            return None
        spots = {plan.destination for plan in self.plans}
        away_m = np.min([norms(xy - spot) for spot in spots], axis=0)
        wanted: Ints = self.usable[np.argsort(away_m, kind="stable")]
        return Hidden(
            wanted, setup.hidden, setup.settings.mean_stay_s, setup.newcomers_per_min / 60
        )

    @cached_property
    def traffic(self) -> Traffic:
        setup, speedup = self.setup, self.setup.settings.speedup
        return open_traffic(
            setup.traffic,
            self.world,
            self.city,
            self.curb,
            background=setup.background,
            speedup=speedup,
        )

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

    def _log_setup(self) -> None:
        self.log(self.world.now, DISPATCHER_PID, "setup", self.describe())
        if self.setup.for_replay and (self.setup.occupancy or self.setup.hidden):
            self._log_other_cars()

    def _log_other_cars(self) -> None:
        watch, world = OtherCarsWatch(self.curb), self.world

        def look() -> None:
            if changes := watch.changes():
                self.log(world.now, DISPATCHER_PID, "others", changes)
            world.at(world.now + TALLY_S / self.setup.settings.speedup, look)

        world.at(world.now, look)

    def _log_end(self) -> None:
        ending = {
            "grant_lease_s": self.setup.settings.grant_lease_s,
            "space_count": len(self.city.spaces),
        }
        self.log(self.world.now, DISPATCHER_PID, "messages", self._messages())
        self.log(self.world.now, DISPATCHER_PID, "end", ending)

    def summary(self, *, bound: bool = True) -> dict[str, Any]:
        world = self.world
        used = [int(line["space"]) for line in self.lines if line["event"] == "arrive"]
        summary = summarise(
            self.lines,
            self.city,
            duration_s=world.now,
            wall_s=time.perf_counter() - self._began,
            excluded_spaces=set(range(len(self.city.spaces))) - {*self.usable.tolist(), *used},
            bound=bound,
        )
        summary["messages"]["by_kind"] = dict(world.kinds.most_common())
        summary["paths"] = dict(sorted(world.marks.items()))
        summary["setup"] = self.describe()
        return summary

    def describe(self) -> dict[str, Any]:
        """What tells this run from another."""
        names = ("stay_s", "destinations", "hidden", "seed", "traffic", "k", "leave_share")
        return {
            "kind": "sim",
            "city": self.city.name,
            "policy": self.policy,
            **{name: getattr(self.setup, name) for name in (*names, "rate_per_s")},
            "drivers": len(self.plans),
            **(dict.fromkeys(_DRAWING) if self.setup.demand else {}),
            **self.environment.describe(),
            "volunteers": self.setup.volunteers,
            "with": _as_options(self.setup.extras) or None,
            "recovery_s": self.setup.recovery_s,
            "settings": {k: v for k, v in vars(self.setup.settings).items() if v != vars(PHONE)[k]},
        }

    @property
    def policy(self) -> str:
        return self.setup.policy
