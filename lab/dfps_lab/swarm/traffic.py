"""Sends drivers off: each process's first trip on schedule, and some second trips."""

import sched
from collections.abc import Callable
from dataclasses import replace

from dfps_lab.roster import Process
from dfps_lab.scenario import Plan, make_scenario, plans_from
from dfps_lab.swarm.config import Config
from dfps_lab.swarm.fleet import Fleet
from dfps_lab.swarm.orders import Drive, Report, Resume

SECOND_TRIP_SHARE = 0.05
"""At most. Only a process whose car has left is free to make one."""


class Traffic:
    def __init__(self, config: Config) -> None:
        self.peers = 0
        self.to_depart = 0
        self._config = config
        self._planned = 0
        if demand := config.own_demand():
            plans = plans_from(config.city, demand, config.seed, config.k)
            self._planned = len(plans)
        else:
            plans = self._plan(config.peers + max(1, round(config.peers * SECOND_TRIP_SHARE)))
        self._first_trips, self._second_trips = plans[: config.peers], plans[config.peers :]
        self.cloaks = frozenset((plan.destination, plan.k) for plan in plans)
        self._left: set[str] = set()

    @property
    def departures_s(self) -> float:
        """The real time from the first departure to the last."""
        plans = self._first_trips
        return (plans[-1].depart_s - plans[0].depart_s) / self._config.settings.speedup

    def fork(
        self, fleet: Fleet, agenda: sched.scheduler, on_departure: Callable[[Plan], None]
    ) -> None:
        self._fleet, self._agenda, self._on_departure = fleet, agenda, on_departure
        self._forked = self._fork(len(self._first_trips))

    def start(self) -> None:
        self._schedule(self._forked, self._first_trips)

    def add(self, drivers: int) -> None:
        """More processes, whose trips are drawn as the first ones were, or would have been."""
        self._schedule(self._fork(drivers), self._plan(drivers))

    def resume(self, process: Process) -> None:
        """A restarted peer carries on from its Store, unless it has yet to depart."""
        if process.plan:
            process.state = "driving"
            self._fleet.tell(process, Resume(process.plan))

    def on_report(self, process: Process, report: Report) -> None:
        if any(line["event"] == "leave" for line in report.get("lines", ())):
            self._left.add(process.name)
        if report["kind"] == "idle" and process.name in self._left and self._second_trips:
            self._left.remove(process.name)
            self._drive(process, replace(self._second_trips.pop(), stay_s=None))

    def _plan(self, drivers: int) -> list[Plan]:
        config, first = self._config, self._planned
        plans = make_scenario(
            config.city,
            first + drivers,
            destinations=config.destinations,
            seed=config.seed,
            rate_per_s=config.rate_per_s / config.settings.speedup,
            leave_share=config.leave_share,
            mean_stay_s=config.mean_stay_s,
            k=config.k,
        )[first:]
        self._planned += drivers
        return plans

    def _fork(self, count: int) -> list[Process]:
        first, self.peers = self.peers, self.peers + count
        self.to_depart += count
        return [self._fleet.add(f"peer-{number}") for number in range(first, self.peers)]

    def _schedule(self, processes: list[Process], plans: list[Plan]) -> None:
        for process, plan in zip(processes, plans, strict=True):
            delay_s = (plan.depart_s - plans[0].depart_s) / self._config.settings.speedup
            self._agenda.enter(delay_s, 0, self._depart, (process, plan))

    def _depart(self, process: Process, plan: Plan) -> None:
        self.to_depart -= 1
        if process.state == "new":
            self._drive(process, plan)

    def _drive(self, process: Process, plan: Plan) -> None:
        process.state, process.plan = "driving", plan
        self._fleet.tell(process, Drive(plan))
        self._on_departure(plan)
