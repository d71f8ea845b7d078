"""Carries out a schedule, choosing each victim when its time comes."""

import contextlib
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from random import Random
from typing import Protocol

from dfps_common.errors import InputError
from dfps_common.settings import Settings
from dfps_lab.faults.doze import Sleepers
from dfps_lab.faults.kinds import AT_PEERS, OVERLOAD, Fault
from dfps_lab.faults.schedule import Step
from dfps_lab.faults.targets import aim
from dfps_lab.roster import Process

PATIENCE_S = 30.0
"""How long a step waits for a victim, as for a manager before anyone has parked."""


class Arena(Protocol):
    """A run that faults can be done to: a swarm, or a simulation."""

    def cast(self) -> tuple[Sequence[Process], Mapping[str, Sequence[str]]]:
        """The processes as they are now, and the keys of each region's replicas."""

    def most_received(self) -> int:
        """How many messages the busiest process has had."""

    def inject(self, fault: Fault) -> None:
        """Raises InputError, having done nothing, if the fault cannot be done now."""


class Nemesis:
    """Call `strike` every `period_s`, until `done`."""

    def __init__(self, steps: Sequence[Step], settings: Settings, seed: int) -> None:
        self.period_s = settings.heartbeat_s / 20
        self.missed: list[Step] = []
        """The steps that never found a victim."""
        self._settings, self._seed, self._rng = settings, seed, Random(f"victims {seed}")
        turns = (
            replace(step, at_s=step.at_s + turn * (step.every_s or 0.0))
            for step in steps
            for turn in range(step.count)
        )
        self._pending = deque(sorted(turns, key=lambda step: step.at_s))
        self._due: list[Step] = []
        self._sleepers: list[Sleepers] = []

    @property
    def done(self) -> bool:
        return not (self._pending or self._due or self._sleepers)

    def strike(self, arena: Arena, now_s: float) -> None:
        while self._pending and self._pending[0].at_s <= now_s:
            self._due.append(self._pending.popleft())
        waiting: list[Step] = []
        for step in self._due:
            if step in waiting[-1:] or not self._try(arena, step, now_s):
                (waiting if now_s < step.at_s + PATIENCE_S else self.missed).append(step)
        self._due = waiting
        self._sleepers = [each for each in self._sleepers if now_s < each.until_s]
        for sleepers in self._sleepers:
            for fault in sleepers.due(now_s, arena.cast()[0]):
                with contextlib.suppress(InputError):
                    arena.inject(fault)

    def _try(self, arena: Arena, step: Step, now_s: float) -> bool:
        if step.kind == "doze":
            until_s, speedup = now_s + step.duration_s, self._settings.speedup
            self._sleepers.append(Sleepers(step.chosen_share, until_s, speedup, self._seed))
            return True
        struck = False
        for fault in self._faults(arena, step, now_s):
            with contextlib.suppress(InputError):
                arena.inject(fault)
                struck = True
        return struck

    def _faults(self, arena: Arena, step: Step, now_s: float) -> list[Fault]:
        fault = Fault(step.kind, None, step.duration_s, step.delay_s, step.chosen_share)
        if step.kind == "overload":
            handling_s = OVERLOAD * now_s / max(arena.most_received(), 1)
            return [replace(fault, delay_s=min(handling_s, self._settings.heartbeat_s))]
        if step.kind not in (*AT_PEERS, "server", "partition"):
            return [fault]
        processes, replicas = arena.cast()
        pids = tuple(victim.pid for victim in aim(processes, replicas, step.target, self._rng))
        if step.kind != "partition" or not pids:
            return [replace(fault, target=pid) for pid in pids]
        if step.target != "lineage":
            return [replace(fault, side=pids)]
        # The manager loses only its parent, so it is replaced while drivers still reach it.
        root = tuple(process.pid for process in processes if "" in process.regions)
        return [replace(fault, side=pids[:1], only=pids[1:] or root)]
