"""What phones and the coordinator say. A grant still comes from the space's own manager."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from dfps_common.fair.exact import EVERYWHERE, RINGS
from dfps_common.fair.questions import Nearest, Prices, Question, Within
from dfps_common.overlay.region import Space
from dfps_common.parking.hold_messages import Stay, TripId
from dfps_common.parking.messages import MAX_AVOIDED
from dfps_common.privacy.cloak import Cloak
from dfps_common.wire.schema import Between, Count, Max, Seconds, message

COORDINATOR = "coordinator"
"""Its name among a network's servers."""
MAX_CANDIDATES = 1024

Slot = Annotated[int, Between(0, MAX_CANDIDATES - 1)]
"""A place in a round's list of candidate spaces."""
Slots = Annotated[tuple[Slot, ...], Max(MAX_CANDIDATES)]
Values = Annotated[tuple[Annotated[float, Between(0, 1e15)], ...], Max(MAX_CANDIDATES)]


@message(60)
@dataclass(frozen=True, slots=True)
class Apply:
    """Driver to coordinator, repeated until it has a grant. It ends with `Withdraw`."""

    trip: TripId
    ask: Count
    cloak: Cloak
    stay_s: Stay
    due_s: Seconds
    """Seconds on the clock until the request is urgent."""
    waited_s: Seconds
    displaced: bool
    avoid: Annotated[tuple[Space, ...], Max(MAX_AVOIDED)]


@message(61, members_only=True)
@dataclass(frozen=True, slots=True)
class Noted:
    trip: TripId
    too_busy: bool = False
    """A space promised there would too often be taken, so the driver had better search."""


@dataclass(frozen=True, slots=True)
class Poll:
    """One car's part of a question: a radius, or a weight and prices, or else the free slots."""

    radius_m: Annotated[float, Between(0, EVERYWHERE)] | None = None
    rings: Annotated[int, Between(0, RINGS)] = 0
    weight: Annotated[float, Between(0, 1)] | None = None
    prices: Values = ()
    free: Slots = ()

    @staticmethod
    def of(question: Question, car: int) -> "Poll | None":
        """None if the question is not for this car."""
        match question:
            case Within(radius, rings):
                return Poll(radius, rings)
            case Prices(weights, prices):
                return Poll(weight=min(float(weights[car]), 1.0), prices=tuple(prices.tolist()))
            case Nearest(asked, free):
                return Poll(free=tuple(np.flatnonzero(free).tolist())) if asked == car else None

    def question(self, slots: int) -> Question | None:
        """The question to a table of one row. None if it does not fit this many slots."""
        if self.radius_m is not None:
            return Within(self.radius_m, self.rings)
        if self.weight is None:
            return Nearest(0, np.isin(np.arange(slots), self.free))
        fits = len(self.prices) == slots
        return Prices(np.array([self.weight]), np.array(self.prices)) if fits else None


@message(62, members_only=True)
@dataclass(frozen=True, slots=True)
class Ask:
    trip: TripId
    fair_round: Count
    number: Count
    candidates: Annotated[tuple[Space, ...], Max(MAX_CANDIDATES)]
    """Empty once the car has answered in this sitting."""
    poll: Poll


@message(63)
@dataclass(frozen=True, slots=True)
class Answer:
    fair_round: Count
    number: Count
    slots: Slots
    values: Values
    """Ring numbers or, in `dcp`, the one slot's cost. Otherwise empty."""
