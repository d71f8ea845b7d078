"""What the driver's page can ask of the phone. Every command answers with the new state."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from dfps_common.errors import InputError
from dfps_common.settings import MAX_STAY_S
from dfps_common.transport import clock
from dfps_common.web.arguments import Arguments
from dfps_common.web.server import Call
from dfps_peer.phone.places import parse_position, search_places
from dfps_peer.sensors.detection import Detection, Detector
from dfps_peer.sensors.reading import Reading
from dfps_peer.web.cards import Place
from dfps_peer.web.journey import Journey
from dfps_peer.web.language import best_language, catalogue, t
from dfps_peer.web.renderer import PanelRenderer, read_place
from dfps_peer.web.state import page_state

MAX_RESULTS = 8
MAX_MATCHES = 200
"""Matches are ranked by name, and then those of one name by distance."""


class Calls:
    def __init__(self, journey: Journey, renderer: PanelRenderer, detection: Detection) -> None:
        self._journey, self._renderer = journey, renderer
        self._detector = Detector(journey.phone, detection)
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
            "extend": lambda _: journey.extend(),
            "forget": lambda _: journey.remember(recent=()),
            "help": lambda given: phone.set_helping(given.flag("on")),
            "press": self._renderer.press,
        }
        return {name: self._then_state(command) for name, command in commands.items()} | {
            "language": self._language,
            "search": self._search,
            "recent": lambda _: [self._found(place) for place in journey.choices.recent],
            "place": lambda given: self._found(journey.place_at(given.point())),
        }

    def _then_state(self, command: Call) -> Call:
        def call(given: Arguments) -> object:
            command(given)
            return page_state(self._journey) | {"cards": self._renderer.to_json()}

        return call

    def _for_space(self, command: Callable[[], None]) -> Call:
        """The page names the space that it showed, which a lapse may since have replaced."""

        def call(given: Arguments) -> None:
            trip = self._phone.snapshot().trip
            if not trip or trip.space != given.whole("space", 0, len(self._city.spaces)):
                raise InputError(t("that space is no longer yours"))
            command()

        return call

    def _full(self, given: Arguments) -> None:
        """The page names the curb that it showed, which the car may since have passed."""
        trip = self._phone.snapshot().trip
        if not (trip and trip.search and trip.search[0].edge == given.whole("curb", 0, 2**31)):
            raise InputError(t("the search has moved on from that curb"))
        self._phone.full()

    def _parked_at(self, given: Arguments) -> None:
        point = given.point() if "x" in given else self._phone.position
        if point is None:
            raise InputError(t("say where you have parked"))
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
        speed_mps, accuracy_m = (
            given.number(name, 0, 1e8) if name in given else None
            for name in ("speed_mps", "accuracy_m")
        )
        driving_s = clock.now() * self._phone.network.settings.speedup
        self._journey.follows_browser = True
        self._detector.hear(
            Reading(lon=lon, lat=lat, time_s=driving_s, speed_mps=speed_mps, accuracy_m=accuracy_m)
        )

    def _language(self, given: Arguments) -> dict[str, Any]:
        language = best_language(given.text("wanted").split(","))
        self._journey.remember(language=language)
        return {"language": language, "catalogue": catalogue(language)}

    def _go(self, _: Arguments) -> None:
        if self._journey.destination is None:
            raise InputError(t("choose a destination first"))
        self._journey.go(self._journey.destination, self._journey.stay_s)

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
