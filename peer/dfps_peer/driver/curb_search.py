"""A driver's way along her search: the stops that are left, and what she found at the others."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from dfps_common.city.model import City
from dfps_common.machine.machine import Machine
from dfps_common.parking.outlook import usual_chances
from dfps_common.parking.vacancy_messages import Look, SearchRoute, Stop
from dfps_common.wire.schema import Address
from dfps_peer.driver.trip import Trip


class CurbSearch:
    """`changed` is called when a manager has sent a new search."""

    def __init__(self, machine: Machine, city: City, changed: Callable[[], None]) -> None:
        self._machine, self._city, self._changed = machine, city, changed
        self.stops: list[Stop] = []
        self._trip: Trip | None = None
        self.manager: Address | None = None
        self._ask, self._blind = 0, False
        self._stop_of: dict[int, Stop] = {}
        self._passed: list[tuple[int, int]] = []
        """Each edge that was passed, and the last `ask` before that."""
        machine.on(SearchRoute, self._on_route)

    @property
    def guided(self) -> bool:
        """Whether the trip has had a search. Otherwise its granted space is all that it has."""
        return self.manager is not None

    def suggested(self, space: int) -> bool:
        """Whether any search of this trip has named the space."""
        return space in self._stop_of

    def start(self, trip: Trip) -> None:
        self._trip = trip

    def with_granted(self, space: int | None) -> list[Stop]:
        """The stops to try. A granted space that is on none of them comes last."""
        trip = self._trip
        stops = [_without(stop, trip.avoid) if trip else stop for stop in self.stops]
        stops = [stop for stop in stops if stop.spaces]
        if space is None or any(space in stop.spaces for stop in stops):
            return stops
        chance = 1.0
        if trip and trip.outlook:
            chance = usual_chances(self._city, trip.cloak.centre, trip.outlook).item(space)
        return [*stops, Stop(self._city.spaces.edge.item(space), (space,), chance)]

    def passed(self, stop: Stop) -> None:
        """None of its spaces was vacant. Any stops before it were skipped."""
        assert self._trip
        self._trip.saw(self._machine.now, Look(stop.edge, stop.spaces, None, 0.0))
        self._passed.append((stop.edge, self._trip.asks.last))
        self._drop_through(stop.edge)

    def end(self, parked_in: int | None = None) -> None:
        """Tell the manager what was found, and that other drivers need leave no room."""
        trip, now, self.stops = self._trip, self._machine.now, []
        if trip and self.manager and self._stop_of:
            if parked_in is not None and (stop := self._stop_of.get(parked_in)):
                better = stop.spaces[: stop.spaces.index(parked_in)]
                trip.saw(now, Look(stop.edge, better, parked_in, 0.0))
            withdrawal = trip.withdrawal(now, blind=self._blind)
            self._machine.send(self.manager, withdrawal, alias=self._blind)
        # A search that is still on its way is too late. One that is asked for after this is not.
        self._stop_of, self._ask = {}, trip.asks.last if trip else 0

    def _drop_through(self, edge: int) -> None:
        edges = [stop.edge for stop in self.stops]
        if edge in edges:
            self.stops = self.stops[edges.index(edge) + 1 :]

    def _on_route(self, sender: Address, route: SearchRoute) -> None:
        trip, city = self._trip, self._city
        if not trip or route.trip not in trip.ids or route.ask <= self._ask:
            return
        edges, spaces = len(city.streets.tail), len(city.spaces)
        if not all(s.edge < edges and max(s.spaces, default=spaces) < spaces for s in route.stops):
            return
        self.manager, self._ask, self.stops = sender, route.ask, list(route.stops)
        self._blind = route.trip != trip.id
        self._stop_of |= {space: stop for stop in reversed(self.stops) for space in stop.spaces}
        # The car has driven on while the search was planned.
        for edge, ask in self._passed:
            if ask >= route.ask and self.stops and self.stops[0].edge == edge:
                self._drop_through(edge)
        self._changed()


def _without(stop: Stop, spaces: Sequence[int]) -> Stop:
    return replace(stop, spaces=tuple(space for space in stop.spaces if space not in spaces))


def describe(city: City, stops: Sequence[Stop]) -> list[dict[str, Any]]:
    """For an event. A stop is named by its best space."""
    best = [stop.spaces[0] for stop in stops]
    positions = city.plane.to_lonlat(city.spaces.xy[best]).round(7).tolist()
    return [
        {
            "position": position,
            "street": city.curbs.streets[curb],
            "chance_vacant": round(stop.chance_vacant, 3),
            "curb": curb,
        }
        for stop, position, curb in zip(
            stops, positions, city.spaces.curb[best].tolist(), strict=True
        )
    ]
