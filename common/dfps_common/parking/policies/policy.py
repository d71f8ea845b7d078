"""What a policy is given and what it answers. `docs/policies.md` has an example."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from dfps_common.city.plane import Bools, Floats

Columns = Sequence[int | None]
"""For each driver the column of its space, or None."""


@dataclass(frozen=True)
class Round:
    """One manager's waiting drivers as rows, and the spaces that nobody holds as columns.

    Rows come in order of precedence: displaced drivers, then urgent ones, then by waiting time.
    """

    drive_s: Floats
    walk_s: Floats
    """`inf` where the driver may not use the space."""
    chance_vacant: Floats
    """That the driver will find no car in the space."""
    crowding: Floats
    """For each space, the share of those around it that are held or known to be taken."""
    displaced: Bools
    """For each driver: it found its last space taken."""
    urgent: Bools
    """For each driver: its space is granted after this round. The others' may yet change."""
    sees_all: bool = False
    """No other manager has drivers who want these spaces."""


class Policy(ABC):
    """Chooses spaces. It must be pure: no I/O, no clock, and the same answer to the same round."""

    grants_late = True
    """Grant as late as the driver's laxity allows, rather than within the request distance."""
    looks_ahead = False
    """Also plan for drivers who are still far off, and grant before the turn to the space."""
    retries_taken = True
    """Offer a space that was found taken again, once its car has probably left."""
    searches = False
    """Where vacancy is uncertain, give each driver a search, and choose among its spaces only."""

    @abstractmethod
    def assign(self, waiting: Round) -> Columns: ...
