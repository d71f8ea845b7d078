"""A seed's storm: its own mix of faults, traffic and settings, and then a quiet period."""

import contextlib
from collections.abc import Collection
from dataclasses import replace
from random import Random
from typing import Any

from dfps_common.errors import InputError, JobError
from dfps_common.settings import PHONE, Settings
from dfps_common.wire.schema import KINDS as MESSAGES
from dfps_lab.faults.kinds import AT_MESSAGES, AT_PEERS, BACKUP, MAX_DURATION_S, Cast, Fault
from dfps_lab.faults.nemesis import Nemesis
from dfps_lab.faults.schedule import Step
from dfps_lab.roles import server_names
from dfps_lab.sim.injector import Injector
from dfps_lab.sim.simulation import DISPATCHER_PID, Setup, Simulation
from dfps_lab.sim.world import Process

MAX_MESSAGES_PER_DRIVER = 5_000
"""Over ten times the usual. Beyond it, messages are feeding on one another and would never end."""
AMBUSH = "crash in mid-exchange"

_MEAN_COUNTS = {"kill": 8, "restart": 8, "freeze": 10, "partition": 3, "server": 3, "off": 8}
_MEAN_COUNTS |= {"cut": 3, "reset": 3, "slow": 3, "battery": 8}
"""Roughly how many strike in a run of 100 drivers. The other kinds come a few times."""
_TARGETS = ("any", "any", "manager", "manager", "replica", "lineage", "family")
_SETTINGS: dict[str, tuple[Any, ...]] = {
    "replicas": (1, 2, 2, 3),
    "min_region_spaces": (8, 16, 16, 64),
    "max_served": (0, 3, 10, 10),
    "delegation": ("load", "parking"),
    "split_load": (1.0, 3.0, 12.0),
    "split": ("median",) * 7 + ("published",),
}
_TIMINGS: tuple[dict[str, float], ...] = (
    {},
    {},
    {"suspect_s": 40.0, "probe_s": 2.0, "region_lease_s": 80.0, "grant_lease_s": 160.0},
    {"heartbeat_s": 30.0, "suspect_s": 60.0, "region_lease_s": 240.0, "grant_lease_s": 60.0},
)


def cast_of(setup: Setup) -> Cast:
    obstacles = {"node": "node needs dfps chaos --cluster"}
    return Cast(setup.drivers, tuple(server_names(setup.extras)), obstacles)


def _storm_s(settings: Settings) -> float:
    return 2.5 * (settings.region_lease_s + settings.grant_lease_s)


def under_faults(setup: Setup, kinds: Collection[str]) -> Setup:
    """Traffic that gives faults something to hit. What the user chose is left as it is."""
    rng = Random(f"traffic {setup.seed}")
    if "all" in kinds:
        setup = replace(setup, settings=_varied(setup, rng))
        setup = setup.unless_chosen(
            volunteers=rng.choice((0, 0, 1, 5)), doze_share=rng.choice((0.2, 0.5, 1.0))
        )
    storm_s = _storm_s(setup.settings) * setup.settings.speedup
    return setup.unless_chosen(
        rate_per_s=setup.drivers / storm_s * rng.uniform(1, 2),
        leave_share=rng.choice((0.0, 0.3, 0.7)),
        stay_s=storm_s / 3,
        hidden=rng.choice((0, setup.drivers // 8)),
    )


def _varied(setup: Setup, rng: Random) -> Settings:
    changed = {k for k, v in vars(setup.settings).items() if v != getattr(PHONE, k)} | setup.chosen
    values = {name: rng.choice(choices) for name, choices in _SETTINGS.items()}
    timing = rng.choice(_TIMINGS)
    # The times must fit one another, so they vary together or not at all.
    if not any(name.endswith("_s") for name in changed & vars(PHONE).keys()):
        values |= timing
    return replace(setup.settings, **{k: v for k, v in values.items() if k not in changed})


class Storm:
    """Sets faults on a simulation that has yet to start: its schedule, or else these kinds."""

    def __init__(self, simulation: Simulation, kinds: Collection[str]) -> None:
        self._sim, self._world, setup = simulation, simulation.world, simulation.setup
        self._settings, self._rng = setup.settings, simulation.world.rng("storm")
        self._injector = Injector(simulation)
        last_s = max((plan.depart_s for plan in simulation.plans), default=0.0)
        self._ends_at = max(_storm_s(setup.settings), last_s / setup.settings.speedup)
        self._scale = max(setup.drivers / 100, 0.3)
        chosen = cast_of(setup).choose(kinds)
        if "all" in kinds:
            chosen = [k for k in chosen if self._rng.random() < 0.5 or k in kinds] or chosen
        steps = [*setup.schedule, *(step for kind in chosen for step in self._draw(kind))]
        self._nemesis = Nemesis(sorted(steps, key=lambda s: s.at_s), setup.settings, setup.seed)
        self._fatal = [kind for kind in ("kill", "restart") if kind in chosen]
        self._ambushes: dict[type, float] = self._draw_ambushes() if self._fatal else {}
        self._messages_left = MAX_MESSAGES_PER_DRIVER * max(setup.drivers, 100)
        simulation.linger_s = setup.settings.grant_lease_s * 1.5
        self._world.taps.append(self._tap)
        self._strike()

    def _strike(self) -> None:
        self._nemesis.strike(self._injector, self._world.now)
        if not self._nemesis.done:
            self._sim.allow_recovery(self._nemesis.period_s)
            self._world.at(self._world.now + self._nemesis.period_s, self._strike)
        elif self._sim.setup.schedule:
            self._sim.missed = self._nemesis.missed

    def _draw(self, kind: str) -> list[Step]:
        rng = self._rng
        if kind == "clock":
            return [Step(0.0, kind)]
        if kind == "doze":
            return [Step(0.0, kind, duration_s=self._ends_at, share=self._sim.setup.doze_share)]
        steps = []
        mean = _MEAN_COUNTS.get(kind, 0) * self._scale or 1.5
        for _ in range(1 + int(rng.random() * 2 * mean)):
            at_s = rng.uniform(0.1, 0.95) * self._ends_at
            step = Step(at_s, kind, duration_s=self._duration_s(at_s))
            if kind in AT_PEERS:
                delay_s = rng.uniform(0.1, 2) * self._settings.retry_s
                step = replace(step, target=rng.choice(_TARGETS), delay_s=delay_s)
            elif kind in AT_MESSAGES:
                step = replace(step, share=rng.choice((0.02, 0.1, 0.3)))
            elif kind == "partition":
                target = rng.choice(("lineage", rng.choice(_TARGETS)))
                share = 0.0 if target == "lineage" else rng.choice((0.0, 0.1, 0.5))
                step = replace(step, target=target, share=share)
            elif kind == "server":
                step = replace(step, target=rng.choice(list(self._sim.servers.values())))
            elif kind == "restore" and rng.random() < 0.7:
                steps.append(Step(rng.uniform(0, at_s), BACKUP))
            steps.append(step)
        return steps

    def _duration_s(self, at_s: float) -> float:
        """From less than a heartbeat to more than both leases, but never past the storm's end."""
        settings = self._settings
        choices = (settings.heartbeat_s, 2 * settings.suspect_s, _storm_s(settings) * 0.6)
        duration_s = self._rng.uniform(0.1, 1) * self._rng.choice(choices)
        return min(duration_s, self._ends_at - at_s, MAX_DURATION_S)

    def _draw_ambushes(self) -> dict[type, float]:
        """Kinds of message, rare ones as likely as common, each with a time to lie in wait from."""
        core = ("dfps_common.overlay.", "dfps_common.parking.")
        kinds = [kind for _, kind in sorted(MESSAGES.items()) if kind.__module__.startswith(core)]
        count = int(self._rng.random() * 16 * self._scale)
        return {self._rng.choice(kinds): self._rng.random() * self._ends_at for _ in range(count)}

    def _tap(self, sender: Process, recipient: Process | None, message: object) -> None:
        world = self._world
        self._messages_left -= 1
        if self._messages_left < 0:
            kind, count = world.kinds.most_common(1)[0]
            raise JobError(f"a storm of messages at {world.now:.0f} s: {count:,} {kind}")
        if self._ambushes.get(type(message), self._ends_at) < world.now < self._ends_at:
            victim = self._rng.choice((sender, recipient))
            if victim and victim.pid > DISPATCHER_PID:
                del self._ambushes[type(message)]
                fault = Fault(
                    self._rng.choice(self._fatal), victim.pid, self._duration_s(world.now)
                )
                world.at(world.now + self._rng.uniform(0.0, 0.06), self._ambush, fault)

    def _ambush(self, fault: Fault) -> None:
        """Crash one end of an exchange that is half done."""
        with contextlib.suppress(InputError):
            self._injector.inject(fault)
            self._world.marks[AMBUSH] += 1
