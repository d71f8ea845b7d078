"""What is said about vacancy: readings, searches, and the counts that the network learns from."""

from dataclasses import dataclass
from typing import Annotated

from dfps_common.city.counts import WEEK_HOURS
from dfps_common.overlay.messages import Hops
from dfps_common.overlay.region import Space
from dfps_common.parking.hold_messages import Stay, TripId
from dfps_common.wire.schema import Between, Count, Max, Seconds, message

MAX_SENSED = 12_000
MAX_READINGS = 1024
MAX_TALLIES = 1024
MAX_STOPS = 10
MAX_STOP_SPACES = 128
MAX_LOOKS = 48
MAX_OUTLOOK_CURBS = 400

Chance = Annotated[float, Between(0, 1)]
SensedSpaces = Annotated[tuple[Space, ...], Max(MAX_SENSED)]
StopSpaces = Annotated[tuple[Space, ...], Max(MAX_STOP_SPACES)]


@message(42, members_only=True)
@dataclass(frozen=True, slots=True)
class Sensed:
    """Sensors' readings, on their way down the tree. They never end a driver's hold."""

    occupied: SensedSpaces
    vacant: SensedSpaces
    valid_s: Stay
    hops: Hops = 0


@dataclass(frozen=True, slots=True)
class Reading:
    """What some spaces were like at one moment."""

    occupied: SensedSpaces
    vacant: SensedSpaces
    age_s: Seconds
    aside_s: Stay
    """For how much longer the occupied ones are not to be granted."""


Readings = Annotated[tuple[Reading, ...], Max(MAX_READINGS)]


@dataclass(frozen=True, slots=True)
class Tally:
    """What drivers saw of one curb in one hour of the week."""

    curb: Space
    hour: Annotated[int, Between(0, WEEK_HOURS - 1)]
    trips: Annotated[int, Between(1, 2**20)]
    taken: Annotated[int, Between(0, 2**20)]
    vacant: Annotated[int, Between(0, 2**20)]


Tallies = Annotated[tuple[Tally, ...], Max(MAX_TALLIES)]


@message(220, members_only=True)
@dataclass(frozen=True, slots=True)
class Observed:
    """From phone to phone, toward the managers of these spaces and curbs."""

    readings: Readings
    tallies: Tallies
    hops: Hops = 0


@message(221, members_only=True)
@dataclass(frozen=True, slots=True)
class Pooled:
    """A manager to the dispatcher: tallies of hours that are over, each of several trips."""

    tallies: Tallies


@dataclass(frozen=True, slots=True)
class Outlook:
    """The dispatcher's forecast around a cloak. `outlook.py` packs and reads it."""

    curbs: Annotated[bytes, Max(MAX_OUTLOOK_CURBS)]
    elsewhere: Chance
    stay_s: Annotated[float, Between(1, 1e9)]


@dataclass(frozen=True, slots=True)
class Stop:
    """One street of a search."""

    edge: Space
    spaces: StopSpaces
    """Those worth taking, on either side, the best first."""
    chance_vacant: Chance


@message(222, members_only=True)
@dataclass(frozen=True, slots=True)
class SearchRoute:
    """A driver's manager to the driver. It replaces any search that an earlier `ask` earned."""

    trip: TripId
    ask: Count
    stops: Annotated[tuple[Stop, ...], Max(MAX_STOPS)]


@dataclass(frozen=True, slots=True)
class Look:
    """What a driver found at a stop: she passed the `taken` spaces, and parked in `vacant`."""

    edge: Space
    taken: StopSpaces
    vacant: Space | None
    age_s: Seconds


Looks = Annotated[tuple[Look, ...], Max(MAX_LOOKS)]
