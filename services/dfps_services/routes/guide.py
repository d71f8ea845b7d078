"""Takes a driver through a tour: each stop is an ordinary trip, and the rest is planned anew."""

import asyncio
import math
import time
from dataclasses import replace
from random import SystemRandom
from typing import Any

import numpy as np

from dfps_common.city.model import Point
from dfps_common.city.plane import distances_along, norms, points_along
from dfps_common.errors import InputError
from dfps_common.machine.machine import Machine
from dfps_common.settings import MAX_STAY_S
from dfps_peer.phone.saved import Saved
from dfps_peer.web.cards import Place
from dfps_peer.web.journey import DRIVING, IN_SPACE, Journey
from dfps_services.routes.graph import Spot
from dfps_services.routes.outlook import Outlook, ask_outlook
from dfps_services.routes.planner import Itinerary
from dfps_services.routes.reporting import MAX_DELAY_S, ReportFilter, Stopwatch, send_alone
from dfps_services.routes.saved_tour import FILE, RECORD, SavedStop, SavedTour
from dfps_services.routes.stops import Stop
from dfps_services.routes.tour import SAME_PLACE_M, Tour

ASTRAY_M = 250.0
"""A car this far from the planned way has gone elsewhere."""
MARGIN_S = 600.0
"""Added to the stay that is declared for a space."""


class Guide:
    """Use it on the phone's event loop. Planning runs in a thread."""

    def __init__(self, journey: Journey) -> None:
        self._journey, self._city = journey, journey.city
        self._saved = Saved.or_afresh(journey.phone.folder / FILE, RECORD, SavedTour())
        saved = self._saved.value
        self.tour = saved.tour(self._city)
        self.itinerary: Itinerary | None = None
        self.outlook: Outlook | None = None
        self.trouble = ""
        self.made = [each.stop() for each in saved.made]
        self.began_at = saved.began_at
        self.under_way = False
        """Once the car is free and the plan is ready, set out for the next stop unasked."""
        self.reporting = saved.reporting
        self.planning: asyncio.Task[None] | None = None
        self._stale = self._insisted = False
        self._planned_from: Point | None = None
        self._parked: tuple[int, float] | None = None
        """The space, and when the driver is expected back."""
        self._private: list[Point] = []
        """Where this trip began and where it is going."""
        self._stopwatch, self._discretion = Stopwatch(self._city), ReportFilter(self._city)
        journey.listeners.append(self._hear)
        if self.tour.stops or self.tour.home:
            self.change(self.tour)

    @property
    def idle(self) -> bool:
        return self._journey.stage in ("choosing", "refused")

    def change(self, tour: Tour) -> None:
        self.tour, self._stale = tour, True
        self.planning = self.planning or asyncio.get_running_loop().create_task(self._plan())
        self.save()

    def save(self) -> None:
        tour = self.tour
        self._saved.set(
            SavedTour(
                tuple(map(SavedStop.of, tour.stops)),
                tour.stops.index(tour.last) if tour.last else None,
                tuple(map(SavedStop.of, self.made)),
                self.began_at,
                tour.home.point(self._city) if tour.home else None,
                self.reporting,
            )
        )

    def mark_made(self, stop: Stop) -> None:
        self.made.append(stop)
        self.itinerary = None
        self.change(self.tour.without(stop))

    def end_round_trip(self) -> None:
        self.itinerary = self.began_at = None
        self.change(replace(self.tour, home=None))

    def go(self, stop: Stop, *, insisting: bool = False) -> None:
        journey, legs = self._journey, self.itinerary.legs if self.itinerary else ()
        if journey.stage in IN_SPACE:
            raise InputError("leave this space first")
        if not self.idle:
            journey.cancel()
        extra_s = sum(leg.walk_s + leg.wait_s for leg in legs if leg.stop is stop) + MARGIN_S
        journey.go(Place(stop.name, stop.point), min(stop.stay_s + extra_s, MAX_STAY_S))
        self.under_way, self._insisted = True, insisting
        self.tour, self.began_at = replace(self.tour, first=stop), self.began_at or journey.position
        self.save()
        if not legs or legs[0].stop is not stop:
            self.change(self.tour)

    async def _plan(self) -> None:
        try:
            while self._stale:
                self._stale = False
                await self._plan_once()
        finally:
            self.planning = None

    async def _plan_once(self) -> None:
        journey, self.trouble = self._journey, ""
        if journey.position is None or not (self.tour.stops or (self.tour.home and self.made)):
            self.itinerary, self.under_way = None, False
            return
        self.outlook = await self._ask()
        tour, self._stale, self._planned_from = self.tour, False, journey.position
        start, unix_s = Spot.near(self._city, journey.position), time.time()
        if self._parked:
            start, unix_s = Spot.of_space(self._city, self._parked[0]), max(unix_s, self._parked[1])
        try:
            itinerary = await asyncio.to_thread(tour.plan, self.outlook, start, unix_s)
            if not self._stale:
                self.itinerary = itinerary
                self._follow(itinerary)
        except InputError as error:
            self.itinerary, self.trouble = None, str(error)

    async def _ask(self) -> Outlook:
        """Under a key of its own, so that the question is not tied to a trip."""
        answer: asyncio.Future[Outlook] = asyncio.get_running_loop().create_future()

        def ask(machine: Machine) -> None:
            def done(outlook: Outlook) -> None:
                machine.finished = True
                if not answer.cancelled():
                    answer.set_result(outlook)

            ask_outlook(machine, self._journey.network, self.outlook, done)

        self._journey.phone.pseudonym(ask)
        return await answer

    def _follow(self, itinerary: Itinerary) -> None:
        if not (self.under_way and itinerary.stops) or self.tour.first:
            return
        advised, bound_for = itinerary.stops[0], self._journey.destination
        if self.idle:
            self.go(advised)
        elif self._journey.stage in DRIVING and bound_for:
            if self.tour.stop_at(bound_for.point) is advised:
                self.tour = replace(self.tour, first=advised)
            elif self.tour.stop_at(bound_for.point):
                self.go(advised)

    def _hear(self, name: str, fields: dict[str, Any]) -> None:
        if name == "moved":
            self._on_move(fields["position"])
        elif name == "state" and fields["state"] in ("approaching", "seeking"):
            self._on_trip()
        elif name == "parked" and not self._parked:
            self._on_parked(fields["space"])
        elif name == "booked" and (stop := self.tour.stop_at(fields["destination"])):
            # The driver parks in a private space, which the phone hears nothing more of.
            self.under_way = False
            self.mark_made(stop)
        elif name == "leave":
            self._on_leave()
        elif name == "state" and fields["state"] == "idle" and self.idle and self.tour.first:
            # The driver gave this trip up, or was refused. Wait to be told what to do.
            self.under_way = False
            self.change(replace(self.tour, first=None))

    def _on_trip(self) -> None:
        """The page's own search may have started it, to one of the stops or to somewhere else."""
        position, bound_for = self._journey.position, self._journey.destination
        if position and bound_for and bound_for.point not in self._private[1:]:
            self._private = [position, bound_for.point]
            stop = self.tour.stop_at(bound_for.point)
            if stop and stop is not self.tour.first:
                self._insisted = True
                self.change(replace(self.tour, first=stop))

    def _on_parked(self, space: int) -> None:
        place = self._journey.destination
        stop = self.tour.stop_at(place.point) if place else None
        walk_s = float(self._city.travel.walk_s(stop.point, [space])[0]) if stop else 0.0
        begins = max(time.time() + walk_s, stop.opens_unix_s) if stop else time.time()
        self._parked = (space, begins + (stop.stay_s + walk_s if stop else 0.0))
        if stop:
            self.mark_made(stop)
        else:
            self._end_if_home(Spot.of_space(self._city, space).point(self._city))
            self.change(self.tour)

    def _end_if_home(self, position: Point) -> None:
        home = self.tour.home if self.made and not self.tour.stops else None
        if home and math.dist(home.point(self._city), position) <= SAME_PLACE_M:
            self.end_round_trip()

    def _on_leave(self) -> None:
        self._parked = None
        self.change(replace(self.tour, first=None))

    def _on_move(self, position: Point) -> None:
        if self._journey.stage in IN_SPACE:
            return
        self._end_if_home(position)
        if self.reporting and not self.idle:
            self._report(position)
        if self.tour.stops and not self.planning and self._is_astray(position):
            self.change(self.tour if self._insisted else replace(self.tour, first=None))

    def _is_astray(self, position: Point) -> bool:
        near = [self._planned_from] if self._planned_from else []
        for leg in self.itinerary.legs[:1] if self.itinerary else ():
            offsets_m = np.arange(0, distances_along(leg.line)[-1] + 1, ASTRAY_M / 5)
            near += points_along(leg.line, offsets_m).tolist()
        return not near or bool(norms(np.array(near) - position).min() > ASTRAY_M)

    def _report(self, position: Point) -> None:
        now, phone, network = time.time(), self._journey.phone, self._journey.network
        private = [*self._private, *(stop.point for stop in (*self.tour.stops, *self.made))]
        report = self._stopwatch.see(position, now)
        if report and self._discretion.allows(report, now, private):
            asyncio.get_running_loop().call_later(
                SystemRandom().uniform(0, MAX_DELAY_S),
                lambda: (
                    self.reporting and phone.pseudonym(lambda m: send_alone(m, network, report))
                ),
            )
