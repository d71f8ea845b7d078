"""A scripted driver who plans on the phone and gets each space from the network: TDTSP-FPA."""

from dataclasses import replace
from functools import lru_cache

from dfps_common.city.model import City
from dfps_common.machine.machine import Event
from dfps_lab.car import Car
from dfps_lab.roles import Phone
from dfps_lab.studies.routes.rounds import (
    EdgeTimer,
    Round,
    navigator,
    nearest_stop,
    planned_stop,
)
from dfps_services.routes.messages import MAX_EDGE_S, ROUTES, SpeedReport
from dfps_services.routes.outlook import Outlook, ask_outlook
from dfps_services.routes.paths import Paths
from dfps_services.routes.profile import Profile
from dfps_services.routes.reporting import ReportFilter
from dfps_services.routes.traffic import Traffic


@lru_cache(maxsize=4)
def at_speed_limits(city: City) -> Outlook:
    """Simulated streets have no rush hours, only the crowds that the run itself makes."""
    return Outlook(Paths(Traffic(Profile(city, rush_hours=False))))


class GuidedLeg:
    """One stop, under one key. Unlike a real phone, it asks and reports under that key too."""

    def __init__(self, phone: Phone, trip: Round) -> None:
        self._phone, self._trip, self._machine = phone, trip, phone.machine
        self._network = network = phone.agent.network
        self._motion = phone.motion
        self._stop = nearest_stop(network.city, trip)
        self._discretion = ReportFilter(network.city)
        phone.driven, phone.following = True, trip.after(self._stop, trip.origin)
        phone.machine.on_event(self._on_event)
        timer, speedup = EdgeTimer(self._report), network.settings.speedup
        phone.motion.turn_watchers.append(
            lambda edge: timer.turn(edge, phone.machine.now * speedup)
        )
        ask_outlook(phone.machine, network, at_speed_limits(network.city), self._set_out)

    def _set_out(self, outlook: Outlook) -> None:
        trip, machine, motion = self._trip, self._machine, self._motion
        if trip.complies:
            self._stop = planned_stop(outlook, trip, machine.unix_s)
            motion.navigate = navigator(lambda: outlook.paths, lambda: machine.unix_s)
        stay_s = trip.stay_s if self._is_last else None
        leg = replace(trip, destination=self._stop.point, stay_s=stay_s)
        Car(machine, self._phone.agent, leg, motion)

    @property
    def _is_last(self) -> bool:
        return self._trip.stays_at_last and len(self._trip.stops) == 1

    def _on_event(self, event: Event) -> None:
        if event.name == "arrive" and not self._is_last:
            away_s = self._stop.stay_s + 2 * event.fields["walk_s"]
            self._machine.after(away_s / self._network.settings.speedup, self._leave)
        if event.name in ("arrive", "refused"):
            self._phone.following = self._trip.after(self._stop, self._motion.locate().node)

    def _leave(self) -> None:
        if self._phone.agent.driver.state == "parked":
            self._phone.agent.driver.leave()

    def _report(self, edge: int, time_s: float) -> None:
        report, city = SpeedReport(edge, min(time_s, MAX_EDGE_S)), self._network.city
        origin = city.streets.node_xy[self._trip.origin].tolist()
        private = [origin, *(stop.point for stop in self._trip.stops)]
        if self._discretion.allows(report, self._machine.unix_s, private):
            self._machine.send(self._network.servers[ROUTES], report)
