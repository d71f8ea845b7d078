"""Acting on what positions show: that the car has parked, or has left."""

import math
from typing import Literal

from dfps_common.city.plane import Point
from dfps_peer.phone.phone import Phone
from dfps_peer.phone.view import TripView
from dfps_peer.sensors.movement import Detected, Movement, Sample
from dfps_peer.sensors.reading import Reading

Detection = Literal["auto", "ask", "off"]

SAME_SPACE_M = 10.0
"""A position cannot tell spaces this close apart, so the granted one is taken."""


class Detector:
    """With `ask`, it only tells what it has detected, and the driver confirms it."""

    def __init__(self, phone: Phone, detection: Detection) -> None:
        self._phone, self._detection = phone, detection
        self.movement = Movement()
        self._told: object = None

    def hear(self, reading: Reading) -> None:
        phone = self._phone
        point = phone.city.to_xy(reading.lon, reading.lat)
        phone.set_position(point)
        trip = phone.snapshot().trip
        space = self._space(trip, point) if trip else None
        sample = Sample(reading.time_s, point, reading.speed_mps, reading.accuracy_m)
        parked = phone.state not in ("seeking", "granted")
        detected = self.movement.feed(sample, space, parked=parked)
        news, self._told = (detected, space) != self._told, (detected, space)
        if space and detected and news and self._detection != "off":
            phone.tell("detected", what=detected, acted=self._detection == "auto")
            if self._detection == "auto":
                self._act(detected, space, trip)

    def _act(self, detected: Detected, space: Point, trip: TripView | None) -> None:
        if detected == "leaving":
            self._phone.leaving()
        elif trip and trip.space_position == space:
            self._phone.parked()
        else:
            self._phone.parked_at(space)

    def _space(self, trip: TripView, point: Point) -> Point | None:
        """The space that the car is in, or on a search, the one that it would be stopping in."""
        if not trip.search:
            return trip.space_position
        if stopped_at := self.movement.stopped_at:
            return stopped_at
        held, xy = trip.space_position, self._phone.city.spaces.xy
        if held and math.dist(held, point) <= SAME_SPACE_M:
            return held
        points = [(x, y) for stop in trip.search for x, y in xy[list(stop.spaces)].tolist()]
        return min(points, key=lambda each: math.dist(each, point))
