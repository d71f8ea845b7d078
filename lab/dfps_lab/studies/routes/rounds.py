"""Who has which stops (Hakeem, section 5.3.3), and how each kind of driver picks the next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from random import Random

from dfps_common.city.model import City, Point
from dfps_common.parking.messages import Fix
from dfps_lab.scenario import Plan
from dfps_services.routes.graph import Spot
from dfps_services.routes.order import exact_order
from dfps_services.routes.outlook import Outlook
from dfps_services.routes.paths import Paths
from dfps_services.routes.planner import Planner, TourRequest
from dfps_services.routes.stops import Stop

PAPER_STAYS_S = (600.0, 1500.0)
ANY_WALK_M = 1e6
"""A scripted driver has no stop that is out of reach."""


@dataclass(frozen=True)
class Round(Plan):
    """A plan with several stops. Its `destination` is the one that is being driven to."""

    stops: tuple[Stop, ...] = ()
    """Those not yet made."""
    complies: bool = True
    stays_at_last: bool = False
    """The last stop keeps the plan's own `stay_s`, which may be for ever."""

    def after(self, stop: Stop, node: int) -> "Round | None":
        rest = tuple(each for each in self.stops if each is not stop)
        return replace(self, origin=node, stops=rest) if rest else None


def make_round(
    plan: Plan,
    places: Sequence[Point],
    counts: range,
    stays_s: tuple[float, float],
    compliance: float,
    rng: Random,
) -> Round:
    """Longer rounds are likelier: of 1 to 4 stops, 10, 20, 30 and 40%, as in the dissertation."""
    complies = rng.random() < compliance
    (count,) = rng.choices(counts, range(1, len(counts) + 1))
    others = [place for place in places if place != plan.destination]
    points = [plan.destination, *rng.sample(others, min(count - 1, len(others)))]
    stops = tuple(Stop(str(n), point, rng.uniform(*stays_s)) for n, point in enumerate(points))
    return Round(**vars(plan), stops=stops, complies=complies)


def nearest_stop(city: City, trip: Round) -> Stop:
    """The habit that Hakeem calls HTPO."""
    travel = city.travel
    return min(
        trip.stops, key=lambda s: travel.drive_to_node_s(trip.origin, travel.nearest_node(s.point))
    )


def planned_stop(outlook: Outlook, trip: Round, unix_s: float) -> Stop:
    """The first of the best order."""
    if len(trip.stops) == 1:
        return trip.stops[0]
    start = Spot.of_node(outlook.paths.traffic.city, trip.origin)
    errands = TourRequest(start, unix_s, trip.stops, max_walk_m=ANY_WALK_M)
    order = exact_order(Planner(outlook.paths, errands, outlook.free_share).problem())
    return trip.stops[order[0] - 1]


def navigator(
    paths: Callable[[], Paths], unix_s: Callable[[], float]
) -> Callable[[Fix, int, int | None], list[int]]:
    """A `Vehicle.navigate` that takes the way which is quickest in the forecast traffic."""

    def way(fix: Fix, node: int, space: int | None) -> list[int]:
        now, set_out_unix_s = paths(), unix_s() + fix.lead_s
        if space is None:
            return list(now.quickest(fix.node, node, set_out_unix_s).edges)
        last = int(now.traffic.city.spaces.edge[space])
        return [*now.up_to(fix.node, last, set_out_unix_s).edges, last]

    return way


class EdgeTimer:
    """Told of each edge that a car turns into, it gives the time that the one before took."""

    def __init__(self, driven: Callable[[int, float], object]) -> None:
        self._driven = driven
        self._on: tuple[int, float] | None = None

    def turn(self, edge: int, now_s: float) -> None:
        if self._on:
            self._driven(self._on[0], now_s - self._on[1])
        self._on = (edge, now_s)
