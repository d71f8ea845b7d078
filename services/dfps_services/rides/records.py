"""What the rides service keeps on disk. No position outlasts the settling of its round."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from dfps_common.wire.schema import Address, Count, Seconds
from dfps_services.books import read_book
from dfps_services.money import Money, money_decimal
from dfps_services.rides.cloak import Square
from dfps_services.rides.messages import RIDES, Distance, Near

COUNTERS, PAIRS, AWARDS = "counters/1", "pair/1", "award/1"
COLUMNS = ("ride", "round", "time", "rider", "driver", "cloak_side_m")
AMOUNTS = ("fee", "rider_discount", "driver_bonus", "operator")


@dataclass(frozen=True, slots=True)
class Counters:
    edition: Count = 0
    rounds: Count = 0
    rides: Count = 0


@dataclass(frozen=True, slots=True)
class Pair:
    """Matched, in a round that is not yet settled."""

    ride: Count
    round: Count
    rider: Address
    driver: Address
    square: Square
    fee: Money
    near: Near
    centre_loss_m: Distance
    rider_contribution_m: Distance
    driver_contribution_m: Distance
    met: bool = False
    """One of the two has said that the driver has the pick-up."""
    loss_m: Distance | None = None
    """None until the rider has said so too."""


@dataclass(frozen=True, slots=True)
class Award:
    """Over a round, the last three amounts add up to the fees."""

    ride: Count
    round: Count
    unix_s: Seconds
    rider: Address
    driver: Address
    side_m: Distance
    fee: Money
    rider_discount: Money
    driver_bonus: Money
    operator: Money
    called_off: bool = False
    void: bool = False

    @property
    def amounts(self) -> tuple[int, int, int, int]:
        """As `AMOUNTS`. The others in a void ride's round keep their shares of its fee."""
        if self.void:
            return 0, 0, 0, self.operator + self.rider_discount + self.driver_bonus - self.fee
        return self.fee, self.rider_discount, self.driver_bonus, self.operator


def ride_key(ride: int) -> str:
    return f"{ride:012}"


def award_rows(folder: Path) -> Iterator[list[object]]:
    """Under `COLUMNS` and `AMOUNTS`."""
    for award in read_book(folder, RIDES, AWARDS, Award).values():
        time = datetime.fromtimestamp(award.unix_s, UTC).isoformat(timespec="seconds")
        who = (award.rider.hex(), award.driver.hex())
        amounts = map(money_decimal, award.amounts)
        yield [award.ride, award.round, time, *who, award.side_m, *amounts]
