"""What the coordinator keeps of a driver. It is soft state: phones repeat their applications."""

import math
from dataclasses import dataclass

from dfps_common.fair.messages import Apply
from dfps_common.wire.schema import Address


@dataclass(slots=True, eq=False)
class Applicant:
    driver: Address
    application: Apply
    since: float
    heard_at: float
    fair_round: int | None = None
    """The sitting that it is in now."""
    sat_at: float = -math.inf
    """When its last sitting ended."""
    space: int | None = None
    """Pencilled in. It is granted only when the driver is due, so later sittings may change it."""
    unplaced: bool = False
    """Its last sitting had no space for it."""
    lender: Address | None = None
    """The manager that has been asked to grant the space."""
    borrowed_at: float = 0.0

    @property
    def precedence(self) -> tuple[bool, float]:
        """When spaces are short, the latest wait. One who found a space taken comes first."""
        return not self.application.displaced, self.since
