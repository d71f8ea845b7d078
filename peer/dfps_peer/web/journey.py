"""The driver's choices and the trip they lead to. Kept on the phone, they outlive a reload."""

import logging
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from dfps_common.city.plane import Point, norms
from dfps_common.errors import InputError
from dfps_common.privacy.cloak import Cloak
from dfps_peer.phone.phone import DEFAULT_K, DEFAULT_STAY_S, Phone
from dfps_peer.phone.places import require_in_city
from dfps_peer.phone.view import PhoneEvent
from dfps_peer.web.cards import Place

log = logging.getLogger(__name__)

RoleFactory = Literal[
    "choosing", "approaching", "seeking", "granted", "parking", "parked", "refused"
]

LONG_WALK_M = 500.0
NEAR_M = 25.0
"""A point this close to a listed destination is named after it."""
PRIVACY_STEPS = (1, 3, 5, 10, 20)


class Journey:
    def __init__(self, phone: Phone) -> None:
        self.phone, self.network, self.city = phone, phone.network, phone.city
        self.ks = [k for k in PRIVACY_STEPS if k <= max(len(self.city.destinations), 1)]
        self.k = max(k for k in self.ks if k <= DEFAULT_K)
        self.stay_s = DEFAULT_STAY_S
        self.fair = False
        self.destination: Place | None = None
        self.refusal: str | None = None
        self.news: str | None = None
        """The event that the driver should know of: `lapse`, `taken`, `displaced` or `leave`."""
        self.listeners: list[Callable[[str, dict[str, Any]], object]] = []
        self.follows_browser = False
        """The position came from the browser, so a page that is reloaded goes on sending it."""
        self._set_by_hand: Point | None = None

    @property
    def position(self) -> Point | None:
        return self.phone.position

    @property
    def stage(self) -> RoleFactory:
        state = self.phone.state
        if state == "idle" or state == "ended":
            return "choosing" if self.refusal is None else "refused"
        return state

    @property
    def walk_m(self) -> float | None:
        trip = self.phone.snapshot().trip
        return trip.walk_m if trip else None

    @property
    def needs_alternative(self) -> bool:
        """The curb has refused the driver, or offers only a long walk."""
        long_walk = self.stage == "granted" and (self.walk_m or 0.0) > LONG_WALK_M
        return long_walk or self.stage == "refused"

    @property
    def offers_fair(self) -> bool:
        return bool(self.phone.use_fair) and "coordinator" in self.network.servers

    @property
    def cloak(self) -> Cloak | None:
        """The one that was sent, or else the one that will be."""
        if trip := self.phone.snapshot().trip:
            return trip.cloak
        if self.destination and self.stage == "choosing":
            return self.phone.cloak(self.destination.point, self.k)
        return None

    def place_at(self, point: Point) -> Place:
        """Named after what is there."""
        require_in_city(self.city, point)
        places = self.city.destinations
        away_m = norms(places.xy - point)
        if away_m.min(initial=math.inf) <= NEAR_M and (name := places.names[int(away_m.argmin())]):
            return Place(f"Near {name}", point)
        return Place(self.street_at(point) or "A point on the map", point)

    def street_at(self, point: Point) -> str:
        segments = self.city.streets.segments
        return segments.names[int(segments.nearest(np.array([point])).segment[0])]

    def choose(self, destination: Place | None) -> None:
        if self.stage not in ("choosing", "refused"):
            raise InputError("end this trip before choosing another destination")
        if destination:
            require_in_city(self.city, destination.point)
        self.destination, self.refusal, self.news = destination, None, None

    def move(self, position: Point, *, by_hand: bool) -> None:
        if by_hand:
            require_in_city(self.city, position)
            self._set_by_hand = position
        self.phone.set_position(position)
        self.follows_browser = not by_hand

    def go(self, destination: Place, stay_s: float) -> None:
        """Start an ordinary trip, with the privacy that the driver has chosen."""
        self.choose(destination)
        if self.position is None:
            raise InputError("say where you are first")
        # A position set by hand never comes any nearer, so there is no point in waiting.
        now = self.position == self._set_by_hand
        self.phone.start(destination.point, self.k, stay_s, fair=self.fair, now=now)

    def cancel(self) -> None:
        """Give up the trip, or leave the space."""
        self.phone.cancel()

    def hear(self, event: PhoneEvent) -> None:
        name, idle = event.name, self.phone.state == "idle"
        if name == "refused" and idle:
            self.refusal = str(event.fields.get("reason"))
        elif name == "request":
            self.refusal = None
        elif name == "leave" and idle:
            self.destination = None
        if name in ("lapse", "taken", "displaced", "leave"):
            self.news = name
        elif name in ("parked", "cancel", "refused"):
            self.news = None
        for listener in self.listeners:
            try:
                listener(name, event.fields)
            except Exception:
                log.exception("a panel failed on the event %s", name)
