"""SUMO lists the turns that are allowed. This finds those that are not."""

from collections import defaultdict
from collections.abc import Iterator, Mapping


class Connections:
    def __init__(self) -> None:
        self.closed_lanes: set[str] = set()
        """The lanes that cars may not use."""
        self._lanes: dict[str, list[tuple[str, str, str]]] = defaultdict(list)
        """For each edge that has connections: the next edge, and the two lanes."""
        self._deleted: set[tuple[str, str]] = set()
        self._complete = False

    def add(self, attributes: Mapping[str, str], *, complete: bool, delete: bool) -> None:
        """A compiled network is `complete`. A plain file speaks only for the edges it names."""
        before, after = attributes["from"], attributes.get("to", "")
        self._complete |= complete
        if not delete:
            lanes = (attributes.get(name, "") for name in ("fromLane", "toLane"))
            onward = after, f"{before}_{next(lanes)}", f"{after}_{next(lanes)}"
            self._lanes[before] += [onward] if for_cars(attributes) else []
        elif "fromLane" not in attributes:
            self._deleted.add((before, after))

    def missing(self, ends: Mapping[str, tuple[str, str]]) -> Iterator[tuple[str, str]]:
        """The pairs of edges that meet and are not connected, given each edge's junctions."""
        leaving = defaultdict(list)
        for edge, (start, _) in ends.items():
            leaving[start].append(edge)
        for edge, (_, end) in ends.items():
            is_listed = self._complete or edge in self._lanes
            lanes = self._lanes.get(edge, ())
            allowed = {after for after, *both in lanes if self.closed_lanes.isdisjoint(both)}
            for after in leaving[end]:
                if (is_listed and after not in allowed) or (edge, after) in self._deleted:
                    yield edge, after


def for_cars(attributes: Mapping[str, str]) -> bool:
    """By the `allow` and `disallow` of a lane or a connection."""
    cars = {"passenger", "all"}
    allowed = cars & set((attributes.get("allow") or "all").split())
    return bool(allowed) and cars.isdisjoint(attributes.get("disallow", "").split())
