"""How the city file holds columns. The readers raise ValueError on a damaged one.

A column is little-endian 32-bit integers, each the difference from the one before.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dfps_common.city.model import Destinations
from dfps_common.city.plane import Floats, Ints
from dfps_common.city.streets import RoadClass, Segments


def check(holds: object, cause: str) -> None:
    if not holds:
        raise ValueError(cause)


def pack(column: ArrayLike) -> bytes:
    whole = np.rint(np.ravel(column)).astype(np.int64)
    return bytes(np.diff(whole, prepend=0).astype("<i4").tobytes())


def pack_points(xy: Floats) -> bytes:
    """In centimetres, all x before all y."""
    return pack(xy.T * 100)


def ints(data: bytes, count: int | None = None, below: int | None = None) -> Ints:
    column = np.frombuffer(data, "<i4").cumsum(dtype=np.intp)
    check(count is None or len(column) == count, "its columns differ in length")
    check(below is None or ((column >= 0) & (column < below)).all(), "a value is out of range")
    return column


def points(data: bytes) -> Floats:
    return np.ascontiguousarray(ints(data).reshape(2, -1).T) / 100


def texts(values: list[Any], count: int | None = None) -> tuple[str, ...]:
    check(count is None or len(values) == count, "its columns differ in length")
    check(all(isinstance(value, str) for value in values), "a name is not text")
    return tuple(values)


def pack_segments(segments: Segments) -> dict[str, Any]:
    return {
        "start": pack(segments.start),
        "end": pack(segments.end),
        "first": pack(segments.first),
        "xy": pack_points(segments.xy),
        "forward": pack(segments.forward_mps * 100),
        "backward": pack(segments.backward_mps * 100),
        "class": pack(segments.road_class),
        "names": list(segments.names),
    }


def read_segments(columns: dict[str, Any]) -> Segments:
    names, xy = texts(columns["names"]), points(columns["xy"])
    count = len(names)
    first = ints(columns["first"], count + 1, len(xy) + 1)
    check(count and first[0] == 0 and np.diff(first).min() >= 2, "a street has no shape")
    start, end = (ints(columns[key], count, 2 * count) for key in ("start", "end"))
    forward, backward = (ints(columns[key], count, 10**5) / 100 for key in ("forward", "backward"))
    road_class = ints(columns["class"], count, len(RoadClass))
    return Segments(start, end, first, xy, forward, backward, road_class, names)


def pack_places(places: Destinations) -> dict[str, Any]:
    return {
        "xy": pack_points(places.xy),
        "names": list(places.names),
        "segment": pack(places.segment),
    }


def read_places(columns: dict[str, Any], segments: Segments) -> Destinations:
    xy = points(columns["xy"])
    segment = ints(columns["segment"], len(xy), len(segments))
    return Destinations(xy, texts(columns["names"], len(xy)), segment)
