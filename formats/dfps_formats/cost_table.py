"""A user's table of costs: a row for each car, a column for each slot, and no header."""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dfps_common.city.plane import Floats, Ints
from dfps_common.errors import InputError
from dfps_common.fair.pairs import Pairs
from dfps_formats.tables.reader import Row, read_table

MAX_CELLS = 25_000_000
MAX_COST = 1e300
MAX_NAMED = 8

_FORBIDDEN = {"inf", "+inf", "infinity", "+infinity", "∞"}


@dataclass(frozen=True)
class CostTable:
    costs: Floats
    lines: Ints
    """Where in the file each car is."""


def read_costs(path: Path) -> CostTable:
    """Every car of the table can be given a slot. Anything else is an `InputError`."""
    table = read_table(path, header=False)
    rows, lines = list[Floats](), list[int]()
    first: Row | None = None
    points = "semicolon" not in table.form and table.decimal_mark(0) != ","
    for row in table:
        first = row if first is None else first
        _check_width(row, first)
        if len(rows) == len(row):
            cause = f"more cars than slots: this is car {len(rows) + 1}, and a row has {len(row)}"
            raise row.error(None, f"{cause} slot{'s' * (len(row) > 1)}")
        if (len(rows) + 1) * len(row) > MAX_CELLS:
            raise row.error(None, f"over the limit of {MAX_CELLS:,} costs")
        rows.append(_costs(row, points))
        lines.append(row.line)
    if not rows:
        raise InputError(f"{path}: the table is empty")
    found = CostTable(np.array(rows), np.array(lines))
    _check_solvable(path, found)
    return found


def _check_width(row: Row, first: Row) -> None:
    if len(row) != len(first):
        short = min(row, first, key=len)
        if len(short.cells) >= max(len(row), len(first)):
            raise short.error(len(short), "the cost is missing; write inf to forbid a pair")
        costs = f"{len(row)} cost{'s' * (len(row) > 1)}"
        raise row.error(None, f"{costs}, but {first.place} has {len(first)}")


def _costs(row: Row, points: bool) -> Floats:
    """`points`: the decimal mark is a point, so that plain numbers can be read all at once."""
    cells = row.cells[: len(row)]
    if points and "_" not in "".join(cells):
        with suppress(ValueError):
            costs: Floats = np.array(cells, dtype=np.float64)
            for column in np.flatnonzero(~((costs >= 0) & (costs <= MAX_COST))).tolist():
                costs[column] = _cost(row, column)
            return np.abs(costs)  # for -0
    return np.array([abs(_cost(row, column)) for column in range(len(cells))])


def _cost(row: Row, column: int) -> float:
    if row.cell(column).lower() in _FORBIDDEN:
        return math.inf
    if row.is_blank(column):
        raise row.error(column, "the cost is missing; write inf to forbid a pair")
    cost = -1.0 if row.cell(column).lower() == "-inf" else row.number(column, -MAX_COST, MAX_COST)
    if cost < 0:
        raise row.refusal(column, "is negative, and a cost cannot be")
    return cost


def _check_solvable(path: Path, table: CostTable) -> None:
    allowed = np.isfinite(table.costs)
    if allowed.all():
        return
    pairs = Pairs((allowed.shape[0], allowed.shape[1]), *np.nonzero(allowed))
    if pairs.seating(len(allowed)) is None:
        cars, slots = pairs.crowd()
        cause = "every cost is inf, so this car can have no slot"
        if len(slots):
            cause = f"these {len(cars)} cars can use only {_named('column', slots + 1)}"
        raise InputError(f"{path}: {_named('line', table.lines[cars])}: {cause}")


def _named(noun: str, numbers: Ints) -> str:
    more = f" and {len(numbers) - MAX_NAMED} more" * (len(numbers) > MAX_NAMED)
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:MAX_NAMED]))}{more}"
