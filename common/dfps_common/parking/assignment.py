"""Which driver should get which space. Pure functions of tables of times."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from dfps_common.settings import Policy

Times = NDArray[np.float64]

_FORBIDDEN_S = 1e9
_PRICE_ROUNDS = 16
_SHORTLIST_FROM = 8
"""With fewer columns than this for each row, leaving some out saves no time."""


def preallocate(policy: Policy, drive_s: Times, walk_s: Times) -> list[int | None]:
    """A column for each row, or None. Rows come in order of precedence; `inf` forbids a pair.

    `greedy` gives each row in turn the shortest walk left. `fpa` and `fpa1` minimise the total
    walk, and `total` the total of driving and walking.
    """
    chosen: list[int | None] = [None] * len(walk_s)
    if not walk_s.size:
        return chosen
    if policy == "greedy":
        left = walk_s.copy()
        for row, walks in enumerate(left):
            if np.isfinite(walks[column := int(walks.argmin())]):
                chosen[row] = column
                left[:, column] = np.inf
        return chosen
    costs = drive_s + walk_s if policy == "total" else walk_s
    # With too few spaces, the earliest rows get them, not the cheapest.
    rows = np.flatnonzero(np.isfinite(costs).any(axis=1))[: costs.shape[1]]
    picked, columns = linear_sum_assignment(np.minimum(costs[rows], _FORBIDDEN_S))
    for row, column in zip(rows[picked].tolist(), columns.tolist(), strict=True):
        if np.isfinite(costs[row, column]):
            chosen[row] = column
    return chosen


def shortlist(costs_s: Times) -> NDArray[np.intp]:
    """The columns that matter: among its best, each row has one that no other row needs."""
    rows, columns = costs_s.shape
    if columns <= _SHORTLIST_FROM * (rows + 1):
        return np.arange(columns)
    wanted = np.zeros(columns, dtype=bool)
    wanted[costs_s.argpartition(rows, axis=1)[:, : rows + 1]] = True
    return np.flatnonzero(wanted)


def prices_s(costs_s: Times, chosen: list[int | None]) -> Times:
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
