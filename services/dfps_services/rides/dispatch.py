"""One whole round where true positions are known too, as in a file or an experiment."""

from dataclasses import dataclass
from functools import cached_property

from dfps_common.city.plane import Floats
from dfps_services.money import Money
from dfps_services.rides.discounts import DiscountConfig, Settlement, fee, settle
from dfps_services.rides.matching import (
    Matching,
    distances,
    driver_contributions,
    match,
    nearest_first,
    rider_contributions,
)


@dataclass(frozen=True)
class Dispatch:
    """Only `centres` and `drivers` decide the matching. Results have an entry for each pair."""

    positions: Floats
    centres: Floats
    sides: Floats
    drivers: Floats

    @cached_property
    def matching(self) -> Matching:
        return match(distances(self.centres, self.drivers))

    @cached_property
    def true_distances(self) -> Floats:
        return distances(self.positions, self.drivers)

    @cached_property
    def pickups(self) -> Floats:
        return self.true_distances[self.matching.riders, self.matching.drivers]

    @cached_property
    def losses(self) -> Floats:
        """How much further each rider's driver is than the nearest."""
        nearest = self.true_distances[self.matching.riders].min(axis=1, initial=float("inf"))
        losses: Floats = self.pickups - nearest
        return losses

    @cached_property
    def contributions(self) -> tuple[Floats, Floats]:
        """The riders' and the drivers'."""
        return rider_contributions(self.matching), driver_contributions(self.matching)

    def optimal_pickups(self) -> Floats:
        """The baseline with no privacy."""
        return match(self.true_distances).lengths

    def nearest_pickups(self) -> Floats:
        """The baseline in which riders, who know where they are, choose for themselves."""
        return nearest_first(self.true_distances).lengths

    def fees(self, terms: DiscountConfig) -> list[Money]:
        """A rider who gets no driver pays none."""
        return [fee(terms.fee_per_km, side) for side in self.sides[self.matching.riders].tolist()]

    def settle(self, terms: DiscountConfig) -> Settlement:
        return settle(terms, sum(self.fees(terms)), self.losses, *self.contributions)
