"""Hakeem's three baselines. Each orders its stops in its own way, and then cruises for a space.

They are stronger than the dissertation's. They search as the naive driver does, who beats a
breadth-first search. HTPO and TSP go by time at the speed limits, not by distance. TDTSP hears of
every edge that any of its drivers takes, where phones report few and none near a stop.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from dfps_common.city.model import City
from dfps_lab.scenario import Plan
from dfps_lab.sim.naive import NaiveRun, Searcher
from dfps_lab.sim.run import MAX_RUN_S, Setup
from dfps_lab.studies.routes.guided import at_speed_limits
from dfps_lab.studies.routes.rounds import (
    EdgeTimer,
    Round,
    navigator,
    nearest_stop,
    planned_stop,
)
from dfps_services.routes.outlook import Outlook
from dfps_services.routes.paths import Paths
from dfps_services.routes.stops import Stop
from dfps_services.routes.traffic import Reports, Traffic

Baseline = Literal["HTPO", "TSP", "TDTSP"]


class CruisingRun(NaiveRun):
    """Each leg is logged as a driver of its own, whose number is the same modulo `len(rounds)`."""

    def __init__(self, city: City, setup: Setup, rounds: Sequence[Round], kind: Baseline) -> None:
        super().__init__(city, setup)
        self.plans, self.kind = list(rounds), kind
        self.rounds_left = len(rounds)
        self._outlook, self._edited_s = at_speed_limits(city), -math.inf
        self._profile = self._outlook.paths.traffic.profile
        self.reports = Reports(self._profile)

    @property
    def unix_s(self) -> float:
        return self.environment.unix_s(self.traffic.now_s)

    def finish(self, last_depart_s: float) -> None:
        """A driver who is at one of her stops has further searches ahead of her."""
        while self.rounds_left and self.traffic.now_s < last_depart_s + MAX_RUN_S:
            self.world.run_until(self.world.now + 1)

    def outlook(self) -> Outlook:
        """Renewed as often as the routes service renews its own."""
        if self.kind == "TDTSP" and self.unix_s >= self._edited_s + self.setup.settings.stock_s:
            self._edited_s = now = self.unix_s
            self._outlook = Outlook(
                Paths(Traffic(self._profile, self.reports.corrections(now), now))
            )
        return self._outlook

    def depart(self, plan: Plan) -> None:
        assert isinstance(plan, Round)
        if self.kind == "HTPO":
            stop = nearest_stop(self.city, plan)
        else:
            stop = planned_stop(self.outlook(), plan, self.unix_s)
        _Cruiser(self, plan, stop).set_out()

    def go_on(self, trip: Round, stop: Stop, node: int) -> None:
        if rest := trip.after(stop, node):
            self.depart(replace(rest, number=rest.number + len(self.plans)))
        else:
            self.rounds_left -= 1


class _Cruiser(Searcher):
    def __init__(self, run: CruisingRun, trip: Round, stop: Stop) -> None:
        self._cruising, self._round, self._stop = run, trip, stop
        leg = replace(trip, depart_s=run.traffic.now_s, destination=stop.point, stay_s=None)
        super().__init__(run, leg)
        if run.kind == "TDTSP":
            timer = EdgeTimer(lambda edge, time_s: run.reports.add(edge, time_s, run.unix_s))
            self._car.turn_watchers.append(lambda edge: timer.turn(edge, run.traffic.now_s))
            self._car.navigate = navigator(lambda: run.outlook().paths, lambda: run.unix_s)

    def _try_next(self) -> None:
        super()._try_next()
        if not self._hopeful.any():
            self._cruising.go_on(self._round, self._stop, self._car.locate().node)

    def _arrive(self) -> None:
        super()._arrive()
        if (space := self._car.space) is not None:
            away_s = self._stop.stay_s + 2 * float(self._walk_s[self._target])
            self._traffic.at(self._traffic.now_s + away_s, self._leave, space)

    def _leave(self, space: int) -> None:
        node = self._car.locate().node
        super()._leave(space)
        self._cruising.go_on(self._round, self._stop, node)
