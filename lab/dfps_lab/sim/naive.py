"""The baseline with no system: drive there, then search outward for a free space.

It is as strong as a driver can be who knows only the map. She knows where parking is legal, sees
both curbs of a street as she turns into it, and remembers what was full. She tries next a curb
that is near both her and the destination, so her search spreads outward without doubling back as
a strict breadth-first order would.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Ints
from dfps_common.settings import MAX_STAY_S
from dfps_lab.history.record import Line
from dfps_lab.scenario import Plan
from dfps_lab.sim.run import MAX_RUN_S, Run, Setup

SEARCH_WALK_WEIGHT = 0.12
"""The next curb is probably full too, so the walk from it counts less than the drive to it."""


class NaiveRun(Run):
    """A run in which nobody has an app."""

    def __init__(
        self, city: City, setup: Setup, sink: Callable[[Line], None] | None = None
    ) -> None:
        super().__init__(city, setup, sink)
        self.searching = 0

    @property
    def policy(self) -> str:
        return "naive"

    def run(self) -> None:
        with self.traffic:
            self.start()
            self.finish(self.plans[-1].depart_s if self.plans else 0.0)
        self._log_end()

    def start(self) -> None:
        self._log_setup()
        for plan in self.plans:
            self.traffic.at(plan.depart_s, self.depart, plan)

    def depart(self, plan: Plan) -> None:
        Searcher(self, plan).set_out()

    def finish(self, last_depart_s: float) -> None:
        """Go on until every search has ended."""
        world, traffic = self.world, self.traffic
        world.run_until(max(last_depart_s / traffic.speedup, world.now))
        while self.searching and traffic.now_s < last_depart_s + MAX_RUN_S:
            world.run_until(world.now + 1 / traffic.speedup)


class Searcher:
    """One driver with no app."""

    def __init__(self, run: NaiveRun, plan: Plan) -> None:
        self._run, self._plan, self._traffic = run, plan, run.traffic
        self._car = run.traffic.motion(plan.number, plan.origin)
        self._car.on_edge = self._look
        self._departed_s = run.traffic.now_s
        self._walk_s = run.city.travel.walk_s(plan.destination, np.arange(len(run.city.spaces)))
        self._usable = run.usable_at(self._departed_s, plan.declared_stay_s)
        self._hopeful = self._usable.copy()
        """Usable, and not seen taken."""
        self._target = 0
        self._saw_it_free = self._disappointed = False
        self._trip = f"naive-{plan.number}"

    def set_out(self) -> None:
        plan = self._plan
        trip = {"number": plan.number, "origin": plan.origin, "destination": plan.destination}
        self._log("depart", **trip, stay_s=plan.declared_stay_s)
        self._log("request", trip=self._trip, destination=plan.destination)
        self._run.searching += 1
        self._try_next()

    def _log(self, name: str, **fields: Any) -> None:
        self._run.log(self._run.world.now, self._plan.number + 1, name, fields)

    def _best(self, choices: Ints, walk_weight: float = 1.0) -> tuple[int, float]:
        walks_s = walk_weight * self._walk_s[choices]
        costs_s = self._car.drive_s(choices) + walks_s
        return int(choices[costs_s.argmin()]), float(costs_s.min())

    def _head_for(self, target: int, *, free: bool) -> None:
        self._target, self._saw_it_free = target, free
        self._car.drive_to(0, target, self._arrive)

    def _try_next(self) -> None:
        if self._hopeful.any():
            weight = SEARCH_WALK_WEIGHT if self._disappointed else 1.0
            self._head_for(self._best(np.flatnonzero(self._hopeful), weight)[0], free=False)
            return
        self._car.leave()
        self._log("refused", trip=self._trip, reason="no free space")
        self._run.searching -= 1

    def _look(self, edge: int) -> None:
        curb = self._car.in_sight(edge)
        if not self._usable[curb].any():
            return
        vacant = self._car.look(edge)
        vacant = vacant[self._usable[vacant]]
        self._hopeful[curb], self._hopeful[vacant] = False, True
        lost = not self._hopeful[self._target]
        self._disappointed |= lost
        if not len(vacant):
            if lost:
                self._try_next()
            return
        choice, cost_s = self._best(vacant)
        # On the way there she passes up what is worse than her goal. After that, not on a guess.
        choosy = not lost and (self._saw_it_free or not self._disappointed)
        if not choosy or cost_s <= self._best(np.array([self._target]))[1]:
            self._head_for(choice, free=True)

    def _arrive(self) -> None:
        run, plan, space = self._run, self._plan, self._target
        if not self._car.pull_in(space):
            self._look(int(run.city.spaces.edge[space]))
            return
        self._log("parked", trip=self._trip, space=space, until=run.world.now + MAX_STAY_S)
        self._log(
            "arrive",
            trip=self._trip,
            number=plan.number,
            origin=plan.origin,
            destination=plan.destination,
            space=space,
            drive_s=self._traffic.now_s - self._departed_s,
            driven_m=self._car.driven_m,
            walk_s=float(self._walk_s[self._target]),
        )
        run.searching -= 1
        if plan.stay_s is not None:
            self._traffic.at(self._traffic.now_s + plan.stay_s, self._leave, space)

    def _leave(self, space: int) -> None:
        self._car.leave()
        self._log("leave", trip=self._trip, space=space)
