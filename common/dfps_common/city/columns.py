"""How the city file holds columns. The readers raise ValueError on a damaged one.

A column is little-endian 32-bit integers, each the difference from the one before.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dfps_common.city.plane import Floats, Ints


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
