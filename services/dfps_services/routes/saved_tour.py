"""The list of stops as the phone stores it, so that it survives a restart."""

import math
from dataclasses import dataclass

from dfps_common.city.model import City, Point
from dfps_common.wire.schema import Count, Seconds
from dfps_services.routes.graph import Spot
from dfps_services.routes.stops import Stop
from dfps_services.routes.tour import Tour

FILE, RECORD = "stops.sqlite", "stops/1"


@dataclass(frozen=True, slots=True)
class SavedStop:
    name: str
    point: Point
    stay_s: Seconds
    opens_unix_s: Seconds | None
    closes_unix_s: Seconds | None
    deadline_unix_s: Seconds | None

    @classmethod
    def of(cls, stop: Stop) -> "SavedStop":
        times = (stop.opens_unix_s, stop.closes_unix_s, stop.deadline_unix_s)
        return cls(
            stop.name, stop.point, stop.stay_s, *(None if math.isinf(t) else t for t in times)
        )

    def stop(self) -> Stop:
        closes, deadline = self.closes_unix_s or math.inf, self.deadline_unix_s or math.inf
        opens = self.opens_unix_s or -math.inf
        return Stop(self.name, self.point, self.stay_s, opens, closes, deadline)


@dataclass(frozen=True, slots=True)
class SavedTour:
    stops: tuple[SavedStop, ...] = ()
    last: Count | None = None
    made: tuple[SavedStop, ...] = ()
    began_at: Point | None = None
    home: Point | None = None
    reporting: bool = False

    def tour(self, city: City) -> Tour:
        stops = tuple(saved.stop() for saved in self.stops)
        last = None if self.last is None else stops[self.last]
        return Tour(stops, None, last, None if self.home is None else Spot.near(city, self.home))
