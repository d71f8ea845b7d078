"""A row for each trip of a history. It becomes `trips.csv`, and the summary's travel figures."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from dfps_common.city.model import City
from dfps_lab.environment import start_unix_s
from dfps_lab.history.record import Line
from dfps_lab.history.trips import Trips
from dfps_lab.scenario import DECLARED_STAY_S

COLUMNS = (
    *("number", "trip", "outcome", "depart_s", "from_lat", "from_lon", "to_lat", "to_lon"),
    *("space", "space_lat", "space_lon", "drive_s", "walk_s", "travel_s", "empty_curb_s"),
    *("lost_s", "no_app_s", "driven_m", "grants", "found_taken"),
)


@dataclass
class Row:
    """Times are seconds of driving. What has not happened is None."""

    number: int | None = None
    trip: str | None = None
    depart_s: float | None = None
    origin: int | None = None
    destination: tuple[float, float] | None = None
    space: str | None = None
    drive_s: float | None = None
    walk_s: float | None = None
    empty_curb_s: float | None = None
    driven_m: float = 0.0
    grants: int = 0
    found_taken: int = 0

    @property
    def travel_s(self) -> float | None:
        return None if self.drive_s is None or self.walk_s is None else self.drive_s + self.walk_s

    @property
    def lost_s(self) -> float | None:
        travel_s = self.travel_s
        return (
            None if travel_s is None or self.empty_curb_s is None else travel_s - self.empty_curb_s
        )


class TripTable:
    """Feed it a history's lines in order of time. It can be read at any moment."""

    def __init__(self, city: City, lines: Iterable[Line] = ()) -> None:
        self.rows: list[Row] = []
        self._city, self._states = city, Trips()
        self._by_pid: dict[object, Row] = {}
        self._by_trip: dict[str, Row] = {}
        self._no_app_s: dict[int | None, float] = {}
        self._start_unix_s, self._speedup = start_unix_s(city), 1.0
        self._began_t: float | None = None
        for line in lines:
            self.feed(line)

    def feed(self, line: Line) -> None:
        event = line["event"]
        self._states.feed(line)
        if self._began_t is None:
            self._began_t = line["t"]
        if event == "setup":
            self._start_unix_s, self._speedup = line["start_unix_s"], line["speedup"]
        elif event == "baseline":
            self._no_app_s[line["number"]] = line["no_app_s"]
        elif event == "depart":
            self._describe(self._new_row(line), line)
        elif event == "route" and (row := self._by_pid.get(line["pid"])):
            row.driven_m = line.get("driven_m", 0.0)
        elif event in ("request", "grant", "taken", "arrive"):
            row = self._row_of(line)
            row.grants += event == "grant"
            row.found_taken += event == "taken"
            if event == "arrive":
                row.space, row.drive_s, row.walk_s = line["space"], line["drive_s"], line["walk_s"]
                row.driven_m = line.get("driven_m", 0.0)
                if row.origin is None:
                    self._describe(row, line)

    def lost_mean_s(self) -> float | None:
        """Over the trips that parked."""
        lost_s = [row.lost_s for row in self.rows if row.lost_s is not None]
        return fmean(lost_s) if lost_s else None

    def no_app_lost_mean_s(self) -> float | None:
        """What the trips that parked would have lost with no app, as far as that is known yet."""
        lost_s = [
            self._no_app_s[row.number] - row.empty_curb_s
            for row in self.rows
            if row.space and row.empty_curb_s is not None and row.number in self._no_app_s
        ]
        return fmean(lost_s) if lost_s else None

    def cells(self) -> list[list[object]]:
        """Each row's values for `COLUMNS`."""
        return [self._cells(row) for row in self.rows]

    def _new_row(self, line: Line) -> Row:
        row = self._by_pid[line["pid"]] = Row()
        self.rows.append(row)
        return row

    def _row_of(self, line: Line) -> Row:
        """A trip has no id until its first request, which follows its process's `depart`."""
        if line["trip"] not in self._by_trip:
            row = self._by_pid.get(line["pid"])
            row = row if row and row.trip is None else self._new_row(line)
            row.trip, self._by_trip[line["trip"]] = line["trip"], row
        return self._by_trip[line["trip"]]

    def _describe(self, row: Row, line: Line) -> None:
        city, elapsed_s = self._city, line["t"] - self._began_t
        row.number, row.depart_s = line.get("number"), elapsed_s * self._speedup
        row.origin, row.destination = line["origin"], tuple(line["destination"])
        spaces, stay_s = np.arange(len(city.spaces)), line.get("stay_s", DECLARED_STAY_S)
        spaces = spaces[city.allowed(spaces, self._start_unix_s + elapsed_s, stay_s)]
        if len(spaces):
            walks_s = city.travel.walk_s(city.to_xy(*line["destination"]), spaces)
            row.empty_curb_s = float((city.travel.drive_s(line["origin"], spaces) + walks_s).min())

    def _cells(self, row: Row) -> list[object]:
        city, nowhere = self._city, (None, None)
        origin = nowhere if row.origin is None else city.to_lonlat(city.streets.node_xy[row.origin])
        space = nowhere if row.space is None else city.to_lonlat(city.spaces.xy[int(row.space)])
        state = self._states.get(row.trip or "")
        no_app_s = self._no_app_s.get(row.number)
        figures = (row.drive_s, row.walk_s, row.travel_s, row.empty_curb_s, row.lost_s, no_app_s)
        return [
            *(row.number, row.trip, state.outcome if state else "unasked"),
            *_rounded([row.depart_s], 2),
            *_rounded([*origin[::-1], *(row.destination or nowhere)[::-1]], 7),
            row.space,
            *_rounded(space[::-1], 7),
            *_rounded([*figures, row.driven_m], 2),
            *(row.grants, row.found_taken),
        ]


def _rounded(values: Iterable[float | None], digits: int) -> list[float | None]:
    return [None if value is None else round(value, digits) + 0.0 for value in values]
