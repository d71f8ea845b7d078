"""What a phone shows of itself. Points are in the city's plane until `to_json`."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from dfps_common.city.model import City
from dfps_common.machine.machine import Machine
from dfps_common.parking.vacancy_messages import Stop
from dfps_common.privacy.cloak import Cloak
from dfps_common.wire.schema import Point
from dfps_peer.driver.driver import Driver
from dfps_peer.driver.trip import State

_POINTS = frozenset({"position", "destination", "centre", "space_position"})


@dataclass(frozen=True)
class PhoneEvent:
    """Any event of a history, `state`, `online`, `offline`, `moved`, `helping` or `detected`."""

    name: str
    unix_s: float
    fields: dict[str, Any]

    def to_json(self, city: City) -> dict[str, Any]:
        return {"t": self.unix_s, "event": self.name} | _jsonable(city, self.fields)


@dataclass(frozen=True)
class TripView:
    """A car that was parked before a restart has no destination, k, cloak or walk."""

    destination: Point | None = None
    k: int | None = None
    cloak: Cloak | None = None
    fair: bool = False
    space: int | None = None
    space_position: Point | None = None
    street: str = ""
    walk_m: float | None = None
    until_unix_s: float | None = None
    by: str | None = None
    """Who granted the space: `peer` or `dispatcher`."""
    search: tuple[Stop, ...] = ()
    """The curbs to try, in order. Empty if the granted space is taken to be vacant."""
    denied: bool = False
    """The car stands in a space that another trip holds."""

    def updated(self, city: City, driver: Driver, machine: Machine) -> "TripView":
        """With the driver's space and search as they are now."""
        stops = tuple(driver.stops)
        unsure = driver.curbs.guided or any(stop.chance_vacant < 1 for stop in stops)
        view = replace(self, search=stops if unsure else ())
        if held_space := driver.held_space:
            space, until = held_space.ticket.space, held_space.until + machine.unix_offset_s
            view = replace(view, until_unix_s=until if math.isfinite(until) else None)
        elif claim := driver.claim:
            space, view = (
                claim.space,
                replace(view, walk_m=None, by=None, denied=bool(claim.denied)),
            )
        else:
            return replace(view, walk_m=None, by=None)
        x, y = city.spaces.xy[space].tolist()
        street = city.curbs.streets[city.spaces.curb[space]]
        return replace(view, space=space, space_position=(x, y), street=street)


@dataclass(frozen=True)
class Work:
    """What the phone does for others."""

    regions: tuple[str, ...] = ()
    spaces: int = 0
    """How many it gives out itself."""
    copies: int = 0
    served: int = 0


@dataclass(frozen=True)
class Snapshot:
    state: State
    """Never `ended`: the phone is then `idle` again, and `outcome` says how the trip ended."""
    online: bool
    position: Point | None
    trip: TripView | None
    outcome: str | None
    """`left`, `cancelled`, or `refused: REASON`."""
    volunteer: bool
    helping: bool
    """The owner's choice. A low battery overrides it."""
    battery_low: bool
    work: Work = field(default_factory=Work)

    def to_json(self, city: City) -> dict[str, Any]:
        return _jsonable(city, asdict(self))


def _jsonable(city: City, fields: dict[str, Any]) -> dict[str, Any]:
    def convert(key: str, value: Any) -> Any:
        if value is None:
            return None
        if isinstance(value, dict):
            return _jsonable(city, value)
        if key in _POINTS:
            return [round(degrees, 7) for degrees in city.to_lonlat(value)]
        return str(value) if key == "space" else value

    # A region at the city's edge has an unbounded box.
    return {key: convert(key, value) for key, value in fields.items() if key != "box"}


def navigation_link(city: City, point: Point) -> str:
    """A `geo:` link (RFC 5870), which Android hands to whichever map app the driver prefers."""
    lon, lat = city.to_lonlat(point)
    return f"geo:{lat:.6f},{lon:.6f}?q={lat:.6f},{lon:.6f}"
