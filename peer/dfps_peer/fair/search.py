"""Seeking a space through the coordinator, and the ordinary way if that fails."""

import math

import numpy as np

from dfps_common.errors import InputError
from dfps_common.fair.cars import Cars
from dfps_common.fair.disclosure import BLUR_M, GRAIN_M
from dfps_common.fair.messages import COORDINATOR, Answer, Apply, Ask, Noted
from dfps_common.machine.machine import Gone, Machine
from dfps_common.network import Network
from dfps_common.parking.messages import Withdraw
from dfps_common.wire.schema import Address
from dfps_peer.agent import Agent
from dfps_peer.driver.search import Search, clock_s_to
from dfps_peer.driver.trip import Trip
from dfps_peer.fair.walks import coarse_walks_m

TRIES = 5


def choose_fair(agent: Agent, blur_m: float = BLUR_M) -> None:
    """Make this agent's trip a fair one. Show the driver `disclosure.NOTICE` first."""
    if COORDINATOR not in agent.network.servers:
        raise InputError("this network has no coordinator, so it offers no fair parking")
    if not isinstance(agent.driver.search, FairSearch):
        agent.driver.search = FairSearch(agent.machine, agent.network, agent.driver.search, blur_m)


class FairSearch:
    """A trip that has fallen back stays with the ordinary seeker."""

    def __init__(self, machine: Machine, network: Network, ordinary: Search, blur_m: float) -> None:
        self._machine, self._network, self._settings = machine, network, network.settings
        self._coordinator = network.servers[COORDINATOR]
        self._ordinary, self._blur_m = ordinary, blur_m
        self._trip: Trip | None = None
        self._fallen_back = False
        self._urgent_since: float | None = None
        self._began, self._due_at, self._unanswered = 0.0, math.inf, 0
        self._row: tuple[int, int, Cars] | None = None
        """The latest sitting, its number of candidates, and the walks to them."""
        self._timer = machine.timer(self._apply)
        machine.on(Noted, self._on_noted)
        machine.on(Ask, self._on_ask)
        machine.on_signal(Gone, self._on_gone)
        machine.watch(lambda: [self._coordinator] if self._trip else [])

    @property
    def urgent_since(self) -> float | None:
        if self._urgent_since is None and self._fallen_back:
            return self._ordinary.urgent_since
        return self._urgent_since

    @urgent_since.setter
    def urgent_since(self, since: float | None) -> None:
        self._urgent_since = self._ordinary.urgent_since = since
        if self._trip:
            self._timer.start(0.0)

    def start(self, trip: Trip) -> None:
        self._urgent_since = self._row = None
        if self._fallen_back:
            self._ordinary.start(trip)
        else:
            self._trip, self._began, self._unanswered = trip, self._machine.now, 0
            self._apply()

    def stop(self, *, withdraw: bool = False) -> None:
        if self._trip:
            self._machine.send(self._coordinator, Withdraw(self._trip.id))
        self._trip = self._row = None
        self._timer.cancel()
        self._ordinary.stop(withdraw=withdraw)

    def _apply(self) -> None:
        trip, now, settings = self._trip, self._machine.now, self._settings
        assert trip
        laxity_s = settings.laxity_s / settings.speedup
        told_s = clock_s_to(self._network, trip, trip.cloak.centre, trip.cloak.radius_m) - laxity_s
        # One-way streets can keep a car that is at its destination far from its cloak's centre.
        # That makes it urgent, but the time that the coordinator is told goes by the cloak alone.
        due_s = min(told_s, clock_s_to(self._network, trip, trip.destination, 0.0) - laxity_s)
        if self._urgent_since is None and (trip.displaced or trip.hurried or due_s <= 1e-3):
            self._urgent_since = now
        if self._unanswered >= TRIES:
            self._fall_back("the coordinator does not answer")
        elif self._urgent_since is not None and now - self._urgent_since > settings.suspect_s:
            # Only a manager refuses a driver, so this is also how a full city says no.
            self._fall_back("the coordinator found no space in time")
        else:
            calm = self._urgent_since is None
            self._due_at = now + due_s if calm else math.inf
            application = Apply(
                trip=trip.id,
                ask=trip.asks.next(now),
                cloak=trip.cloak,
                stay_s=trip.stay_s,
                due_s=told_s if calm else 0.0,
                waited_s=now - self._began,
                displaced=trip.displaced,
                avoid=tuple(trip.avoid),
            )
            self._machine.send(self._coordinator, application)
            self._unanswered += 1
            self._timer.start(settings.retry_s)

    def _fall_back(self, reason: str) -> None:
        trip = self._trip
        assert trip
        self.stop()
        self._fallen_back = True
        self._machine.emit("fallback", trip=trip.id.hex(), reason=reason)
        self._ordinary.start(trip)
        if self._urgent_since is not None:
            self._ordinary.urgent_since = self._urgent_since

    def _on_gone(self, gone: Gone) -> None:
        if self._trip and gone.address == self._coordinator:
            # A last will is only a hint, so the coordinator gets one chance to answer.
            self._unanswered = TRIES - 1
            self._apply()

    def _on_noted(self, sender: Address, noted: Noted) -> None:
        if self._trip and (sender, noted.trip) == (self._coordinator, self._trip.id):
            if noted.too_busy:
                self._fall_back("the curb is too busy for a space to be promised")
                return
            self._unanswered, report_s = 0, self._settings.report_s
            urgent = self._urgent_since is not None
            self._timer.start(
                report_s / 2 if urgent else min(report_s, self._due_at - self._machine.now)
            )

    def _on_ask(self, sender: Address, ask: Ask) -> None:
        if sender != self._coordinator:
            return
        if not self._trip:
            self._machine.send(sender, Withdraw(ask.trip))
            return
        if ask.trip != self._trip.id:
            return
        if ask.candidates and max(ask.candidates) < len(self._network.city.spaces):
            self._row = (ask.fair_round, len(ask.candidates), self._measure(self._trip, ask))
        if not self._row or self._row[0] != ask.fair_round:
            return
        if question := ask.poll.question(self._row[1]):
            _, slots, values, _ = self._row[2].answer(question)
            told = () if values is None else tuple(values.tolist())
            self._machine.send(
                sender, Answer(ask.fair_round, ask.number, tuple(slots.tolist()), told)
            )

    def _measure(self, trip: Trip, ask: Ask) -> Cars:
        city, spaces = self._network.city, np.array(ask.candidates, dtype=np.intp)
        # With k=1 the cloak is the destination, and a blur would hide nothing.
        blur_m = self._blur_m if trip.k > 1 else 0.0
        walks_m = coarse_walks_m(city, trip.destination, spaces, blur_m, GRAIN_M)
        usable = city.allowed(spaces, self._machine.unix_s, trip.stay_s)
        return Cars(np.where(usable & ~np.isin(spaces, trip.avoid), walks_m, np.inf)[None])
