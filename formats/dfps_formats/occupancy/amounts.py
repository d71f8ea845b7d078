"""Tables that say how full each place was at each time, as shares or as counts."""

from array import array
from collections.abc import Callable

import numpy as np

from dfps_common.city.plane import Floats
from dfps_common.errors import InputError
from dfps_formats.occupancy.columns import Columns
from dfps_formats.occupancy.hourly import Hourly, by_hour, local_hours
from dfps_formats.occupancy.reading import Reading
from dfps_formats.tables.reader import CellError, Row
from dfps_formats.tables.times import form

KINDS = ("cars", "share", "percent", "vacant", "occupancy")
"""What a number may be. Which of the first three "occupancy" is, the numbers themselves tell."""

_MAX_OVERFULL = 10.0
"""Payments can exceed the spaces. Beyond this many times, a number is a code or a slip."""
_REMEMBERED = 2**16
_LABELS = {"cars": "cars", "share": "shares", "percent": "percentages", "vacant": "vacant spaces"}


class Amounts:
    """Collects numbers, and reads them all one way once it has seen them all."""

    def __init__(self, reading: Reading, kind: str, source: str, *, is_guess: bool) -> None:
        self._reading, self._kind, self._source, self._is_guess = reading, kind, source, is_guess
        self._rows = array("d")
        self._numbers: dict[str, float] = {}
        self._spaces = reading.columns.take("spaces")
        if self._spaces is not None:
            reading.account.understood.append(f"spaces from {reading.columns.name(self._spaces)}")

    def number(self, row: Row, column: int) -> float:
        """Raises CellError."""
        cell = row.cell(column)
        if (number := self._numbers.get(cell)) is None:
            number = self._parse(row, column)
            if len(self._numbers) < _REMEMBERED:
                self._numbers[cell] = number
        return number

    def _parse(self, row: Row, column: int) -> float:
        if row.is_blank(column):
            raise row.error(None, "blank")
        if not (cell := row.cell(column)).endswith("%"):
            return row.number(column, 0)
        try:
            number = float(cell[:-1].replace(",", "."))
        except ValueError:
            raise row.refusal(column, "is not a number") from None
        if not 0 <= number < 1e15:
            raise row.refusal(column, "is out of range")
        self._kind, self._is_guess = "percent", False
        return number

    def add(self, row: Row, place: int, unix_s: float, number: float) -> None:
        spaces = 0.0 if self._spaces is None else row.number(self._spaces, 0, 1e6, default=0)
        if not spaces and self._spaces is not None and not row.is_blank(self._spaces):
            raise row.error(self._spaces, "is 0")
        self._rows.extend((row.line, place, unix_s, number, spaces))

    def hourly(self) -> Hourly:
        reading, sizes = self._reading, self._reading.city.curbs.size
        line, place, unix_s, number, spaces = reading.rows(self._rows, 5)
        curbs, known = (column[place.astype(np.intp)] for column in reading.places.arrays())
        spaces = np.where(spaces > 0, spaces, np.where(known > 0, known, sizes[curbs]))
        cars = self._cars(number, spaces)
        absurd = (cars > _MAX_OVERFULL * spaces) | (cars < -_MAX_OVERFULL * spaces)
        reading.skip_lines(line[absurd], f"over {_MAX_OVERFULL:.0f} times the spaces")
        if over := int(((cars > spaces + 1e-9) & ~absurd).sum()):
            reading.account.understood.append(f"{over:,} are over the spaces, and count as full")
        # The last of a place's numbers for one moment holds.
        order = np.lexsort((-line, absurd, place, unix_s, curbs))
        repeated = np.zeros(len(order), dtype=bool)
        repeated[order[1:]] = (np.diff(place[order]) == 0) & (np.diff(unix_s[order]) == 0)
        reading.skip_lines(line[repeated & ~absurd], "a later one has the same place and time")
        order = order[~(repeated | absurd)[order]]
        reading.require(len(order))
        # The places of one curb at one moment make one look.
        curbs, unix_s = curbs[order], unix_s[order]
        first = np.flatnonzero(np.r_[True, (np.diff(curbs) != 0) | (np.diff(unix_s) != 0)])
        cars, spaces = (np.add.reduceat(v[order], first) for v in (cars.clip(0, spaces), spaces))
        hours = local_hours(unix_s[first], reading.city.time_zone)
        return by_hour(curbs[first], hours, cars, spaces, sizes)

    def _cars(self, number: Floats, spaces: Floats) -> Floats:
        kind = self._likely_kind(number, spaces) if self._is_guess else self._kind
        hint = "; --occupancy-column can say otherwise" if kind != self._kind else ""
        self._reading.account.understood.append(f"{_LABELS[kind]} from {self._source}{hint}")
        if kind in ("cars", "vacant"):
            return number if kind == "cars" else spaces - number
        cars = number * spaces / (100 if kind == "percent" else 1)
        # 8 of 9 is published as 0.89, which is a hair over 8 cars and would leave no whole space.
        are_counts = (np.abs(cars - np.rint(cars)) <= 0.00501 * spaces).mean() > 0.99
        return np.rint(cars) if are_counts else cars

    def _likely_kind(self, number: Floats, spaces: Floats) -> str:
        some = number > 0
        if self._kind in ("cars", "vacant") or not some.any():
            return "cars" if self._kind == "occupancy" else self._kind
        is_small = np.quantile(number[some], 0.9) <= 1.5
        if is_small and (self._kind == "share" or (number != np.rint(number)).any()):
            return "share"
        if self._kind != "occupancy" or (number[some] > 2 * spaces[some]).mean() > 0.25:
            return "percent"
        return "cars"


def has_amounts(columns: Columns) -> bool:
    """Whether a column has numbers of cars, and the user named none that says otherwise."""
    if columns.named.keys() & {"end", "minutes", "seconds", "state"}:
        return False
    found = (columns.find(kind, lambda index: not columns.holds_states(index)) for kind in KINDS)
    return any(index is not None for index in (*found, columns.find("occupied time")))


def long_table(reading: Reading) -> Callable[[], Hourly] | None:
    """A row for each place and time."""
    columns = reading.columns
    named = [kind for kind in KINDS if kind in columns.named]
    durations = [columns.find(kind) for kind in ("occupied time", "vacant time")]
    kind = next((kind for kind in named or KINDS if columns.find(kind) is not None), None)
    if kind is None and None in durations:
        return None
    found = durations if kind is None else [columns.find(kind)]
    indexes = [index for index in found if index is not None]
    columns.used.update(indexes)
    times = reading.times(columns.moment("time"))
    if kind and not named and "%" in columns.table.columns[indexes[0]]:
        kind = "percent"
    source = " and ".join(map(columns.name, indexes))
    amounts = Amounts(reading, kind or "share", source, is_guess=bool(kind and not named))
    places = reading.find_places()

    def add(row: Row) -> None:
        place, number = places.of_row(row), amounts.number(row, indexes[0])
        if kind is None:
            if not (watched := number + amounts.number(row, indexes[1])):
                raise row.error(None, "neither occupied nor vacant")
            number /= watched
        amounts.add(row, place, times.unix_s(row), number)

    reading.each_row(add)
    return amounts.hourly


def wide_table(reading: Reading) -> Callable[[], Hourly] | None:
    """A column for each time, or a column for each place."""
    columns, names = reading.columns, reading.columns.table.columns
    free = columns.free()
    forms = {index: form(names[index]) for index in free}
    moments = [index for index in free if forms[index] == "moment"]
    clocks = [index for index in free if forms[index] == "clock"]
    ids = [index for index in free if reading.ids.get(names[index])]
    by_time = bool(moments) or (len(clocks) > 1 and not (ids and columns.moment("time")))
    if not by_time and not (ids and columns.moment("time")):
        return None
    kind = next((kind for kind in KINDS if reading.named.get(kind) == "*"), "occupancy")
    amounts = Amounts(reading, kind, "the cells", is_guess=kind == "occupancy")
    reading.account.unit = "cell"
    if by_time:
        wide = moments or clocks
        columns.used.update(wide)
        day = None if moments else columns.day([])
        if not moments and day is None:
            raise InputError(f"{columns.table.path}: its hours need a column of dates or weekdays")
        times = reading.times([] if day is None else [day], [names[index] for index in wide])
        places = reading.find_places()
    else:
        times = reading.times(columns.moment("time"))
        wide = [index for index in columns.free() if index in ids or not columns.is_time(index)]
        columns.used.update(wide)
        headings = {index: reading.places.of_heading(names[index]) for index in wide}

    def add_cell(row: Row, column: int) -> None:
        place = places.of_row(row) if by_time else headings[column]
        if place is None:
            raise CellError("", "its heading is not an id in the city")
        unix_s = times.unix_s(row, names[column] if by_time else "")
        amounts.add(row, place, unix_s, amounts.number(row, column))

    reading.each_cell(wide, add_cell)
    return amounts.hourly
