"""Rows that describe a bay again: one for each reading of a log, or for each sign."""

import re
from collections import Counter
from collections.abc import Hashable
from contextlib import suppress
from typing import NamedTuple

from dfps_common.city.rules import Rule
from dfps_common.errors import InputError
from dfps_formats.importing.parts import Part, Unusable
from dfps_formats.rules.restrictions import tidy
from dfps_formats.tables.reader import Row, Table, key
from dfps_formats.tables.shapes import Shape
from dfps_formats.tables.times import Times

_TIME = re.compile(r"time(stamp)?|date(time)?|updated|^ts$|snapshot|observed|recorded|zeit")
_MOMENT = re.compile(r"^[^-]*\d:\d\d[^-]*$|\d{4}-\d\d-\d\d|^\d{10,13}$|^[34]\d{4}[.,]\d+$")


def time_column(table: Table) -> int | None:
    """The column that says when each row was observed."""
    for index, name in enumerate(table.columns):
        is_time = _TIME.search(key(name)) and not re.search("start|end|limit|max", key(name))
        values = table.values(index)[:20] if is_time else []
        if 2 * sum(bool(_MOMENT.search(value)) for value in values) > len(values):
            with suppress(InputError):
                Times(table, [index], "UTC")
                return index
    return None


def moment_of(row: Row, times: Times | None) -> tuple[float, str]:
    """For putting rows in order. A time that cannot be read comes first, and goes by its text."""
    if times is None:
        return 0.0, ""
    try:
        return times.unix_s(row), ""
    except InputError:
        return 0.0, row.cell(times.columns[0], checked=False)


class _Bay(NamedTuple):
    spaces: range
    rule: Rule
    moment: tuple[float, str]


class Repeats:
    """Rows with one id and one position are one bay, with all their rules and the latest reading.

    Without ids, only a log has repeats, and rows of one moment at one position are twin meters.
    """

    def __init__(self, part: Part, table: Table, *, has_readings: bool) -> None:
        self._part, self._has_readings = part, has_readings
        column = time_column(table)
        self._times = None if column is None else Times(table, [column], "UTC")
        self._bays: dict[Hashable, _Bay] = {}
        self._twins = Counter[Hashable]()

    def admit(
        self, row: Row, own_id: str, shape: Shape, count: int, rule: Rule, taken: int
    ) -> None:
        """Before a row's spaces are added. Raises `Unusable` if it amends earlier ones instead."""
        if not own_id and not (self._times and self._has_readings):
            return
        moment, name = moment_of(row, self._times), (own_id, shape, 0)
        if not own_id:
            self._twins[shape, moment] += 1
            name = own_id, shape, self._twins[shape, moment]
        first = len(self._part.space_ids)
        bay = self._bays.setdefault(name, _Bay(range(first, first + count), rule, moment))
        is_twin = (rule, moment) == bay[1:] and not self._has_readings
        if bay.spaces.start == first or is_twin:
            return
        merged = tidy((*bay.rule, *rule))
        self._part.amend(bay.spaces, rule, taken if moment >= bay.moment else None)
        self._bays[name] = _Bay(bay.spaces, merged, max(moment, bay.moment))
        raise Unusable("describes a bay again; all its rules and its latest reading count")
