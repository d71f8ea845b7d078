"""Privacy fees, and how they are given back to riders and drivers."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import numpy as np

from dfps_common.city.plane import Floats
from dfps_services.money import CENT, UNIT, Money, split

Strategy = Literal["loss", "contribution", "joint"]
MAX_FEE_PER_KM = 10_000 * UNIT


@dataclass(frozen=True)
class DiscountConfig:
    strategy: Strategy = "joint"
    fee_per_km: Money = 2 * UNIT
    """Of a cloak's side."""
    riders_part: float = 0.5
    """γ: the riders' part of the fees."""
    drivers_part: float = 0.5
    """κ: the drivers' part of the rest. The operator keeps what remains."""
    loss_weight: float = 0.5
    """λ: what the joint strategy shares by loss."""


@dataclass(frozen=True)
class Settlement:
    """The lists have an entry for each pair."""

    rider_shares: Floats
    driver_shares: Floats
    rider_discounts: list[Money]
    driver_bonuses: list[Money]
    operator: Money


def fee(fee_per_km: Money, side_m: float) -> Money:
    """Rounded up to a cent."""
    return -(-fee_per_km * round(side_m * 1000) // (1_000_000 * CENT)) * CENT


def shares(weights: Floats) -> Floats:
    """Fractions that add up to one. If every weight is zero they are equal."""
    total = weights.sum()
    return weights / total if total > 0 else np.ones(len(weights)) / len(weights)


def rider_shares(terms: DiscountConfig, losses: Floats, contributions: Floats) -> Floats:
    """Equations 5, 6 and 8."""
    by_loss = {"loss": 1.0, "contribution": 0.0, "joint": terms.loss_weight}[terms.strategy]
    return by_loss * shares(losses) + (1 - by_loss) * shares(contributions)


def pools(terms: DiscountConfig, fees: Money) -> list[Money]:
    """The riders', the drivers' and the operator's (table I)."""
    riders, drivers = Decimal(str(terms.riders_part)), Decimal(str(terms.drivers_part))
    parts = (riders, (1 - riders) * drivers, (1 - riders) * (1 - drivers))
    return split(fees, [round(part * 10**12) for part in parts], CENT)


def settle(
    terms: DiscountConfig, fees: Money, losses: Floats, of_riders: Floats, of_drivers: Floats
) -> Settlement:
    """Share out a round's fees to the cent, given each pair's loss and two contributions."""
    if not len(losses):
        return Settlement(losses, losses, [], [], fees)
    for_riders, for_drivers, operator = pools(terms, fees)
    riders, drivers = rider_shares(terms, losses, of_riders), shares(of_drivers)
    discounts = split(for_riders, riders.tolist(), CENT)
    return Settlement(
        riders, drivers, discounts, split(for_drivers, drivers.tolist(), CENT), operator
    )
