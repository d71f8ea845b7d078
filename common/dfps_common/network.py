"""What a participant knows before it sends anything."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from dfps_common.city.model import City
from dfps_common.overlay.region import RegionIndex, region_index_for
from dfps_common.settings import Settings
from dfps_common.wire.schema import Address


@dataclass(frozen=True)
class Network:
    """The city, the settings and the dispatcher's key. An invite pins all three."""

    city: City
    settings: Settings
    dispatcher: Address
    servers: Mapping[str, Address] = field(default_factory=dict)
    """The coordinator and the services, by name."""

    @cached_property
    def region_index(self) -> RegionIndex:
        return region_index_for(self.city)

    @cached_property
    def mean_speed_mps(self) -> float:
        return float(self.city.streets.speed_mps.mean())

    @cached_property
    def mean_block_m(self) -> float:
        return float(self.city.streets.length_m.mean())
