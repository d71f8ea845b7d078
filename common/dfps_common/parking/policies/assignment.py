"""Matching rows to columns by a table of costs, in which `inf` forbids a pair."""

from collections.abc import Callable

import numpy as np

from dfps_common.city.plane import Floats, Ints

Chosen = list[int | None]

_FORBIDDEN_S = 1e9
_PRICE_ROUNDS = 16
_SHORTLIST_FROM = 8
"""With fewer columns than this for each row, leaving some out saves no time."""


def cheapest_in_turn(costs_s: Floats) -> Chosen:
    """Each row takes the cheapest column that the rows before it have left."""
    chosen: Chosen = [None] * len(costs_s)
    left = costs_s.copy()
    for row, costs in enumerate(left if left.size else ()):
        if np.isfinite(costs[column := int(costs.argmin())]):
            chosen[row] = column
            left[:, column] = np.inf
    return chosen


def cheapest_in_all(costs_s: Floats) -> Chosen:
    """The least total. With too few columns, the earliest rows get them, not the cheapest."""
    chosen: Chosen = [None] * len(costs_s)
    if not costs_s.size:
        return chosen
    if len(costs_s) == 1:
        return cheapest_in_turn(costs_s)
    # This costs a phone 10 MB, and most never have two requests in one round.
    from scipy.optimize import linear_sum_assignment

    rows = np.flatnonzero(np.isfinite(costs_s).any(axis=1))[: costs_s.shape[1]]
    picked, columns = linear_sum_assignment(np.minimum(costs_s[rows], _FORBIDDEN_S))
    for row, column in zip(rows[picked].tolist(), columns.tolist(), strict=True):
        if np.isfinite(costs_s[row, column]):
            chosen[row] = column
    return chosen


def first_come(first: int, match: Callable[[Floats], Chosen], costs_s: Floats) -> Chosen:
    """Match the `first` rows among themselves, and then the rest to the columns that are left."""
    chosen, rest_s = match(costs_s[:first]), costs_s[first:].copy()
    rest_s[:, [column for column in chosen if column is not None]] = np.inf
    return chosen + match(rest_s)


def shortlist(costs_s: Floats) -> Ints:
    """The columns that matter: among its best, each row has one that no other row needs."""
    rows, columns = costs_s.shape
    if columns <= _SHORTLIST_FROM * (rows + 1):
        return np.arange(columns)
    wanted = np.zeros(columns, dtype=bool)
    wanted[costs_s.argpartition(rows, axis=1)[:, : rows + 1]] = True
    return np.flatnonzero(wanted)


def prices_s(costs_s: Floats, chosen: Chosen) -> Floats:
    """The least price on each column at which every row is content with its optimal column."""
    rows = [row for row, column in enumerate(chosen) if column is not None]
    columns = [column for column in chosen if column is not None]
    # Nobody envies a column that is left over, so it costs nothing.
    among_s = costs_s[rows][:, columns]
    envy_s, paid = among_s.diagonal()[:, None] - among_s, np.zeros(len(rows))
    for _ in range(min(len(rows), _PRICE_ROUNDS)):
        raised = (envy_s + paid[:, None]).max(axis=0)
        if (raised <= paid).all():
            break
        paid = raised
    prices = np.zeros(costs_s.shape[1])
    prices[columns] = paid
    return prices
