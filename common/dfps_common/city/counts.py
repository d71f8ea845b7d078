"""What has been seen of a city's curbs, pooled by curb and hour of the week."""

import zlib
from dataclasses import dataclass
from datetime import datetime
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dfps_common.city.plane import Bools, Floats, Ints

WEEK_HOURS = 7 * 24

_VERSION = 1
_COLUMNS = 6
_MAX_ROWS = 2**24


def hour_of_week(unix_s: float, zone: str) -> int:
    """By the local clock: 0 is the hour after midnight on Monday morning."""
    local = datetime.fromtimestamp(unix_s, ZoneInfo(zone))
    return local.weekday() * 24 + local.hour


@dataclass(frozen=True, eq=False)
class Counts:
    """Sums that a forecast is fitted to. They name no day and no driver, and may be fractional."""

    cell: Ints
    """Each row's curb times `WEEK_HOURS`, plus its hour. Rising, without repeats."""
    sums: NDArray[np.float32]
    """A line for each of `seen`, `taken`, `looks`, `full`, `stays` and `stayed_s`."""

    @classmethod
    def of(
        cls,
        curb: ArrayLike,
        hour: ArrayLike,
        *,
        seen: ArrayLike = 0,
        taken: ArrayLike = 0,
        looks: ArrayLike = 0,
        full: ArrayLike = 0,
        stays: ArrayLike = 0,
        stayed_s: ArrayLike = 0,
    ) -> Self:
        """Pool observations, given as numbers or arrays. Raises ValueError for impossible ones.

        Of `seen` spaces, `taken` had a car in them. Of `looks` at the whole curb, `full` found
        no vacant space. `stays` cars stood there for `stayed_s` in all.
        """
        given = np.broadcast_arrays(curb, hour, seen, taken, looks, full, stays, stayed_s)
        curbs, hours, *columns = map(np.ravel, given)
        if ((curbs < 0) | (hours < 0) | (hours >= WEEK_HOURS)).any():
            raise ValueError("a curb or an hour is out of range")
        cell = curbs.astype(np.intp) * WEEK_HOURS + hours.astype(np.intp)
        return cls._pooled(cell, np.array(columns, dtype=float))._checked()

    @classmethod
    def of_curbs(
        cls,
        curb: ArrayLike,
        hour: ArrayLike,
        taken: ArrayLike,
        spaces: ArrayLike,
        weight: ArrayLike = 1.0,
    ) -> Self:
        """Looks at whole curbs. One is full unless a whole space is left."""
        spaces, weight = np.asarray(spaces, dtype=float), np.asarray(weight, dtype=float)
        cars = np.minimum(taken, spaces)
        full = cars > spaces - 1 + 1e-9
        return cls.of(
            curb, hour, seen=weight * spaces, taken=weight * cars, looks=weight, full=weight * full
        )

    @classmethod
    def _pooled(cls, cell: Ints, sums: ArrayLike) -> Self:
        cells, row = np.unique(cell, return_inverse=True)
        pooled = [np.bincount(row, column, len(cells)) for column in np.asarray(sums)]
        return cls(cells, np.array(pooled, dtype=np.float32))

    def _checked(self) -> Self:
        if not (np.isfinite(self.sums).all() and (self.sums >= 0).all()):
            raise ValueError("a count is negative or not a number")
        if (self.taken > self.seen * 1.001).any() or (self.full > self.looks * 1.001).any():
            raise ValueError("a count is more than its total")
        return self

    def __len__(self) -> int:
        return len(self.cell)

    def __add__(self, other: Self) -> Self:
        if not (len(self) and len(other)):
            return self if len(self) else other
        return self._pooled(np.append(self.cell, other.cell), np.hstack([self.sums, other.sums]))

    def scaled(self, factor: float) -> Self:
        """The same findings with less weight, so that old counts give way to new ones."""
        return type(self)(self.cell, self.sums * np.float32(factor))

    def where(self, rows: Bools) -> Self:
        return type(self)(self.cell[rows], self.sums[:, rows])

    @property
    def curb(self) -> Ints:
        return self.cell // WEEK_HOURS

    @property
    def hour(self) -> Ints:
        return self.cell % WEEK_HOURS

    @property
    def seen(self) -> Floats:
        return self._column(0)

    @property
    def taken(self) -> Floats:
        return self._column(1)

    @property
    def looks(self) -> Floats:
        return self._column(2)

    @property
    def full(self) -> Floats:
        return self._column(3)

    @property
    def stays(self) -> Floats:
        return self._column(4)

    @property
    def stayed_s(self) -> Floats:
        return self._column(5)

    def _column(self, index: int) -> Floats:
        return np.asarray(self.sums[index], dtype=float)

    def to_bytes(self) -> bytes:
        """A version byte, then compressed: the steps between cells, then each line of sums."""
        steps = np.diff(self.cell, prepend=-1).astype("<u4")
        return bytes([_VERSION]) + zlib.compress(
            steps.tobytes() + self.sums.astype("<f4").tobytes()
        )

    @classmethod
    def from_bytes(cls, data: bytes, curb_count: int) -> Self:
        """Raises ValueError unless these are sound counts for a city of so many curbs."""
        if data[:1] != bytes([_VERSION]):
            raise ValueError("the counts are of an unknown version")
        row_bytes, inflater = 4 * (1 + _COLUMNS), zlib.decompressobj()
        try:
            most = row_bytes * min(curb_count * WEEK_HOURS, _MAX_ROWS)
            packed = inflater.decompress(data[1:], most + 1)
        except zlib.error as error:
            raise ValueError(f"the counts are damaged: {error}") from None
        rows, rest = divmod(len(packed), row_bytes)
        if rest or not inflater.eof:
            raise ValueError("the counts are cut off, or too many")
        steps = np.frombuffer(packed, "<u4", rows).astype(np.int64)
        if not steps.all() or steps.sum() > curb_count * WEEK_HOURS:
            raise ValueError("the counts are for other curbs")
        sums = np.frombuffer(packed, "<f4", offset=4 * rows).reshape(_COLUMNS, rows)
        return cls(steps.cumsum(dtype=np.intp) - 1, sums)._checked()


NO_COUNTS = Counts.of([], [])
