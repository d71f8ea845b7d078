"""The optional sections of a city file, which version 2 added.

To add one, give `City` a field with a default, and list the section here under a new key.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from dfps_common.city.columns import (
    check,
    ints,
    pack,
    pack_places,
    pack_points,
    pack_segments,
    points,
    read_places,
    read_segments,
    texts,
)
from dfps_common.city.counts import Counts
from dfps_common.city.curbs import CurbLabels, block_sides
from dfps_common.city.graph import Arcs
from dfps_common.city.model import City
from dfps_common.city.rules import NO_CALENDAR, Holidays
from dfps_common.city.streets import Streets
from dfps_common.city.turns import MAX_BAN_EDGES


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
    first, last, days, doubtful, source = city.holidays
    packed = [pack(sorted(map(date.toordinal, each))) for each in (days, doubtful)]
    return {"years": [first, last], "days": packed[0], "doubtful": packed[1], "source": source}


def _read_holidays(stored: Any, city: City) -> City:
    first, last = map(int, stored["years"])
    days, doubtful = (
        frozenset(map(date.fromordinal, ints(stored[key], below=date.max.toordinal()).tolist()))
        for key in ("days", "doubtful")
    )
    return replace(city, holidays=Holidays(first, last, days, doubtful, *texts([stored["source"]])))


def _write_origins(city: City) -> Any:
    numbers: dict[str, int] = {}
    of_space = [numbers.setdefault(origin, len(numbers)) for origin in city.spaces.origins]
    return {"names": list(numbers), "of_space": pack(of_space)} if numbers else None


def _read_origins(stored: Any, city: City) -> City:
    names = texts(stored["names"])
    origins = tuple(
        names[i] for i in ints(stored["of_space"], len(city.spaces), len(names)).tolist()
    )
    return replace(city, spaces=replace(city.spaces, origins=origins))


def _read_bans(stored: Any, city: City) -> City:
    streets, bans = city.streets, [tuple(ban) for ban in stored]
    for ban in bans:
        in_range = all(isinstance(edge, int) and 0 <= edge < len(streets.tail) for edge in ban)
        check(in_range and 2 <= len(ban) <= MAX_BAN_EDGES, "a banned turn is out of range")
        joined = all(streets.head[a] == streets.tail[b] for a, b in pairwise(ban))
        check(joined, "the streets of a banned turn do not meet")
    streets = Streets(streets.segments, bans)
    check(streets.turns.usable.all(), "its banned turns cut off a street")
    return replace(city, streets=streets)


def _read_walkways(stored: Any, city: City) -> City:
    ways = read_segments(stored)
    nodes = int(max(ways.start.max(), ways.end.max())) + 1
    graph = Arcs(nodes, ways.start, ways.end).matrix(ways.length_m)
    check(nodes > 1 and connected_components(graph)[0] == 1, "its walkways are not connected")
    return replace(city, streets=Streets(city.streets.segments, city.streets.bans, ways))


def _read_history(stored: Any, city: City) -> City:
    return replace(city, history=Counts.from_bytes(stored, len(city.curbs)))


def _write_sumo_ids(city: City) -> Any:
    ids = city.sumo_ids
    return {"names": list(ids), "xy": pack_points(np.array([*ids.values()]))} if ids else None


def _read_sumo_ids(stored: Any, city: City) -> City:
    xy = [(x, y) for x, y in points(stored["xy"]).tolist()]
    return replace(city, sumo_ids=dict(zip(texts(stored["names"]), xy, strict=True)))


SECTIONS: dict[str, Section] = {
    "curbs": Section(_write_curbs, _read_curbs),
    "space_ids": Section(lambda city: city.spaces.given_ids or None, _read_ids),
    "holidays": Section(_write_holidays, _read_holidays),
    "origins": Section(_write_origins, _read_origins),
    "banned_turns": Section(lambda city: city.streets.bans or None, _read_bans),
    "walkways": Section(
        lambda city: city.streets.walkways and pack_segments(city.streets.walkways), _read_walkways
    ),
    "sumo_ids": Section(_write_sumo_ids, _read_sumo_ids),
    "addresses": Section(
        lambda city: pack_places(city.addresses) if city.addresses else None,
        lambda stored, city: replace(city, addresses=read_places(stored, city.streets.segments)),
    ),
    "history": Section(lambda c: c.history.to_bytes() if c.history else None, _read_history),
}
"""Read in this order, so a section may refer to those above it."""
