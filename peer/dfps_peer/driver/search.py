"""From a cloak to a manager that has the request: steps 1 to 4 of a request's life."""

import math
from dataclasses import replace
from typing import Protocol

from dfps_common.city.vehicle import CAR
from dfps_common.machine.machine import Machine
from dfps_common.machine.pacing import Backoff
from dfps_common.network import Network
from dfps_common.parking.hold_messages import Redirect
from dfps_common.parking.messages import Busy, Offer, Queued, Request, SpaceRequest
from dfps_common.parking.planner import junction_at
from dfps_common.settings import MAX_STAY_S
from dfps_common.wire.schema import Address, Point
from dfps_peer.driver.trip import Trip

MAX_REDIRECTS = 8
TRIES = 2
BLIND_STAY_S = 900.0
"""The dispatcher is told a stay only to this, since an exact one could be recognised later."""


class Search(Protocol):
    """A way of getting a manager to send the driver a `Grant` or `Refused`."""

    urgent_since: float | None

    def start(self, trip: Trip) -> None: ...

    def stop(self, *, withdraw: bool = False) -> None: ...


def clock_s_to(network: Network, trip: Trip, point: Point, within_m: float) -> float:
    """Seconds on the clock until the car is this close to a point."""
    city, fix = network.city, trip.locate()
    driving_s = city.travel.drive_to_node_s(fix.node, junction_at(city, point)) + fix.lead_s
    return (driving_s - within_m / network.mean_speed_mps) / network.settings.speedup


def clock_s_before(network: Network, trip: Trip, driving_s: float) -> float:
    """Seconds on the clock until the car is this much driving from its cloak.

    It goes by the cloak, so that timing tells no more. But the way to a cloak's centre can be long
    even from within it, so it is 0 once the car has arrived. Only a place that is not a listed
    destination can lie outside its cloak.
    """
    settings, cloak = network.settings, trip.cloak
    near_s = clock_s_to(network, trip, cloak.centre, cloak.radius_m) - driving_s / settings.speedup
    arrival_s = clock_s_to(network, trip, trip.destination, 0.0)
    if math.dist(trip.destination, cloak.centre) > cloak.radius_m:
        arrival_s -= settings.laxity_s / settings.speedup
    return min(near_s, arrival_s)


class SpaceSearch:
    """Finds the manager at the cloak's centre and keeps it informed, or else a neighbour of it."""

    def __init__(self, machine: Machine, network: Network) -> None:
        self._machine, self._network, self._settings = machine, network, network.settings
        self._trip: Trip | None = None
        self._manager: Address | None = None
        self._fallbacks: list[Address] = []
        self._widened_m, self._busy = 0.0, False
        self.urgent_since: float | None = None
        self.fallback = False
        """The usual manager did not answer, and a neighbour is asked instead."""
        self._backoff = Backoff(machine.rng, self._settings.retry_s, self._settings.longest_retry_s)
        self._timer = machine.timer(self._on_timer)
        machine.on(Offer, self._on_offer)
        machine.on(Queued, self._on_queued)
        machine.on(Busy, self._on_busy)
        machine.on(Redirect, self._on_redirect)

    def start(self, trip: Trip) -> None:
        self._trip, self._began = trip, self._machine.now
        self.urgent_since = self._machine.now if trip.displaced or trip.hurried else None
        self._urgent_at = math.inf
        """When the manager has said that the request falls due."""
        self._redirects = self._unanswered = 0
        self._backoff.reset()
        self.fallback, self._fallbacks = False, []
        if self._manager:
            self._want()
        else:
            self._request()

    def stop(self, *, withdraw: bool = False) -> None:
        if withdraw and self._trip and self._manager:
            blind = self._is_blind(self._trip)
            withdrawal = self._trip.withdrawal(self._machine.now, blind=blind)
            self._machine.send(self._manager, replace(withdrawal, looks=()), alias=blind)
        self._trip = None
        self._timer.cancel()

    def _is_blind(self, trip: Trip) -> bool:
        """As a manager, the dispatcher is sent the cloak again and no more."""
        return self._manager == self._network.dispatcher and trip.k > 1

    def _calm_s(self, trip: Trip) -> float:
        """How long until the request is urgent."""
        if self.urgent_since is not None:
            return 0.0
        now = self._machine.now
        near_s = clock_s_before(self._network, trip, self._settings.laxity_s)
        calm_s = min(near_s, self._urgent_at - now)
        if calm_s <= 1e-3:
            self.urgent_since = now
        return calm_s

    def _request(self) -> None:
        assert self._trip
        self._manager, self.fallback, self._redirects, self._unanswered = None, False, 0, 0
        self._calm_s(self._trip)
        self._send_cloak(self._trip)
        self._wait(self._trip, self._backoff.next_s())

    def _send_cloak(self, trip: Trip) -> None:
        elsewhere = self.urgent_since is not None and self._backoff.tries > 0 and not self._busy
        self._busy = False
        request = Request(trip.cover.id, trip.cloak, elsewhere)
        self._machine.send(self._network.dispatcher, request, alias=True)

    def _wait(self, trip: Trip, wait_s: float) -> None:
        """However slow the retries have become, the request is repeated when it falls due."""
        calm_s = self._calm_s(trip) if wait_s > self._settings.retry_s else 0.0
        self._timer.start(min(wait_s, max(calm_s, self._settings.retry_s)) if calm_s else wait_s)

    def _want(self) -> None:
        trip, now, settings = self._trip, self._machine.now, self._settings
        assert trip and self._manager
        self._calm_s(trip)
        blind = self._is_blind(trip)
        trip.disclosed |= not blind
        rounded_s = min(math.ceil(trip.stay_s / BLIND_STAY_S) * BLIND_STAY_S, MAX_STAY_S)
        want = SpaceRequest(
            trip=trip.cover.id if blind else trip.id,
            ask=trip.asks.next(now),
            cloak=trip.cloak,
            widened_m=self._widened_m,
            destination=None if blind else trip.destination,
            fix=None if blind else trip.locate(),
            stay_s=rounded_s if blind else trip.stay_s,
            urgent=self.urgent_since is not None,
            displaced=trip.displaced,
            fallback=self.fallback,
            waited_s=now - self._began,
            avoid=tuple(trip.cover.avoid if blind else trip.avoid),
            outlook=trip.outlook,
            looks=trip.looks(now, blind=blind),
            vehicle="" if trip.vehicle == CAR else str(trip.vehicle),
        )
        self._machine.send(self._manager, want, alias=blind)
        self._unanswered += 1
        # A driver who is kept waiting asks less often, but before the manager forgets the request.
        waited_s = (
            0.0 if self.urgent_since is None or self._unanswered > 1 else now - self.urgent_since
        )
        self._wait(trip, max(self._backoff.next_s(), min(waited_s / 2, 1.5 * settings.report_s)))

    def _on_timer(self) -> None:
        assert self._trip
        urgent = self._calm_s(self._trip) <= 1e-3
        if self._manager and self._unanswered < TRIES:
            if self._unanswered and urgent and not self._fallbacks:
                self._send_cloak(self._trip)
            self._want()
        # Another manager learns the destination only once the usual one has failed twice.
        elif urgent and self._fallbacks and self._backoff.tries >= TRIES:
            self._machine.mark("fallback manager asked")
            self._manager, self.fallback, self._unanswered = self._fallbacks.pop(), True, 0
            self._want()
        else:
            self._machine.mark("request sent again")
            self._request()

    def _on_offer(self, sender: Address, offer: Offer) -> None:
        if not self._trip or offer.trip != self._trip.cover.id or sender == self._manager:
            return
        self._widened_m, self._trip.outlook = offer.radius_m, offer.outlook
        if offer.at_centre and (self._manager is None or self._unanswered >= TRIES):
            if self._backoff.tries == 1:
                self._backoff.reset()
            self._manager, self.fallback, self._unanswered = sender, False, 0
            self._want()
        elif not offer.at_centre and sender not in self._fallbacks:
            # The nearest are the deepest in the tree, so they answer last.
            self._fallbacks = [*self._fallbacks, sender][-self._settings.max_offers :]

    def _on_queued(self, sender: Address, queued: Queued) -> None:
        if not self._trip or queued.trip not in self._trip.ids or sender != self._manager:
            return
        self._redirects = self._unanswered = 0
        self._backoff.reset()
        self._fallbacks = []
        if self.urgent_since is not None:
            return
        self._urgent_at = self._machine.now + queued.next_s if queued.urgent else math.inf
        # A car that stands just short of being urgent must not report without pause.
        calm_s, pause_s = self._calm_s(self._trip), self._settings.period_s / 4
        self._timer.start(min(queued.next_s, max(calm_s, pause_s) if calm_s > 1e-3 else 0.0))

    def _on_busy(self, sender: Address, busy: Busy) -> None:
        """One that is busy is not taken for dead: asking others would only add to the load."""
        if self._trip and busy.trip in self._trip.ids:
            self._busy = True
            if sender == self._manager:
                self._unanswered = 0
            wait_s = min(busy.retry_s, self._settings.longest_retry_s)
            wait_s *= self._machine.rng.uniform(1, 2)
            self._timer.start(max(wait_s, self._timer.due - self._machine.now))

    def _on_redirect(self, sender: Address, redirect: Redirect) -> None:
        if not self._trip or redirect.trip not in self._trip.ids or redirect.space is not None:
            return
        if sender != self._manager:
            return
        self._redirects += 1
        self._urgent_at = math.inf
        if self._redirects == 1:
            self._backoff.reset()
        if redirect.to == self._network.dispatcher or self._redirects > MAX_REDIRECTS:
            self._manager, self._fallbacks = None, []
            if self._redirects == 1:
                self._request()
            else:
                self._timer.within(self._settings.retry_s / 2)
        else:
            self._manager, self._unanswered = redirect.to, 0
            self._want()


class CentralSearch(SpaceSearch):
    """For comparison: the dispatcher serves everyone, and is told their destinations."""

    def _is_blind(self, trip: Trip) -> bool:
        return False

    def _request(self) -> None:
        self._manager, self._unanswered = self._network.dispatcher, 0
        self._want()

    def _send_cloak(self, trip: Trip) -> None:
        pass


def search_for(machine: Machine, network: Network) -> SpaceSearch:
    return (CentralSearch if network.settings.central else SpaceSearch)(machine, network)
