"""A run as it stands after some of its history: its spaces, its tree and its figures."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Bools
from dfps_lab.environment import start_unix_s
from dfps_lab.history.record import Line
from dfps_lab.history.trip_table import TripTable
from dfps_lab.history.trips import Trips
from dfps_lab.history.violation import Violation
from dfps_lab.scenario import DECLARED_STAY_S

_TRIP_OR_TIME = re.compile(r"\btrip ([\w-]+)|(?<![\w.])(\d+\.\d{3})\b")


class Scene:
    """The dashboard and the report both take their figures from this, so that they agree."""

    def __init__(self, city: City, lines: Iterable[Line] = ()) -> None:
        self._city, self._trips, self._table = city, Trips(), TripTable(city)
        self._start_t: float | None = None
        self._others = np.zeros(len(city.spaces), dtype=bool)
        self.closed = self._closed_at(start_unix_s(city))
        """Spaces that the signs forbid as the run begins."""
        self.cars: dict[str, Line] = {}
        """The `parked` line of each trip whose car is still there."""
        self.regions: dict[str, Line] = {}
        """The latest `manage` line of each region below the root."""
        for line in lines:
            self.feed(line)

    def _closed_at(self, unix_s: float) -> Bools:
        return ~self._city.allowed(np.arange(len(self._city.spaces)), unix_s, DECLARED_STAY_S)

    def feed(self, line: Line) -> None:
        """Raises LookupError, TypeError or ValueError for a line that makes no sense here."""
        if self._start_t is None:
            self._start_t = line["t"]
        self._trips.feed(line)
        match line["event"]:
            case "setup":
                self.closed = self._closed_at(line["start_unix_s"])
            case "others":
                for key in ("came", "went"):
                    self._others[list(map(int, line[key]))] = key == "came"
            case "parked":
                range(len(self._others)).index(int(line["space"]))
                self.cars[line["trip"]] = line
            case "leave" | "cancel":
                self.cars.pop(line["trip"], None)
            case "manage" if line["region"]:
                if line.get("cause") == "split":
                    self._drop(line["region"])
                self.regions[line["region"]] = line
            case "merge" | "rebuild" if line["region"]:
                self._drop(line["region"])
        self._table.feed(line)

    def _drop(self, region: str) -> None:
        self.regions = {path: v for path, v in self.regions.items() if not path.startswith(region)}

    def spaces(self) -> dict[str, Bools]:
        """Each space is in one of these. Other cars include those that the city's data saw."""
        parked = np.zeros_like(self._others)
        parked[[int(line["space"]) for line in self.cars.values()]] = True
        others = (self._others | self._city.spaces.occupied) & ~parked
        empty = ~(parked | others)
        return {
            "vacant": empty & ~self.closed,
            "parked": parked,
            "other_cars": others,
            "closed": empty & self.closed,
        }

    def figures(self) -> dict[str, Any]:
        """Under the summary's names, where it has them."""
        trips, table = self._trips.outcomes(), self._table
        return {
            "trips": trips,
            "not_asked": sum(row.trip is None for row in table.rows),
            "travel_s": {
                "lost_mean": table.lost_mean_s(),
                "no_app_lost_mean": table.no_app_lost_mean_s(),
            },
            "spaces": {state: int(which.sum()) for state, which in self.spaces().items()},
        }

    def in_words(self, violations: Iterable[Violation]) -> list[str]:
        """Their messages with the names and the clock that pages show: "Trip 15" and 0:06."""
        names = {row.trip: f"Trip {number}" for number, row in enumerate(self._table.rows, 1)}

        def plainly(found: re.Match[str]) -> str:
            if found[1]:
                return names.get(found[1], found[0])
            minutes, seconds = divmod(max(int(float(found[2]) - (self._start_t or 0.0)), 0), 60)
            hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
            return f"{hours}:{seconds:02}"

        return [_TRIP_OR_TIME.sub(plainly, violation.message) for violation in violations]
