"""The stops that a driver has yet to make. They never leave the phone."""

import math
from dataclasses import dataclass, replace

from dfps_common.city.model import Point
from dfps_services.routes.graph import Spot
from dfps_services.routes.outlook import Outlook
from dfps_services.routes.planner import Itinerary, TourRequest, plan_route
from dfps_services.routes.stops import Stop

SAME_PLACE_M = 75.0


@dataclass(frozen=True)
class Tour:
    """Immutable, so that it can be planned in another thread while the driver changes it."""

    stops: tuple[Stop, ...] = ()
    first: Stop | None = None
    """One of the stops, that the driver is on the way to or insists on."""
    last: Stop | None = None
    home: Spot | None = None

    def without(self, stop: Stop) -> "Tour":
        return Tour(
            tuple(each for each in self.stops if each is not stop),
            None if self.first is stop else self.first,
            None if self.last is stop else self.last,
            self.home,
        )

    def stop_at(self, point: Point) -> Stop | None:
        """The stop that a trip to this point makes, whether or not it was the one advised."""
        near = [stop for stop in self.stops if math.dist(stop.point, point) <= SAME_PLACE_M]
        return min(
            near, key=lambda s: (math.dist(s.point, point), s is not self.first), default=None
        )

    def plan(self, outlook: Outlook, start: Spot, unix_s: float) -> Itinerary:
        paths, free_share = outlook.paths, outlook.free_share
        if self.first:
            (leg,) = plan_route(paths, TourRequest(start, unix_s, [self.first]), free_share).legs
            parked = Spot.of_space(paths.traffic.city, leg.spaces[0])
            rest = self.without(self.first).plan(outlook, parked, unix_s + leg.total_s)
            return replace(rest, legs=(leg, *rest.legs))
        last = next((n for n, stop in enumerate(self.stops) if stop is self.last), None)
        return plan_route(
            paths, TourRequest(start, unix_s, self.stops, last, self.home), free_share
        )
