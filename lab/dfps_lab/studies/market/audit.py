"""`dfps audit market`: locating a driver who bids for the same destination day after day.

The owners pool their bookings and take the mean (An and others, equation 21). The operator also
has the blurred points, and hears which spaces the phone accepts and declines.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from random import Random

import numpy as np
from numpy.typing import ArrayLike

from dfps_common.city.model import City
from dfps_common.city.plane import Floats, norms
from dfps_common.wire.schema import Point
from dfps_lab.studies.audit import Section, Study, Table
from dfps_services.market.auction import Rules
from dfps_services.market.blur import Blur
from dfps_services.market.clearing import Market
from dfps_services.market.orders import Bid, Offer

PRIVATE, ON_OFFER, RIVALS = 120, 30, 10
NEARBY_M, WALK_M, STEP_M = 1000.0, 500.0, 25.0
DAYS = (1, 10, 50)
PHONES = ("no noise", "fresh noise", "as shipped")

_MARKET = Market(Rules(posted_price=0, auction_from=ON_OFFER + 1), area_m=1e6)


def mean_of_matches(spaces: ArrayLike) -> Floats:
    """Equation 21, with the division that the paper leaves out."""
    mean: Floats = np.asarray(spaces, dtype=float).mean(axis=0)
    return mean


@dataclass
class _Seen:
    shown: list[Point] = field(default_factory=list)
    booked: list[Point] = field(default_factory=list)
    declined: list[Point] = field(default_factory=list)

    def operators_guess(self, blur: Blur) -> Floats:
        """The posterior mean, over a grid of the places that fit every answer."""
        steps = np.arange(-6 * blur.mean_shift_m, 6 * blur.mean_shift_m, STEP_M)
        places = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) + self.shown[0]
        for spaces, side in ((self.booked, 1), (self.declined, -1)):
            for space in dict.fromkeys(spaces):
                fitting = places[side * (norms(places - space) - WALK_M) <= STEP_M]
                places = fitting if len(fitting) else places
        away_m = np.sum([norms(places - point) for point in dict.fromkeys(self.shown)], axis=0)
        weights = np.exp((away_m.min() - away_m) * blur.epsilon / blur.radius_m)
        guess: Floats = weights @ places / weights.sum()
        return guess


def _near(xy: Floats, point: Point) -> list[Point]:
    away_m = norms(xy - point)
    return [(x, y) for x, y in xy[away_m <= away_m.min() + NEARBY_M].tolist()]


def _watch(city: City, target: Point, phone: str, blur: Blur, rng: Random) -> Iterator[_Seen]:
    """All that has been seen of the target, after each day."""
    curb, seen = _near(city.spaces.xy, target), _Seen()
    private = rng.sample(curb, min(PRIVATE, len(curb)))
    places = _near(city.destinations.xy, target) if len(city.destinations) else curb
    mine = Bid("target", 0, 0, 1, 0, target, WALK_M)
    told = mine if phone == "no noise" else blur.bid(mine, rng)

    def disguise(bid: Bid) -> Bid:
        return told if bid is mine else blur.bid(bid, rng)

    while True:
        if phone == "fresh noise":
            told = blur.bid(mine, rng)
        free = rng.sample(private, min(ON_OFFER, len(private)))
        offers = [Offer(str(number), 0, 1, 0, point) for number, point in enumerate(free)]
        rivals = [replace(mine, id=str(n), point=rng.choice(places)) for n in range(RIVALS)]
        outcome = replace(_MARKET, disguise=disguise).clear(offers, [mine, *rivals])
        seen.shown.append(told.point)
        seen.booked += [free[int(t.offer)] for t in outcome.trades if t.bid == mine.id]
        seen.declined += [free[int(offer)] for bid, offer in outcome.declined if bid == mine.id]
        yield seen


def _mean(values: list[float]) -> float | None:
    return float(np.mean(values)) if values else None


def _measure(study: Study) -> list[Table]:
    city, blur, rng = study.city, Blur(), Random(f"market audit {study.seed}")
    places = (city.destinations if len(city.destinations) else city.spaces).xy.tolist()
    targets = [(x, y) for x, y in rng.choices(places, k=8 if study.quick else 80)]
    rows: list[dict[str, float | str | None]] = []
    for phone in PHONES:
        names = ("owners_error_m", "operator_error_m", "walk_m")
        found = {days: {name: list[float]() for name in names} for days in DAYS}
        for target in targets:
            watching = _watch(city, target, phone, blur, Random(f"{study.seed} {target}"))
            for days, seen in zip(range(1, max(DAYS) + 1), watching, strict=False):
                if days not in DAYS:
                    continue
                owners, operator, walks = found[days].values()
                guess = seen.shown[0] if phone == "no noise" else seen.operators_guess(blur)
                operator.append(float(np.hypot(*np.subtract(guess, target))))
                if seen.booked:
                    owners.append(float(np.hypot(*(mean_of_matches(seen.booked) - target))))
                    walks += norms(np.subtract(seen.booked, target)).tolist()
        for days, figures in found.items():
            rows.append({"phone": phone, "bids": days, **{n: _mean(v) for n, v in figures.items()}})
    note = (
        f"Mean miss for {len(targets)} drivers who accept a walk of {WALK_M:.0f} m. Each day "
        f"{ON_OFFER} of {PRIVATE} nearby spaces are on offer, and {RIVALS} others bid. Both are "
        "assumed to link all of a driver's bids. The owners take the mean of the spaces booked. "
        "The operator also uses the blurred points and the spaces declined. As shipped, a phone "
        f"blurs a destination once, with epsilon {blur.epsilon:g} at {blur.radius_m:g} m."
    )
    return [Table("market", "Locating a destination from repeated matches", rows, note)]


AUDIT = Section("Private spaces: what owners and the operator learn", _measure, order=60)
