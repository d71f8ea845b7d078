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
from dfps_lab.scenario import Plan, start_unix_s
from dfps_lab.sim.naive import NaiveRun, _Searcher
from dfps_lab.sim.run import Setup
from dfps_lab.studies.routes.guided import at_speed_limits
from dfps_lab.studies.routes.rounds import (
    EdgeTimer,
    Round,
    nearest_stop,
    planned_stop,
    quickest_way,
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
        self.searching = sum(len(trip.stops) for trip in rounds)
        self._outlook, self._edited_s = at_speed_limits(city), -math.inf
        self._profile = self._outlook.paths.traffic.profile
        self.reports = Reports(self._profile)
        self._began_unix_s = start_unix_s(city)

    @property
    def unix_s(self) -> float:
        return self._began_unix_s + self.traffic.now_s

    def outlook(self) -> Outlook:
        """Renewed as often as the routes service renews its own."""
        if self.kind == "TDTSP" and self.unix_s >= self._edited_s + self.setup.settings.stock_s:
            self._edited_s = now = self.unix_s
            self._outlook = Outlook(
                Paths(Traffic(self._profile, self.reports.corrections(now), now))
            )
        return self._outlook

    def _depart(self, plan: Plan) -> None:
        assert isinstance(plan, Round)
        if self.kind == "HTPO":
            stop = nearest_stop(self.city, plan)
        else:
            stop = planned_stop(self.outlook(), plan, self.unix_s)
        _Cruiser(self, plan, stop)

    def go_on(self, trip: Round, stop: Stop, node: int) -> None:
        if rest := trip.after(stop, node):
            self._depart(replace(rest, number=rest.number + len(self.plans)))


class _Cruiser(_Searcher):
    def __init__(self, run: CruisingRun, trip: Round, stop: Stop) -> None:
        self._cruising, self._round, self._stop = run, trip, stop
        self._timer = EdgeTimer(lambda edge, time_s: run.reports.add(edge, time_s, run.unix_s))
        leg = replace(trip, depart_s=run.traffic.now_s, destination=stop.point, stay_s=None)
        super().__init__(run, leg)
        self._car.on_edge = self._turn

    def _turn(self, edge: int) -> None:
        if self._cruising.kind == "TDTSP":
            self._timer.turn(edge, self._traffic.now_s)
        self._look(edge)

    def _head_for(self, target: int, *, free: bool) -> None:
        run, fix = self._cruising, self._car.locate()
        if run.kind != "TDTSP":
            super()._head_for(target, free=free)
            return
        self._target, self._saw_it_free, space = target, free, int(run.usable[target])
        way = quickest_way(run.outlook().paths, fix.node, 0, space, run.unix_s + fix.lead_s)
        self._car.drive_to(0, space, self._arrive, way)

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
