"""The default policy: the least driving plus walking in all."""

import numpy as np

from dfps_common.city.plane import Floats
from dfps_common.parking.policies.assignment import cheapest_in_all, first_come, prices_s, shortlist
from dfps_common.parking.policies.policy import Columns, Policy, Round

CHARGE = 0.2
"""The most that a space among taken ones costs extra, as a share of the driver's shortest walk."""
HEDGE = 0.8
"""How much of a space's worth to other waiting drivers counts, when other managers may take it."""
MISS_S = 120.0
"""What it costs to find the granted space taken."""


class Total(Policy):
    looks_ahead = True
    searches = True

    def assign(self, waiting: Round) -> Columns:
        if not waiting.walk_s.size:
            return [None] * len(waiting.walk_s)
        costs_s = waiting.drive_s + (waiting.walk_s + _charges_s(waiting))
        costs_s += MISS_S * (1 - waiting.chance_vacant)
        kept = shortlist(costs_s)
        costs_s, first = costs_s[:, kept], int(waiting.displaced.sum())
        columns = first_come(first, cheapest_in_all, costs_s)
        if len(columns) > 1 and not waiting.sees_all:
            due = int((waiting.displaced | waiting.urgent).sum())
            columns = _hedged(costs_s, columns, first, due)
        return [None if column is None else kept.item(column) for column in columns]


def _charges_s(waiting: Round) -> Floats:
    """Leave room for the drivers whom this manager does not see.

    A free space among taken ones lies where crowds meet, and whoever misses it later walks far.
    """
    shortest_s = waiting.walk_s.min(axis=1)
    shortest_s[np.isinf(shortest_s)] = 0.0
    return np.outer(CHARGE * shortest_s, waiting.crowding)


def _hedged(costs_s: Floats, exact: list[int | None], first: int, due: int) -> list[int | None]:
    """The exact plan sends a driver far so that others get the near spaces. Those often go to
    another manager's drivers first, so only part of the sacrifice is made."""
    costs_s = costs_s + HEDGE * prices_s(costs_s, exact)
    hopes = costs_s[due:].argmin(axis=1).tolist()
    later = zip(exact[due:], hopes, strict=True)
    columns = first_come(first, cheapest_in_all, costs_s[:due])
    return columns + [None if column is None else hope for column, hope in later]
