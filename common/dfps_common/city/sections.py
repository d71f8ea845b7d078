"""The optional sections of a city file, which version 2 added.

To add one, give `City` a field with a default, and list the section here under a new key.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from dfps_common.city.columns import check, ints, pack, texts
from dfps_common.city.curbs import CurbLabels, block_sides
from dfps_common.city.model import City
from dfps_common.city.rules import NO_CALENDAR, Holidays


class Section(NamedTuple):
    write: Callable[[City], Any]
    """What msgpack is to store, or None if the city has nothing for this section."""
    read: Callable[[Any, City], City]
    """The city with the section added. Raises ValueError, TypeError or LookupError if damaged."""


def _write_curbs(city: City) -> Any:
    spaces = city.spaces
    by_geometry = block_sides(city.streets, spaces.xy, spaces.edge, spaces.offset_m)
    if not any(city.curb_labels) and np.array_equal(spaces.curb, by_geometry):
        return None
    return {"of_space": pack(spaces.curb), **city.curb_labels._asdict()}


def _read_curbs(stored: Any, city: City) -> City:
    curb = ints(stored["of_space"], len(city.spaces), len(city.spaces))
    sizes = np.bincount(curb)
    check(sizes.all(), "a curb has no spaces")
    labels = (texts(stored[key], len(sizes) if stored[key] else 0) for key in CurbLabels._fields)
    return replace(city, spaces=replace(city.spaces, curb=curb), curb_labels=CurbLabels(*labels))


def _read_ids(stored: Any, city: City) -> City:
    ids = texts(stored, len(city.spaces))
    check(len(set(ids)) == len(ids), "two spaces have one id")
    return replace(city, spaces=replace(city.spaces, given_ids=ids))


def _write_holidays(city: City) -> Any:
    if city.holidays == NO_CALENDAR:
        return None
    first, last, days = city.holidays
    return {"years": [first, last], "days": pack(sorted(map(date.toordinal, days)))}


def _read_holidays(stored: Any, city: City) -> City:
    first, last = map(int, stored["years"])
    days = ints(stored["days"], below=date.max.toordinal()).tolist()
    return replace(city, holidays=Holidays(first, last, frozenset(map(date.fromordinal, days))))


SECTIONS: dict[str, Section] = {
    "curbs": Section(_write_curbs, _read_curbs),
    "space_ids": Section(lambda city: city.spaces.given_ids or None, _read_ids),
    "holidays": Section(_write_holidays, _read_holidays),
}
"""Read in this order, so a section may refer to those above it."""
