"""A scripted driver: it sets out, follows its grant, parks, stays and leaves."""

from dfps_common.machine.machine import Event, Machine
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
        if event.name in ("grant", "refused", "cancel"):
            self._pause.cancel()
        if event.name == "grant" and state == "granted":
            space = event.fields["space"]
            self.motion.drive_to(0, space, lambda: self._arrive(space))
        elif event.name == "lapse" and state == "seeking":
            self._head_for_destination()
        elif event.name == "parked" and not self._staying:
            self._stay(event.fields["trip"], event.fields["space"])
        elif event.name in ("refused", "cancel", "leave"):
            self.motion.leave()

    def _arrive(self, space: int) -> None:
        if self._driver.state != "granted":
            return
        if self.motion.pull_in(space):
            self._drive_s = (self._machine.now - self._departed_at) * self._speedup
            self._driver.park()
        else:
            self._head_for_destination()
            self._driver.taken()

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
