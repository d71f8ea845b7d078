"""How often the dispatcher guesses the destination from cloaks, and how large they are."""

from collections.abc import Sequence
from itertools import pairwise
from random import Random
from typing import get_args

import numpy as np

from dfps_common.city.addresses import addresses_of
from dfps_common.city.model import Destinations
from dfps_common.privacy.cloak import cloaker_for
from dfps_common.settings import CloakMethod
from dfps_lab.studies.audit import Section, Study, Table
from dfps_lab.studies.privacy.attacker import Attacker

REQUESTS = (1, 5, 50)
METHODS: tuple[CloakMethod, ...] = get_args(CloakMethod)


class _Trial:
    """Drivers who go to one destination again and again, under the attacker's eye."""

    def __init__(self, study: Study, method: CloakMethod, places: Destinations) -> None:
        self._city, self._method, self._xy = study.city, method, places.xy
        self._attacker, self._rng = Attacker(study.city, method, places), Random(study.seed)
        self.destinations = _sample(study, len(places), 100 if study.quick else 400)
        self._measured = _sample(study, len(places), 2000)

    def chances(self, ks: Sequence[int]) -> list[float]:
        """The mean chance of a right guess after each request, made with these k in turn."""
        cloak, xy = cloaker_for(self._city).cloak, self._xy
        rows = []
        for real in self.destinations:
            place = tuple(xy[real].tolist())
            seen = ((k, cloak(place, k, self._method, self._rng)) for k in ks)
            rows.append(list(self._attacker.chances(real, seen)))
        return [round(chance, 4) for chance in np.mean(rows, axis=0).tolist()]

    def radii_m(self, k: int) -> list[float]:
        """The median and the 95th percentile."""
        cloak = cloaker_for(self._city).cloak
        places = self._xy[self._measured].tolist()
        places *= max(2000 // len(places), 1)
        radii_m = [cloak((x, y), k, self._method, self._rng).radius_m for x, y in places]
        return list(np.percentile(radii_m, [50, 95]).round(2).tolist())


def _sample(study: Study, count: int, most: int) -> list[int]:
    return sorted(Random(study.seed).sample(range(count), min(count, most)))


def measure(study: Study) -> list[Table]:
    trials = {method: _Trial(study, method, study.city.destinations) for method in METHODS}
    return [
        _guesses(study, trials),
        _sizes(study, trials),
        *_changing_k(study, trials),
        *_addresses(study),
    ]


def _guesses(study: Study, trials: dict[CloakMethod, _Trial]) -> Table:
    rows: list[dict[str, float | str]] = []
    for k in study.ks:
        for method, trial in trials.items():
            chances = trial.chances([k] * max(REQUESTS))
            after = {f"after_{count}": chances[count - 1] for count in REQUESTS}
            rows.append({"k": k, "method": method, "one_in_k": round(1 / k, 4), **after})
    note = (
        f"The chance of a right guess after 1, 5 and 50 linked requests, averaged over "
        f"{len(trials['grouped'].destinations)} equally likely destinations."
    )
    return Table("guess_rate", "Guessing the destination", rows, note)


def _addresses(study: Study) -> list[Table]:
    addresses = addresses_of(study.city)
    ks = [k for k in study.ks if k <= len(np.unique(addresses.xy, axis=0))]
    if not ks:
        return []
    trial, rows = _Trial(study, "grouped", addresses), []
    for k in ks:
        chances, (median_m, p95_m) = trial.chances([k] * max(REQUESTS)), trial.radii_m(k)
        after = {f"after_{count}": chances[count - 1] for count in REQUESTS}
        rows.append(
            {"k": k, "one_in_k": round(1 / k, 4), **after, "median_m": median_m, "p95_m": p95_m}
        )
    note = (
        f"Grouped cloaks and their radii. The attacker is told that the driver is bound for one of "
        f"the {len(addresses):,} addresses, squares and streets; "
        f"{len(trial.destinations)} are tried."
    )
    return [Table("address_guess_rate", "Guessing an address", rows, note)]


def _sizes(study: Study, trials: dict[CloakMethod, _Trial]) -> Table:
    rows: list[dict[str, float | str]] = []
    for k in study.ks:
        radii_m = {method: trial.radii_m(k) for method, trial in trials.items()}
        for method, (median_m, p95_m) in radii_m.items():
            ratio = round(median_m / radii_m["published"][0], 3)
            rows.append(
                {"k": k, "method": method, "median_m": median_m, "p95_m": p95_m, "ratio": ratio}
            )
    note = "Before widening. The ratio is of the median to the published cloak's."
    return Table("radius", "Radius of the cloaks", rows, note)


def _changing_k(study: Study, trials: dict[CloakMethod, _Trial]) -> list[Table]:
    mixes: list[Sequence[int]] = list(pairwise(study.ks))
    mixes += [study.ks] * (len(study.ks) > 2)
    rows: list[dict[str, float | str]] = []
    for mix in mixes:
        for method, trial in trials.items():
            chances = trial.chances([mix[0]] * len(mix)), trial.chances(mix)
            rows.append(
                {
                    "ks": "+".join(map(str, mix)),
                    "method": method,
                    "keeping_smallest": chances[0][-1],
                    "changing": chances[1][-1],
                }
            )
    note = "The guess rate after one request with each k, and after as many with the smallest."
    return [Table("changing_k", "Changing k between trips", rows, note)] if rows else []


AUDIT = Section("Cloaks", measure, order=10)
