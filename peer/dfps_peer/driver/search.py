"""From a cloak to a manager that has the request: steps 1 to 4 of a request's life."""

import math
from typing import Protocol

from dfps_common.city.vehicle import CAR
from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.parking.hold_messages import Redirect
from dfps_common.parking.messages import Offer, Queued, Request, SpaceRequest, Withdraw
from dfps_common.parking.planner import junction_at
from dfps_common.wire.schema import Address, Point
from dfps_peer.driver.trip import Trip

MAX_REDIRECTS = 8
TRIES = 2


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
    def __init__(self, machine: Machine, network: Network) -> None:
        self._machine, self._network, self._settings = machine, network, network.settings
        self._trip: Trip | None = None
        self._manager: Address | None = None
        self._widened_m = 0.0
        self.urgent_since: float | None = None
        self._timer = machine.timer(self._on_timer)
        machine.on(Offer, self._on_offer)
        machine.on(Queued, self._on_queued)
        machine.on(Redirect, self._on_redirect)

    def start(self, trip: Trip) -> None:
        self._trip, self._began = trip, self._machine.now
        self.urgent_since = self._machine.now if trip.displaced or trip.hurried else None
        self._urgent_at = math.inf
        """When the manager has said that the request falls due."""
        self._failures = self._redirects = self._unanswered = 0
        self._fallback = False
        if self._settings.central:
            self._manager = self._network.dispatcher
        if self._manager:
            self._want()
        else:
            self._request()

    def stop(self, *, withdraw: bool = False) -> None:
        if withdraw and self._trip and self._manager:
            self._machine.send(self._manager, Withdraw(self._trip.id))
        self._trip = None
        self._timer.cancel()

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

    def _patience_s(self) -> float:
        """It grows with the wait, so that drivers do not swamp a network that is already slow."""
        settings, now = self._settings, self._machine.now
        waited_s = 0.0 if self.urgent_since is None else now - self.urgent_since
        patience_s = max(settings.retry_s * (1 + self._failures / 2), waited_s / 2)
        return min(patience_s, 1.5 * settings.report_s)

    def _request(self) -> None:
        assert self._trip
        self._manager, self._fallback, self._redirects, self._unanswered = None, False, 0, 0
        self._fallbacks: list[Address] = []
        self._calm_s(self._trip)
        self._machine.send(self._network.dispatcher, Request(self._trip.id, self._trip.cloak))
        self._timer.start(self._patience_s())

    def _want(self) -> None:
        trip, now = self._trip, self._machine.now
        assert trip and self._manager
        self._calm_s(trip)
        blind = self._manager == self._network.dispatcher and trip.k > 1
        blind = blind and not self._settings.central
        want = SpaceRequest(
            trip=trip.id,
            ask=trip.asks.next(now),
            cloak=trip.cloak,
            widened_m=self._widened_m,
            destination=None if blind else trip.destination,
            fix=None if blind else trip.locate(),
            stay_s=trip.stay_s,
            urgent=self.urgent_since is not None,
            displaced=trip.displaced,
            fallback=self._fallback,
            waited_s=now - self._began,
            avoid=tuple(trip.avoid),
            outlook=trip.outlook,
            looks=trip.looks(now),
            vehicle="" if blind or trip.vehicle == CAR else str(trip.vehicle),
        )
        self._machine.send(self._manager, want)
        self._unanswered += 1
        self._timer.start(self._patience_s())

    def _on_timer(self) -> None:
        if self._manager and (self._unanswered < TRIES or self._settings.central):
            self._failures += self._unanswered > 0
            self._want()
            return
        self._failures += 1
        # Another manager learns the destination only once the usual one has failed twice.
        if self._manager is None and self._fallbacks and self._failures > 1:
            self._machine.mark("fallback manager asked")
            self._manager, self._fallback = self._fallbacks[0], True
            self._want()
        else:
            self._machine.mark("request sent again")
            self._request()

    def _on_offer(self, sender: Address, offer: Offer) -> None:
        if not self._trip or offer.trip != self._trip.id or self._manager:
            return
        self._widened_m, self._trip.outlook = offer.radius_m, offer.outlook
        if offer.at_centre:
            self._manager = sender
            self._want()
        elif len(self._fallbacks) < self._settings.max_offers:
            self._fallbacks.append(sender)

    def _on_queued(self, sender: Address, queued: Queued) -> None:
        if not self._trip or queued.trip != self._trip.id or sender != self._manager:
            return
        self._failures = self._redirects = self._unanswered = 0
        if self.urgent_since is not None:
            return
        self._urgent_at = self._machine.now + queued.next_s if queued.urgent else math.inf
        # A car that stands just short of being urgent must not report without pause.
        calm_s, pause_s = self._calm_s(self._trip), self._settings.period_s / 4
        self._timer.start(min(queued.next_s, max(calm_s, pause_s) if calm_s > 1e-3 else 0.0))

    def _on_redirect(self, sender: Address, redirect: Redirect) -> None:
        if not self._trip or redirect.trip != self._trip.id or redirect.space is not None:
            return
        if sender != self._manager:
            return
        self._redirects += 1
        self._urgent_at = math.inf
        if redirect.to == self._network.dispatcher or self._redirects > MAX_REDIRECTS:
            self._manager, self._fallbacks = None, []
            if self._redirects == 1:
                self._request()
            else:
                self._timer.within(self._settings.retry_s / 2)
        else:
            self._manager, self._unanswered = redirect.to, 0
            self._want()
