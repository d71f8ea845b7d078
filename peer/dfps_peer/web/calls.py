"""What the driver's page can ask of the phone. Every command answers with the new state."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from dfps_common.city.travel import WALK_MPS
from dfps_common.errors import InputError
from dfps_common.settings import MAX_STAY_S
from dfps_common.web.arguments import Arguments
from dfps_common.web.map_data import flat
from dfps_common.web.server import Call
from dfps_peer.phone.places import parse_position, search_places
from dfps_peer.phone.view import TripView, navigation_link
from dfps_peer.web.cards import Place
from dfps_peer.web.journey import Journey
from dfps_peer.web.renderer import PanelRenderer, read_place
from dfps_peer.web.ways import drive_along, drive_to, walk_from

MAX_RESULTS = 8
MAX_MATCHES = 200
"""Matches are ranked by name, and then those of one name by distance."""
EXTENSION_S = 3600.0
SHOWN_STOPS = 4


class Calls:
    def __init__(self, journey: Journey, renderer: PanelRenderer, fair_warning: str) -> None:
        self._journey, self._renderer, self._fair_warning = journey, renderer, fair_warning
        self._phone, self._city = journey.phone, journey.city

    def by_name(self) -> dict[str, Call]:
        journey, phone = self._journey, self._phone
        commands: dict[str, Call] = {
            "state": lambda _: None,
            "choose": lambda given: journey.choose(read_place(given) if "name" in given else None),
            "prefer": self._prefer,
            "move": lambda given: journey.move(given.point(), by_hand=True),
            "fix": self._fix,
            "go": self._go,
            "hurry": lambda _: phone.hurry(),
            "parked": self._for_space(phone.parked),
            "taken": self._for_space(phone.taken),
            "full": self._full,
            "parked_at": self._parked_at,
            "leaving": self._for_space(phone.leaving),
            "cancel": lambda _: journey.cancel(),
            "extend": self._extend,
            "help": lambda given: phone.set_helping(given.flag("on")),
            "press": self._renderer.press,
        }
        return {name: self._then_state(command) for name, command in commands.items()} | {
            "search": self._search,
            "place": lambda given: self._found(journey.place_at(given.point())),
        }

    def _then_state(self, command: Call) -> Call:
        def call(given: Arguments) -> object:
            command(given)
            return self._state()

        return call

    def _for_space(self, command: Callable[[], None]) -> Call:
        """The page names the space that it showed, which a lapse may since have replaced."""

        def call(given: Arguments) -> None:
            trip = self._phone.snapshot().trip
            if not trip or trip.space != given.whole("space", 0, len(self._city.spaces)):
                raise InputError("that space is no longer yours")
            command()

        return call

    def _full(self, given: Arguments) -> None:
        """The page names the curb that it showed, which the car may since have passed."""
        trip = self._phone.snapshot().trip
        if not (trip and trip.search and trip.search[0].edge == given.whole("curb", 0, 2**31)):
            raise InputError("the search has moved on from that curb")
        self._phone.full()

    def _parked_at(self, given: Arguments) -> None:
        point = given.point() if "x" in given else self._phone.position
        if point is None:
            raise InputError("say where you have parked")
        self._phone.parked_at(point)

    def _prefer(self, given: Arguments) -> None:
        journey = self._journey
        if "k" in given:
            journey.remember(k=given.whole("k", 1, journey.ks[-1]))
        if "stay_s" in given:
            journey.remember(stay_s=given.number("stay_s", 60, MAX_STAY_S))
        if "fair" in given:
            journey.remember(fair=given.flag("fair"))

    def _fix(self, given: Arguments) -> None:
        lon, lat = given.number("lon", -180, 180), given.number("lat", -90, 90)
        self._journey.move(self._city.to_xy(lon, lat), by_hand=False)

    def _go(self, _: Arguments) -> None:
        if self._journey.destination is None:
            raise InputError("choose a destination first")
        self._journey.go(self._journey.destination, self._journey.stay_s)

    def _extend(self, _: Arguments) -> None:
        left_s = _left_s(self._phone.snapshot().trip or TripView()) or 0.0
        self._phone.extend(left_s * self._phone.network.settings.speedup + EXTENSION_S)

    def _search(self, given: Arguments) -> list[dict[str, Any]]:
        query = given.text("query")
        if position := parse_position(query):
            return [self._found(self._journey.place_at(self._city.to_xy(*position)))]
        matches = search_places(self._city, query)[:MAX_MATCHES]
        found = [Place(match.name, match.point) for match in matches]
        names = list(dict.fromkeys(place.name for place in found))
        found.sort(key=lambda place: (names.index(place.name), self._away_m(place) or 0.0))
        return [self._found(place) for place in found[:MAX_RESULTS]]

    def _away_m(self, place: Place) -> float | None:
        position = self._journey.position
        return None if position is None else math.dist(position, place.point)

    def _found(self, place: Place) -> dict[str, Any]:
        street = self._journey.street_at(place.point)
        return asdict(place) | {"street": street, "away_m": self._away_m(place)}

    def _state(self) -> dict[str, Any]:
        journey, now = self._journey, self._phone.snapshot()
        cloak, destination = journey.cloak, journey.destination
        if now.trip and now.trip.destination not in (None, destination and destination.point):
            # Something other than the page started this trip.
            destination = now.trip.destination and journey.place_at(now.trip.destination)
        return {
            "stage": journey.stage,
            "online": now.online,
            "position": now.position,
            "follows_browser": journey.follows_browser,
            "destination": destination and asdict(destination),
            "cloak": cloak and asdict(cloak),
            "cloak_link": cloak and navigation_link(self._city, cloak.centre),
            "k": journey.k,
            "ks": journey.ks,
            "stay_s": journey.stay_s,
            "fair": journey.fair,
            "fair_warning": self._fair_warning if journey.offers_fair else None,
            "refusal": journey.refusal,
            "news": journey.news,
            "space": now.trip and self._space(now.trip),
            "search": now.trip and self._curbs(now.trip),
            "located": journey.located,
            "helping": now.helping,
            "battery_low": now.battery_low,
            "volunteer": now.volunteer,
            "work": asdict(now.work),
            "cards": self._renderer.to_json(),
        }

    def _curbs(self, trip: TripView) -> dict[str, Any] | None:
        city, position, stops = self._city, self._journey.position, trip.search[:SHOWN_STOPS]
        if not (stops and position and trip.destination):
            return None
        best = [stop.spaces[0] for stop in stops]
        walks_s = city.travel.walk_s(trip.destination, best).tolist()
        points = [(x, y) for x, y in city.spaces.xy[best].tolist()]
        return {
            "drive": flat(drive_along(city, position, tuple(stop.edge for stop in stops))),
            "drive_s": drive_to(city, position, best[0]).time_s,
            "link": navigation_link(city, points[0]),
            "curbs": [
                {
                    "id": stop.edge,
                    "point": point,
                    "spaces": flat(city.spaces.xy[list(stop.spaces)]),
                    "street": city.curbs.streets[city.spaces.curb[stop.spaces[0]]],
                    "chance": stop.chance_vacant,
                    "walk_s": walk_s,
                }
                for stop, point, walk_s in zip(stops, points, walks_s, strict=True)
            ],
        }

    def _space(self, trip: TripView) -> dict[str, Any] | None:
        if trip.space is None or trip.space_position is None:
            return None
        city, position = self._city, self._journey.position
        driving = self._journey.stage == "granted" and not trip.search
        drive = drive_to(city, position, trip.space) if driving and position else None
        walk = walk_from(city, trip.space, trip.destination) if trip.destination else ()
        return {
            "id": trip.space,
            "point": trip.space_position,
            "street": trip.street,
            "denied": trip.denied,
            "paid": bool(city.spaces.paid[trip.space]),
            "estimated": bool(city.spaces.estimated[trip.space]),
            "left_s": _left_s(trip),
            "link": navigation_link(city, trip.space_position),
            "drive_s": drive and drive.time_s,
            "drive": flat(drive.line if drive else ()),
            "walk_m": trip.walk_m,
            "walk_s": trip.walk_m and trip.walk_m / WALK_MPS,
            "walk": flat(walk),
            "walk_link": trip.destination and navigation_link(city, trip.destination),
        }


def _left_s(trip: TripView) -> float | None:
    return None if trip.until_unix_s is None else max(trip.until_unix_s - time.time(), 0.0)
