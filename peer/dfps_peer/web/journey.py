"""The driver's choices and the trip they lead to. Kept on the phone, they outlive a restart."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from dfps_common.city.plane import Point, norms
from dfps_common.city.vehicle import CAR, Vehicle
from dfps_common.errors import InputError
from dfps_common.privacy.cloak import Cloak
from dfps_common.settings import MAX_STAY_S
from dfps_common.wire.schema import Count, Seconds
from dfps_peer.phone.contact import Contact
from dfps_peer.phone.phone import DEFAULT_K, DEFAULT_STAY_S, Phone
from dfps_peer.phone.places import require_in_city
from dfps_peer.phone.saved import Saved
from dfps_peer.phone.view import PhoneEvent
from dfps_peer.web.cards import Place
from dfps_peer.web.language import ENGLISH, t
from dfps_peer.web.moments import moment_text
from dfps_peer.web.receipts import Receipts

log = logging.getLogger(__name__)

Stage = Literal[
    "choosing", "approaching", "seeking", "granted", "claiming", "parking", "parked", "refused"
]
DRIVING: tuple[Stage, ...] = ("approaching", "seeking", "granted")
IN_SPACE: tuple[Stage, ...] = ("claiming", "parking", "parked")

FILE, RECORD = "journey.sqlite", "journey/1"
MAX_RECENT = 6
LONG_WALK_M = 500.0
NEAR_M = 25.0
"""A point this close to a listed destination is named after it."""
OUTSIDE_M = 1000.0
"""From the nearest street."""
EXTENSION_S = 3600.0
PRIVACY_STEPS = (1, 3, 5, 10, 20)
NEWS = ("lapse", "taken", "displaced", "leave", "fallback")


@dataclass(frozen=True, slots=True)
class Choices:
    k: Count = DEFAULT_K
    stay_s: Seconds = DEFAULT_STAY_S
    fair: bool = False
    destination: Place | None = None
    refusal: str | None = None
    driving: bool = False
    need: Count = 1
    """Numbers the driver's needs for a space. One ends when it is met or given up."""
    recent: tuple[Place, ...] = ()
    """Destinations that the driver set out for, the latest first."""
    parked_unix_s: Seconds | None = None
    vehicle: Vehicle = CAR
    language: str = ENGLISH


class Journey:
    def __init__(self, phone: Phone) -> None:
        self.phone, self.network, self.city = phone, phone.network, phone.city
        self.ks = [k for k in PRIVACY_STEPS if k <= max(len(self.city.destinations), 1)]
        self._saved = Saved.or_afresh(phone.folder / FILE, RECORD, Choices())
        self.receipts = Receipts(phone.folder, self.city.time_zone)
        self.on_need_ended: list[Callable[[], object]] = []
        """A service withdraws its open orders here, so that none costs money later."""
        self.trip_stay_s = self.stay_s
        """The stay of the latest trip, which a service may have chosen."""
        self.news: str | None = None
        """The event that the driver should know of: one of `NEWS`, `neighbour` or `interrupted`."""
        self.listeners: list[Callable[[str, dict[str, Any]], object]] = []
        self.follows_browser = False
        """The position came from the browser, so a page that is reloaded goes on sending it."""
        self.contact = Contact(phone)
        self._set_by_hand: Point | None = None
        self._wanted_until_unix_s = 0.0
        if self.choices.vehicle != CAR:
            phone.vehicle = self.choices.vehicle
        if self.stage not in IN_SPACE:
            self.remember(parked_unix_s=None)
        if self.choices.driving and phone.state == "idle":
            self.news = "interrupted"
            self.remember(driving=False)

    @property
    def choices(self) -> Choices:
        return self._saved.value

    def remember(self, **changes: Any) -> None:
        self._saved.set(replace(self.choices, **changes))

    @property
    def k(self) -> int:
        return max(k for k in self.ks if k <= max(self.choices.k, 1))

    @property
    def stay_s(self) -> float:
        return self.choices.stay_s

    @property
    def fair(self) -> bool:
        return self.choices.fair and self.offers_fair

    @property
    def destination(self) -> Place | None:
        return self.choices.destination

    @property
    def refusal(self) -> str | None:
        return self.choices.refusal

    @property
    def position(self) -> Point | None:
        """Where the car is. A parked one is in its space, wherever the phone has gone."""
        trip = self.phone.snapshot().trip if self.stage in IN_SPACE else None
        return (trip and trip.space_position) or self.phone.position

    @property
    def located(self) -> bool:
        """Whether the position follows the car, and was not set by hand."""
        return self.phone.position not in (None, self._set_by_hand) and not self.phone.fixed

    @property
    def origin(self) -> Place | None:
        """The car's position, if it was set by hand."""
        position = self.phone.position
        return self.place_at(position) if position and position == self._set_by_hand else None

    @property
    def is_outside(self) -> bool:
        segments, position = self.city.streets.segments, self.position
        return bool(position and segments.nearest(np.array([position])).distance_m[0] > OUTSIDE_M)

    @property
    def stage(self) -> Stage:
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

    @property
    def arrival_unix_s(self) -> float:
        """What a time limit counts from."""
        return (self.stage in IN_SPACE and self.choices.parked_unix_s) or time.time()

    @property
    def leave_by_unix_s(self) -> float | None:
        trip = self.phone.snapshot().trip
        if not trip or trip.space is None:
            return None
        return self.city.terms(trip.space, self.arrival_unix_s, self.phone.vehicle).leave_by_unix_s

    @property
    def left_s(self) -> float | None:
        """For how long the space is held, and may be used."""
        trip = self.phone.snapshot().trip
        if not trip or trip.until_unix_s is None:
            return None
        return max(min(trip.until_unix_s, self.leave_by_unix_s or math.inf) - time.time(), 0.0)

    @property
    def unconfirmed_until_unix_s(self) -> float | None:
        """The end of a longer stay that has been asked for, and not yet acknowledged."""
        wanted_s = self._wanted_until_unix_s - time.time()
        # A lease is counted short by the clocks' drift, so an acknowledged stay may be a bit less.
        unconfirmed = self.stage == "parked" and (self.left_s or 0.0) < wanted_s * 0.99 - 5
        return self._wanted_until_unix_s if unconfirmed else None

    def extend(self) -> None:
        """Stay an hour longer than was last asked for, as far as the signs allow."""
        now, speedup = time.time(), self.network.settings.speedup
        until = self.unconfirmed_until_unix_s or now + (self.left_s or 0.0)
        latest = self.leave_by_unix_s or now + MAX_STAY_S / speedup
        if until > latest - 60:
            at = moment_text(self.city, latest)
            raise InputError(t("you may not stay here after {at}", at=at))
        wanted = min(until + EXTENSION_S / speedup, latest)
        self.phone.extend((wanted - now) * speedup)
        self._wanted_until_unix_s = wanted

    def place_at(self, point: Point) -> Place:
        """Named after what is there."""
        require_in_city(self.city, point)
        places = self.city.destinations
        away_m = norms(places.xy - point)
        if away_m.min(initial=math.inf) <= NEAR_M and (name := places.names[int(away_m.argmin())]):
            return Place(t("Near {name}", name=name), point)
        return Place(self.street_at(point) or t("A point on the map"), point)

    def street_at(self, point: Point) -> str:
        segments = self.city.streets.segments
        return segments.names[int(segments.nearest(np.array([point])).segment[0])]

    def choose(self, destination: Place | None) -> None:
        if self.stage not in ("choosing", "refused"):
            raise InputError(t("end this trip before choosing another destination"))
        if destination:
            require_in_city(self.city, destination.point)
        if destination != self.destination:
            self._end_need()
        self.remember(destination=destination, refusal=None)
        self.news = None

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
            raise InputError(t("say where you are first"))
        # A position set by hand never comes any nearer, so there is no point in waiting.
        now = self.position == self._set_by_hand
        self.phone.start(destination.point, self.k, stay_s, fair=self.fair, now=now)
        recent = dict.fromkeys((destination, *self.choices.recent))
        self.remember(driving=True, recent=tuple(recent)[:MAX_RECENT])
        self.trip_stay_s = stay_s

    def cancel(self) -> None:
        """Give up the trip, or leave the space."""
        self.phone.cancel()
        self.remember(driving=False)
        self._end_need()

    def _end_need(self) -> None:
        self.remember(need=self.choices.need + 1)
        for withdraw in self.on_need_ended:
            withdraw()

    def _on_leave(self, space: int) -> None:
        self.remember(destination=None, driving=False, parked_unix_s=None)
        self._wanted_until_unix_s = 0.0
        if not self.located:
            # The space is a better guess of where the car is than the start of its last trip.
            x, y = self.city.spaces.xy[space].tolist()
            self.move((x, y), by_hand=True)

    def _on_state(self, state: str) -> None:
        self.contact.reset()
        if state in IN_SPACE and self.choices.parked_unix_s is None:
            self.remember(driving=False, parked_unix_s=time.time())
            self._end_need()
        elif state not in IN_SPACE and self.stage not in IN_SPACE:
            self.remember(parked_unix_s=None)

    def hear(self, event: PhoneEvent) -> None:
        name, idle = event.name, self.phone.state == "idle"
        if name == "refused" and idle:
            self.remember(refusal=str(event.fields.get("reason")), driving=False)
        elif name == "request":
            self.remember(refusal=None)
        elif name == "leave" and idle:
            self._on_leave(event.fields["space"])
        elif name == "state":
            self._on_state(event.fields["state"])
        if name == "lapse" and self.stage in IN_SPACE:
            self.news = None
        elif name in ("lapse", "taken") and self.phone.connection.role.driver.curbs.guided:
            # On a search, passing the held space or giving it up is routine.
            self.news = "lapse" if name == "lapse" and "cause" not in event.fields else None
        elif name in NEWS:
            self.news = name
        elif name == "grant" and event.fields.get("from_neighbour"):
            self.news = "neighbour"
        elif name in ("parked", "cancel", "refused"):
            self.news = None
        for listener in self.listeners:
            try:
                listener(name, event.fields)
            except Exception:
                log.exception("a panel failed on the event %s", name)
