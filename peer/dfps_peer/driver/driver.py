"""One trip, from setting out to leaving the space. `trip.py` has the table of its states."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from dfps_common.city.travel import WALK_MPS
from dfps_common.city.vehicle import CAR, Vehicle
from dfps_common.errors import InputError
from dfps_common.machine.machine import Link, Machine
from dfps_common.network import Network
from dfps_common.parking.hold_messages import (
    Denied,
    Directions,
    Grant,
    Held,
    Redirect,
    TripId,
    trip_id,
)
from dfps_common.parking.messages import MAX_AVOIDED, Fix, Refused
from dfps_common.parking.vacancy_messages import Stop
from dfps_common.privacy.cloak import Cloak, cloaker_for
from dfps_common.wire.codec import WireError, pack, unpack
from dfps_common.wire.schema import Address, Point, Seconds
from dfps_peer.driver.claim import SpaceClaim
from dfps_peer.driver.curb_search import CurbSearch, describe
from dfps_peer.driver.held_space import HeldSpace, Ticket
from dfps_peer.driver.releases import PendingReleases
from dfps_peer.driver.retrying_call import RetryingCall
from dfps_peer.driver.search import Search, SpaceSearch, clock_s_before, search_for
from dfps_peer.driver.trip import TRANSITIONS, Cover, SendTimes, State, Trip, TripError

RECORD = "parked/1"


@dataclass(frozen=True, slots=True)
class ParkedRecord:
    """What a phone stores so that it can be restarted, under a new key, while parked."""

    ticket: Ticket
    stay_s: Seconds
    leaving: bool
    ends_unix_s: Seconds | None = None
    """When the stay ends, so that a restart does not begin it again."""
    trip: TripId = b""
    """How events name the trip. Release 1 has only the ticket's id, which was the same."""


class Driver:
    """`changed` is called whenever the state changes or a space has been given back."""

    def __init__(self, machine: Machine, network: Network, changed: Callable[[], None]) -> None:
        self._machine, self._network, self._settings = machine, network, network.settings
        self._changed = changed
        self.state: State = "idle"
        self.trip: Trip | None = None
        self.held_space: HeldSpace | None = None
        self.search: Search = search_for(machine, network)
        self.curbs = CurbSearch(machine, network.city, self._emit_search)
        self.claim: SpaceClaim | None = None
        self.releases = PendingReleases(machine, network, self._on_returned)
        self._id = b""
        self._stay_s = 0.0
        self._ends_unix_s: float | None = None
        self._crossing_until = -math.inf
        """A grant that crossed the trip's cancellation may arrive until then."""
        self._unconfirmed = False
        """The parked record was restored, here or at its manager, and is not yet logged anew."""
        self._timer = machine.timer(self._on_timer)
        machine.on(Grant, self._on_grant)
        machine.on(Refused, self._on_refused)
        machine.on(Held, self._on_held)
        machine.on(Denied, self._on_denied)
        machine.on(Redirect, self._on_redirect)
        machine.on(Directions, self._on_directions)
        machine.on_signal(Link, self._on_link)
        if stored := machine.stored.get(RECORD):
            self._resume(stored)

    # What the driver says.

    def start(
        self,
        destination: Point,
        k: int,
        stay_s: float,
        locate: Callable[[], Fix],
        cloak: Cloak | None = None,
        vehicle: Vehicle = CAR,
    ) -> None:
        """Set out. The request is sent once the car nears its cloak, drawn here if not given."""
        rng, city = self._machine.rng, self._network.city
        cloak = cloak or cloaker_for(city).cloak(destination, k, self._settings.cloak, rng)
        self._go("start")
        secret, cover = rng.randbytes(16), Cover(rng.randbytes(16))
        self.trip = Trip(secret, cover, destination, cloak, k, stay_s, locate, vehicle)
        self.curbs.start(self.trip)
        self._id, self._stay_s = self.trip.id, stay_s / self._settings.speedup
        self._approach()

    def hurry(self) -> None:
        """Ask for a space now, however far off the car is."""
        if self.trip and not self.trip.hurried:
            self.trip.hurried = True
            if self.state == "approaching":
                self.request_now()
            elif self.state == "seeking":
                self.search.start(self.trip)

    def request_now(self) -> None:
        """Send the request without waiting to come near."""
        self._go("request")
        self._timer.cancel()
        assert self.trip
        self._emit_request()
        self.search.start(self.trip)

    def park(self) -> None:
        self._go("park")
        assert self.held_space
        self.curbs.end(self.held_space.ticket.space)
        self._store(leaving=False)
        self._timer.cancel()
        self.held_space.park(self._stay_s)

    def park_in(self, space: int) -> None:
        """The car stands in this space, whether or not it is the granted one."""
        if self.state == "granted" and self._space == space:
            self.park()
            return
        manager = self.held_space.call.manager if self.held_space else self.curbs.manager
        if manager == self._network.dispatcher and not self.curbs.suggested(space):
            manager = None  # A space of the driver's own choosing must not be tied to her cloak.
        if self.state == "granted":
            self._give_up("parked elsewhere")
        self._go("park here")
        assert self.trip
        self._timer.cancel()
        self.search.stop(withdraw=not self.curbs.guided)
        self.curbs.end(space)
        self._stop_claiming()
        self.claim = SpaceClaim(self._machine, self._network, self.trip, space, manager)
        self._start_claiming()

    def extend(self, stay_s: float) -> None:
        """Keep the space at least this long from now, even if the phone is switched off."""
        if self.state != "parked" or not self.held_space:
            raise TripError("only a parked car can extend its stay")
        self._stay_s, self._ends_unix_s = stay_s / self._settings.speedup, None
        self._store(leaving=False)
        self.held_space.park(self._stay_s, extend=True)

    def taken(self) -> None:
        self._go("taken")
        self._give_back("taken", taken=True)
        self._seek_again(displaced=True)

    def passed(self, stop: Stop, *, ask_again: bool = False) -> None:
        """No space of this stop was vacant. The search goes on, unless the driver wants another."""
        if self.state not in ("seeking", "granted"):
            raise TripError(f"cannot pass a curb: the trip is {self.state}")
        self.curbs.passed(stop)
        granted = self._space
        if granted in stop.spaces:
            self._go("taken")
            # The search reports the whole stop, and on a busy curb the space may soon clear.
            self._give_back("taken", taken=not self.curbs.guided)
        elif granted is not None and ask_again:
            self._give_up("new search")
        if self.state == "seeking" and (granted is not None or ask_again or not self.stops):
            self._seek_again(displaced=True)
        self._emit_search()

    @property
    def stops(self) -> list[Stop]:
        """The curbs to try, in order."""
        return self.curbs.with_granted(self._space) if self.state in ("seeking", "granted") else []

    @property
    def _space(self) -> int | None:
        return self.held_space.ticket.space if self.held_space else None

    def leave(self) -> None:
        if self.state == "claiming":
            self.cancel()
            return
        self._go("leave")
        self._store(leaving=True)
        self._give_back("leave")

    def cancel(self) -> None:
        asked = self.state not in ("idle", "approaching")
        parking = self.state == "parking"
        if self.state in ("seeking", "claiming"):
            self._crossing_until = self._machine.now + self._settings.retry_s / 2
        self._go("cancel")
        self._timer.cancel()
        self.search.stop(withdraw=not self.curbs.guided)
        self.curbs.end()
        self._stop_claiming()
        if parking:
            self._store(leaving=True)
        if self.held_space:
            self._give_back("cancel")
        elif asked:
            self._emit("cancel", space=None)

    @property
    def owes_space(self) -> bool:
        """Whether a space is, or may yet have to be, given back."""
        return bool(self.releases.calls) or self._machine.now < self._crossing_until

    # What managers say.

    def _on_grant(self, sender: Address, grant: Grant) -> None:
        trip, machine = self.trip, self._machine
        if not trip or grant.trip not in trip.ids or grant.space >= len(self._network.city.spaces):
            return
        if self.held_space and self.held_space.ticket.space == grant.space:
            return
        blind = grant.trip == trip.cover.id
        asker = trip.cover if blind else trip
        ticket = Ticket(asker.secret, grant.space, grant.serial, grant.voucher, blind=blind)
        wanted = self.state == "seeking" or (self.claim and grant.space == self.claim.space)
        if not wanted or grant.space in asker.avoid:
            machine.mark("surplus grant given back")
            if len(trip.avoid) < MAX_AVOIDED - 1 or grant.space in trip.avoid:
                self._avoid(ticket)
                self.releases.give_back(ticket, sender)
            return
        held_space = HeldSpace(machine, self._network, trip.asks, ticket, sender)
        held_space.until = held_space.lease_end(grant.ask, grant.lease_s)
        if held_space.until <= machine.now:
            machine.mark("grant arrived too late")
            return
        self._go("grant")
        self.held_space, since = held_space, self.search.urgent_since
        self.search.stop()
        if self.claim:
            self._stop_claiming()
            self._emit_grant(sender, claimed=True)
            self.park()
            return
        more: dict[str, Any] = {} if since is None else {"wait_ms": (machine.now - since) * 1e3}
        if isinstance(self.search, SpaceSearch) and self.search.fallback:
            more["from_neighbour"] = True
        self._emit_grant(sender, **more)
        held_space.renew_later()
        self._timer.start(held_space.until - machine.now)

    def _on_refused(self, sender: Address, refusal: Refused) -> None:
        if self.trip and refusal.trip in self.trip.ids and self.state == "seeking":
            self._refuse(refusal.reason)

    def _answered(self, answer: Held | Denied) -> HeldSpace | None:
        """The held space that this answer is the latest word on."""
        held_space = self.held_space
        if not held_space or (answer.trip, answer.space) != held_space.ticket.key:
            return None
        if answer.ask <= held_space.answered_ask:
            return None
        held_space.answered_ask = answer.ask
        return held_space

    def _on_held(self, sender: Address, held: Held) -> None:
        held_space, now = self._answered(held), self._machine.now
        if not held_space or (until := held_space.lease_end(held.ask, held.lease_s)) <= now:
            return
        lapsed, renumbered = held_space.until <= now, held.serial != held_space.ticket.serial
        longer = until > held_space.until + self._settings.checkin_s
        held_space.on_held(sender, held)
        if held.parked and self.state == "parking":
            self._go("parked")
        elif self.state == "parked" and not (held.parked and (longer or self._unconfirmed)):
            self._unconfirmed |= renumbered
            self._admit(held)
            return
        held_space.until = until if held.parked else max(until, held_space.until)
        if lapsed and not self._unconfirmed:
            self._emit_grant(sender)
        if held.parked or not lapsed:
            self._emit(
                "parked" if held.parked else "renew", space=held.space, until=held_space.until
            )
        if self.state == "granted":
            self._timer.start(held_space.until - now)
        if held.parked:
            self._unconfirmed = False
            self._store(leaving=False)
        self._admit(held)

    def _admit(self, held: Held) -> None:
        if held.member_secret and not self._machine.member_secret:
            self._machine.member_secret = held.member_secret
            self._machine.soon(self._changed)

    def _on_denied(self, sender: Address, denied: Denied) -> None:
        if self.claim:
            self.claim.on_denied(denied)
        held_space = self._answered(denied)
        if not held_space:
            return
        if self.state == "granted" or (self.state == "parking" and denied.state == "parked"):
            self._lapse()
            return
        # The car is in the space. The other driver will find that out and report it taken.
        if self.state == "parked" and not self._unconfirmed:
            self._emit("displaced", space=denied.space)
            self._unconfirmed = True
        held_space.wait_for_space(self._settings.heartbeat_s)

    def _calls(self) -> Iterator[RetryingCall]:
        if self.held_space:
            yield self.held_space.call
        if self.claim:
            yield self.claim.call
        yield from self.releases.calls.values()

    def _on_redirect(self, sender: Address, redirect: Redirect) -> None:
        for call in self._calls():
            if (redirect.trip, redirect.space) == (call.trip, call.space):
                call.redirect(sender, redirect.to)

    def _on_directions(self, sender: Address, directions: Directions) -> None:
        if sender == self._network.dispatcher:
            for call in self._calls():
                call.direct(directions)

    def _on_link(self, link: Link) -> None:
        for call in self._calls() if link.up else ():
            call.hurry()

    # Steps.

    def _go(self, step: str) -> None:
        if step not in TRANSITIONS[self.state]:
            raise TripError(f"cannot {step}: the trip is {self.state}")
        self.state = TRANSITIONS[self.state][step]
        self._machine.soon(self._changed)

    def _emit(self, name: str, **fields: Any) -> None:
        self._machine.emit(name, trip=self._id.hex(), **fields)

    def _emit_grant(self, sender: Address, **more: Any) -> None:
        assert self.held_space
        city, space = self._network.city, self.held_space.ticket.space
        if self.trip:
            more["walk_m"] = float(city.travel.walk_s(self.trip.destination, [space])[0]) * WALK_MPS
        if self.trip and self.state == "granted" and "claimed" not in more:
            stops = self.stops
            chance = next(stop.chance_vacant for stop in stops if space in stop.spaces)
            more |= {"chance_vacant": round(chance, 3), "search": describe(city, stops)}
        by = "dispatcher" if sender == self._network.dispatcher else "peer"
        position = tuple(city.spaces.xy[space].tolist())
        self._emit(
            "grant", space=space, until=self.held_space.until, by=by, position=position, **more
        )

    def _emit_request(self) -> None:
        trip = self.trip
        assert trip
        cloak = {"centre": trip.cloak.centre, "radius_m": trip.cloak.radius_m, "k": trip.k}
        self._emit("request", destination=trip.destination, **cloak)
        self._emit("alias", hold=trip.cover.id.hex())

    def _emit_search(self) -> None:
        if self.state in ("seeking", "granted"):
            self._emit("search", search=describe(self._network.city, self.stops))

    def _start_claiming(self) -> None:
        """A space that was given back is claimed under a new secret, once all releases are done.

        A late copy of its release would otherwise end the new hold.
        """
        trip, claim = self.trip, self.claim
        assert trip and claim
        if claim.space in trip.avoid:
            if self.releases.calls:
                return
            self._emit("cancel", space=None)
            trip.secret, trip.avoid = self._machine.rng.randbytes(16), []
            self._id = trip.id
            trip.cover = Cover(self._machine.rng.randbytes(16))
            self._emit_request()
        claim.call.start()

    def _stop_claiming(self) -> None:
        if self.claim:
            self.claim.call.stop()
        self.claim = None

    def _give_up(self, cause: str) -> None:
        """End a grant whose space may well be vacant."""
        self._go("lapse")
        self._give_back("lapse", cause=cause)

    def _on_timer(self) -> None:
        if self.state == "approaching":
            self._approach()
        elif self.state == "granted":
            self._lapse()

    def _approach(self) -> None:
        trip, settings = self.trip, self._settings
        assert trip
        wait_s = clock_s_before(self._network, trip, settings.approach_s)
        if wait_s <= 1e-3:
            self.request_now()
        else:
            self._timer.start(min(max(wait_s, settings.period_s / 4), settings.report_s))

    def _lapse(self) -> None:
        self._machine.mark("grant lapsed")
        self._go("lapse")
        assert self.held_space
        self._emit("lapse", space=self.held_space.ticket.space)
        self._machine.save(RECORD, None)
        self._timer.cancel()
        self.held_space.stop()
        self.held_space = None
        self._seek_again()

    def _seek_again(self, *, displaced: bool = False) -> None:
        assert self.trip
        self.trip.displaced |= displaced
        if len(self.trip.avoid) >= MAX_AVOIDED - 1:
            self._refuse("too many taken spaces")
        else:
            self.search.start(self.trip)

    def _refuse(self, reason: str) -> None:
        self._go("refused")
        self.search.stop()
        self.curbs.end()
        self._emit("refused", reason=reason)

    def _avoid(self, ticket: Ticket) -> None:
        if trip := self.trip:
            for avoid in (trip.avoid, trip.cover.avoid) if ticket.blind else (trip.avoid,):
                if ticket.space not in avoid:
                    avoid.append(ticket.space)

    def _give_back(self, event: str, *, taken: bool = False, **fields: Any) -> None:
        held_space, self.held_space = self.held_space, None
        assert held_space
        self._timer.cancel()
        held_space.stop()
        self._avoid(held_space.ticket)
        self._emit(event, space=held_space.ticket.space, **fields)
        self.releases.give_back(held_space.ticket, held_space.call.manager, taken=taken)

    def _on_returned(self) -> None:
        if self.state == "ended" and not self.releases.calls:
            self._machine.save(RECORD, None)
        if self.claim and self.trip and self.claim.space in self.trip.avoid:
            self._start_claiming()
        self._changed()

    def _store(self, *, leaving: bool) -> None:
        assert self.held_space
        self._ends_unix_s = self._ends_unix_s or self._machine.unix_s + self._stay_s
        record = ParkedRecord(
            self.held_space.ticket, self._stay_s, leaving, self._ends_unix_s, self._id
        )
        self._machine.save(RECORD, pack(record))

    def _resume(self, stored: bytes) -> None:
        try:
            record = unpack(ParkedRecord, stored)
        except WireError as error:
            raise InputError(f"the stored record of the parked car is damaged: {error}") from None
        self._machine.mark("parked phone restarted")
        self._go("resume")
        self._id, self._stay_s = record.trip or trip_id(record.ticket.secret), record.stay_s
        if ends_unix_s := record.ends_unix_s:
            left_s = max(ends_unix_s - self._machine.unix_s, 0.0)
            self._stay_s, self._ends_unix_s = min(left_s, record.stay_s), ends_unix_s
        self.held_space = HeldSpace(self._machine, self._network, SendTimes(), record.ticket, None)
        self._unconfirmed = True
        if record.leaving:
            self.leave()
        else:
            self.held_space.park(self._stay_s)
