"""A scripted driver: it sets out, follows its search or its grant, parks, stays and leaves."""

import numpy as np

from dfps_common.machine.machine import Event, Machine
from dfps_common.parking.vacancy_messages import Stop
from dfps_common.settings import Settings
from dfps_lab.scenario import Plan
from dfps_lab.traffic.vehicle import Vehicle
from dfps_peer.agent import Agent
from dfps_peer.driver.search import SpaceSearch

PAUSE_PERIODS = 0.5
"""How long a car waits for its first answer before it pulls out, in planning periods."""


class Car:
    def __init__(self, machine: Machine, agent: Agent, plan: Plan, motion: Vehicle) -> None:
        self._machine, self._driver, self._plan = machine, agent.driver, plan
        self._city, self._speedup = agent.network.city, agent.network.settings.speedup
        self.motion = motion
        self._departed_at = machine.now
        self._drive_s: float | None = None
        self._staying = False
        self._edge: int | None = None
        """The street that she is in, until she has looked along it for a stop."""
        self._seen_vacant = False
        """She is making for a vacant space, whatever the phone says."""
        motion.on_edge = self._on_edge
        self._pause = machine.timer(self._head_for_destination)
        machine.on_event(self._on_event)
        if self._driver.state == "idle":
            stay_s = plan.declared_stay_s
            trip = {"number": plan.number, "origin": plan.origin, "destination": plan.destination}
            machine.emit("depart", **trip, stay_s=stay_s)
            self._driver.start(plan.destination, plan.k, stay_s, self.motion.locate)
            self._set_out(agent.network.settings)

    def _set_out(self, settings: Settings) -> None:
        """An answer may come at once and lie another way, so the car waits a moment for it.

        The wait counts as driving, and is the same under every policy.
        """
        driver = self._driver
        asking = driver.state == "seeking" and isinstance(driver.search, SpaceSearch)
        if asking:
            self._pause.start(PAUSE_PERIODS * settings.period_s)
        else:
            self._head_for_destination()

    def _head_for_destination(self) -> None:
        self.motion.drive_to(
            self._city.travel.nearest_node(self._plan.destination), None, lambda: None
        )

    def _on_event(self, event: Event) -> None:
        state = self._driver.state
        if event.name in ("grant", "search", "refused", "cancel"):
            self._pause.cancel()
        if event.name in ("grant", "search", "lapse") and state in ("seeking", "granted"):
            self._steer()
        elif event.name == "parked" and not self._staying:
            self._stay(event.fields["trip"], event.fields["space"])
        elif event.name in ("refused", "cancel", "leave"):
            self.motion.leave()

    def _steer(self) -> None:
        driver = self._driver
        if self._seen_vacant:
            return
        if not driver.stops:
            self._head_for_destination()
        elif not driver.curbs.guided:
            space = driver.stops[0].spaces[0]
            self.motion.drive_to(0, space, lambda: self._arrive(space))
        elif driver.stops[0].edge == self._edge:
            self._look(driver.stops[0], self._edge)
        else:
            way = self._city.travel.route_into(self.motion.locate().node, driver.stops[0].edge)
            self.motion.drive_to(self._city.streets.head.item(way[-1]), None, self._steer, way)

    def _on_edge(self, edge: int) -> None:
        self._edge, driver = edge, self._driver
        if driver.curbs.guided and not self._seen_vacant:
            stops = driver.stops
            if stops and stops[0].edge == edge:
                self._look(stops[0], edge)

    def _look(self, stop: Stop, edge: int) -> None:
        """She takes the best vacant space of the stop, or else drives past."""
        self._edge, vacant = None, self.motion.look(edge)
        vacant = vacant[np.isin(vacant, stop.spaces)]
        self._seen_vacant = bool(len(vacant))
        if not self._seen_vacant:
            self._driver.passed(stop)
            return
        walks_s = self._city.travel.walk_s(self._plan.destination, vacant)
        space = vacant.item((self.motion.drive_s(vacant) + walks_s).argmin())
        self.motion.drive_to(0, space, lambda: self._arrive(space, stop))

    def _arrive(self, space: int, stop: Stop | None = None) -> None:
        driver, self._seen_vacant = self._driver, False
        if driver.state != "granted" and not (stop and driver.state == "seeking"):
            return
        if self.motion.pull_in(space):
            self._drive_s = (self._machine.now - self._departed_at) * self._speedup
            driver.park_in(space)
        elif stop:
            self._look(stop, self._city.spaces.edge.item(space))
        else:
            self._head_for_destination()
            driver.taken()

    def _stay(self, trip: str, space: int) -> None:
        plan, self._staying = self._plan, True
        if self._drive_s is not None:
            self._machine.emit(
                "arrive",
                trip=trip,
                number=plan.number,
                origin=plan.origin,
                destination=plan.destination,
                space=space,
                drive_s=self._drive_s,
                driven_m=self.motion.driven_m,
                walk_s=float(self._city.travel.walk_s(plan.destination, [space])[0]),
            )
        if plan.stay_s is not None:
            self._machine.after(plan.stay_s / self._speedup, self._leave)

    def _leave(self) -> None:
        if self._driver.state == "parked":
            self._driver.leave()
