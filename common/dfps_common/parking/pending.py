"""A request at its manager, and the spaces that the waiting requests can choose from."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

from dfps_common.city.plane import Bools
from dfps_common.city.vehicle import Vehicle, parse_vehicle
from dfps_common.overlay.region import Spaces
from dfps_common.parking.messages import SpaceRequest
from dfps_common.wire.schema import Address, Point

JUST_PASSED_S = 5.0

vehicle_named = lru_cache(maxsize=64)(parse_vehicle)


@dataclass(slots=True)
class Pending:
    """It is WAIT, then READY within the request distance, then ASSIGNED."""

    driver: Address
    want: SpaceRequest
    since: float
    heard_at: float
    reports_at: float = math.inf
    called: bool = False
    """Its next report will be urgent."""
    crowded_m: float = 0.0
    """How far around its cloak all spaces are taken or spoken for. It grows with occupancy."""
    state: Literal["WAIT", "READY", "ASSIGNED"] = "WAIT"
    space: int | None = None
    lender: Address | None = None
    assigned_at: float = 0.0
    asked_at: float = 0.0
    denied: list[int] = field(default_factory=list)
    """Spaces that their managers would not lend."""
    searched: dict[int, float] = field(default_factory=dict)
    """The spaces of its search, each with its chance of being vacant when the car gets there."""

    @property
    def destination(self) -> Point:
        return self.want.destination or self.want.cloak.centre

    @property
    def excluded(self) -> list[int]:
        """Spaces not to send the driver to. On a search, those she passed soon count again."""
        want = self.want
        looks = (look for look in want.looks if not want.outlook or look.age_s < JUST_PASSED_S)
        return [*want.avoid, *self.denied, *(space for look in looks for space in look.taken)]

    @property
    def vehicle(self) -> Vehicle:
        return vehicle_named(self.want.vehicle)


@dataclass(frozen=True, slots=True)
class Choice:
    """The requests whose surroundings are known well enough, and the spaces to choose from."""

    requests: list[Pending]
    spaces: Spaces
    is_free: Bools
    """For every space of the city, as far as is known."""
    surveyed: Bools
    """Where that is known. Elsewhere a space is not listed as free, but may be."""
