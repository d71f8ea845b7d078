"""What phones and the routes service say to each other. No message names a stop or a trip."""

from dataclasses import dataclass
from typing import Annotated

from dfps_common.overlay.messages import CellCounts
from dfps_common.parking.city_outlook import CityChances
from dfps_common.wire.schema import Between, Count, Max, message
from dfps_services.routes.profile import MAX_RULES, SpeedRule
from dfps_services.routes.traffic import MAX_CORRECTIONS, Correction

ROUTES = "routes"
"""The service's name in `Network.servers`."""
MAX_EDGE_S = 3600.0

Digest = Annotated[bytes, Max(32)]


@message(80)
@dataclass(frozen=True, slots=True)
class AskConditions:
    table: Digest
    """Of the operator's table of speeds, if the phone has it already."""


@message(81)
@dataclass(frozen=True, slots=True)
class Conditions:
    """For the whole city, and the same for everyone who asks."""

    table: Digest
    rush_hours: bool
    rules: Annotated[tuple[SpeedRule, ...], Max(MAX_RULES)]
    """Left out for a phone that has them."""
    corrections: Annotated[tuple[Correction, ...], Max(MAX_CORRECTIONS)]
    free: CellCounts | None
    """Free spaces in each of `RegionIndex.cells`. None if the dispatcher has not said lately."""
    chances: CityChances = b""


@message(82)
@dataclass(frozen=True, slots=True)
class SpeedReport:
    edge: Count
    time_s: Annotated[float, Between(0, MAX_EDGE_S)]
