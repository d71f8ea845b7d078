"""Tables of single cars: bay events, meter sessions, and logs of sensors' states.

Each becomes spells, during which a place held a car or was known to be vacant. Every curb is then
looked at four times an hour.
"""

from array import array
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dfps_common.city.counts import Counts
from dfps_common.city.plane import Bools, Floats, Ints
from dfps_formats.occupancy.hourly import Hourly, by_hour, local_hours, of_week
from dfps_formats.occupancy.reading import Reading
from dfps_formats.tables.reader import Row, key
from dfps_formats.tables.states import FREE, NO, TAKEN, YES

MAX_DAYS = 120
"""Of the days on which anything happened, only the latest are used."""
MAX_SPELL_S = 7 * 86400.0

_LOOK_S = 900
_DAY_S = 86400
_SILENT_SENSOR_S = 86400.0
"""A sensor that reports changes, and has said nothing for this long, is taken to be broken."""


class _Spells(NamedTuple):
    place: Ints
    start_s: Floats
    end_s: Floats
    has_car: Bools
    is_stay: Bools
    """It is one car's whole stay."""


def _state_reader(reading: Reading, column: int) -> Callable[[Row], bool]:
    """Whether a row says that there is a car."""
    name = key(reading.columns.table.columns[column])
    yes_is_car = not any(word in name for word in ("vacant", "avail", "free"))
    reading.account.understood.append(f"states from {reading.columns.name(column)}")

    def has_car(row: Row) -> bool:
        cell = row.cell(column).lower()
        if cell in TAKEN or cell in FREE:
            return cell in TAKEN
        if cell in YES or (cell and cell in NO):
            return (cell in YES) == yes_is_car
        raise row.refusal(column, "is neither occupied nor vacant")

    return has_car


def events_table(reading: Reading) -> Callable[[], Hourly] | None:
    """A row for each stay or payment, with its start, and its end or its length."""
    columns = reading.columns
    end_columns = columns.moment("end")
    unit = next((unit for unit in ("minutes", "seconds") if columns.find(unit) is not None), None)
    if not end_columns and unit is None:
        return None
    columns.used.update(end_columns[-1:])
    length = None if end_columns or unit is None else columns.take(unit)
    starts = reading.times(columns.moment("start") or columns.moment("time"), what="starts")
    ends = reading.times(end_columns, what="ends") if end_columns else None
    if length is not None:
        reading.account.understood.append(f"{unit} from {columns.name(length)}")
    state = columns.take("state", columns.holds_states)
    has_car = (lambda _: True) if state is None else _state_reader(reading, state)
    arrives = "arriv" in key(columns.table.columns[starts.columns[-1]])
    paid = state is None and not arrives and columns.mentions_payment()
    reading.are_payments = paid
    reading.account.understood.append(f"each row is a {'meter session' if paid else 'stay'}")
    places, rows = reading.find_places(), array("d")

    def add(row: Row) -> None:
        place, start_s = places.of_row(row), starts.unix_s(row)
        if ends is None:
            end_s = start_s + row.number(length or 0, 0) * (60 if unit == "minutes" else 1)
        elif (end_s := ends.unix_s(row)) < start_s:
            if len(ends.columns) == 2 and ends.columns[0] == starts.columns[0]:
                end_s += _DAY_S
            elif ends.repeats(end_s):
                end_s += 3600
        if not 0 < end_s - start_s <= MAX_SPELL_S:
            cause = "lasts over a week" if end_s > start_s else "does not end after it starts"
            raise row.error(None, cause)
        rows.extend((place, start_s, end_s, has_car(row)))

    def hourly() -> Hourly:
        place, start_s, end_s, car = reading.rows(rows, 4)
        spells = _Spells(place.astype(np.intp), start_s, end_s, car > 0, car > 0)
        return _looked_at(reading, spells, lists_vacancies=not car.all())

    reading.each_row(add)
    return hourly


def states_table(reading: Reading) -> Callable[[], Hourly] | None:
    """A row each time a bay's sensor changed, or each time it was asked."""
    columns = reading.columns
    state = columns.take("state", columns.holds_states)
    if state is None:
        return None
    times, has_car = reading.times(columns.moment("time")), _state_reader(reading, state)
    places, rows = reading.find_places(), array("d")
    reading.each_row(lambda row: rows.extend((places.of_row(row), times.unix_s(row), has_car(row))))

    def hourly() -> Hourly:
        place, start_s, car = reading.rows(rows, 3)
        order = np.lexsort((start_s, place))
        place, start_s, car = place[order].astype(np.intp), start_s[order], car[order] > 0
        goes_on = np.r_[np.diff(place) == 0, False]
        gap_s = np.where(goes_on, np.roll(start_s, -1), start_s.max() + _LOOK_S) - start_s
        steps = goes_on & (gap_s > 0)
        changes = steps & (car != np.roll(car, -1))
        is_log = changes.sum() > 0.8 * steps.sum()
        # A poll says nothing of the night that follows the day's last one.
        usual_s = max(float(np.median(gap_s[steps])) if steps.any() else 0, _LOOK_S)
        holds_s = _SILENT_SENSOR_S if is_log else min(usual_s, 3600)
        what = "change of a bay's state" if is_log else "look at a bay"
        reading.account.understood.append(f"each row is a {what}")
        is_stay = is_log & car & changes & (gap_s <= holds_s)
        spells = _Spells(place, start_s, start_s + np.minimum(gap_s, holds_s), car, is_stay)
        return _looked_at(reading, spells, lists_vacancies=True)

    return hourly


def _looked_at(reading: Reading, spells: _Spells, *, lists_vacancies: bool) -> Hourly:
    """Unless the table lists vacancies too, a place is vacant whenever it lists no car."""
    city = reading.city
    curbs, spaces = reading.places.arrays()
    # Payments by phone each give a position of their own. Such places stand for one whole curb.
    crowded = (np.bincount(curbs)[curbs] > 2 * city.curbs.size[curbs]) & (spaces == 0)
    keys = np.where(crowded, -1 - curbs, np.arange(len(curbs)))
    _, kept, merged = np.unique(keys, return_index=True, return_inverse=True)
    curbs, spaces = curbs[kept], np.where(crowded, city.curbs.size[curbs], spaces)[kept]
    spells = spells._replace(place=merged[spells.place])
    start_hour = local_hours(spells.start_s, city.time_zone)
    looks_s, hours = _look_times(reading, spells, start_hour)
    first, last = looks_s.searchsorted(spells.start_s), looks_s.searchsorted(spells.end_s)
    order = np.argsort(spells.place, kind="stable")
    bounds = spells.place[order].searchsorted(np.arange(len(curbs) + 1))

    def under_way(rows: Ints) -> Ints:
        begun, ended = (np.bincount(at[rows], minlength=len(looks_s) + 1) for at in (first, last))
        return np.cumsum(begun - ended)[:-1]

    parts, days = [], hours // 24
    for curb in np.unique(curbs[spells.place]).tolist():
        cars, watched = np.zeros((2, len(looks_s)))
        on_curb = np.flatnonzero(curbs == curb)
        for place in on_curb.tolist():
            if not len(rows := order[bounds[place] : bounds[place + 1]]):
                continue
            present = under_way(rows[spells.has_car[rows]])
            is_shared = reading.are_payments or (present > 1).sum() > 0.2 * (present > 0).sum()
            size = spaces[place] or max(round(city.curbs.size[curb] / len(on_curb)) * is_shared, 1)
            if lists_vacancies:
                watched += np.minimum(under_way(rows), size)
            elif reading.are_payments:
                watched += size
            else:  # a sensor counts from the day of its first event to that of its last
                own = start_hour[rows] // 24
                watched += size * ((days >= own.min()) & (days <= own.max()) | (present > 0))
            cars += np.minimum(present, size)
        seen = watched > 0
        same = np.full(int(seen.sum()), curb)
        parts.append(by_hour(same, hours[seen], cars[seen], watched[seen], city.curbs.size))
    stay = spells.is_stay
    reading.stays = Counts.of(
        curbs[spells.place[stay]],
        of_week(start_hour[stay]),
        stays=1,
        stayed_s=(spells.end_s - spells.start_s)[stay],
    )
    return Hourly.joined(parts)


def _look_times(reading: Reading, spells: _Spells, start_hour: Ints) -> tuple[Floats, Ints]:
    """When to look, and the local hour of each look. Days without a row are gaps in the file."""
    days = np.unique(start_hour // 24)
    if len(days) > MAX_DAYS:
        reading.account.understood.append(f"used the latest {MAX_DAYS} of {len(days):,} days")
        days = days[-MAX_DAYS:]
    around = np.unique(days[:, None] + (-1, 0, 1))
    looks_s = (around[:, None] * _DAY_S + np.arange(_LOOK_S / 2, _DAY_S, _LOOK_S)).ravel()
    looks_s = looks_s[(looks_s >= spells.start_s.min()) & (looks_s < spells.end_s.max())]
    hours = local_hours(looks_s, reading.city.time_zone)
    kept = np.isin(hours // 24, days)
    return looks_s[kept], hours[kept]
