"""`dfps audit fair`: how closely the coordinator can locate a fair driver's destination.

It knows the city, the algorithm and the cloak. For each place that could have drawn that cloak it
replays its own questions, and keeps the places that would have given the same answers.
"""

from collections.abc import Iterable, Iterator
from random import Random
from typing import get_args

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Floats, Ints
from dfps_common.fair.cars import Cars
from dfps_common.fair.disclosure import BLUR_M, GRAIN_M
from dfps_common.fair.methods import Method, begin, converse
from dfps_common.fair.questions import Answers, Nearest, Prices, Question
from dfps_common.privacy.cloak import cloaker_for
from dfps_common.wire.schema import Point
from dfps_lab.studies.audit import Section, Study, Table
from dfps_peer.fair.walks import coarse_walks_m

CARS, SLOTS, NEIGHBOURHOOD = 20, 30, 40
K = 5
PHONES = {"true distances": (0.0, 0.0), "rounded": (0.0, GRAIN_M), "as shipped": (BLUR_M, GRAIN_M)}


class _Scene:
    """Cars that head for one neighbourhood, where half of the spaces are free."""

    def __init__(self, city: City, k: int, rng: Random) -> None:
        self._city, places = city, city.destinations.xy
        middle = places[rng.randrange(len(places))]
        near = places[_nearest(places, middle, NEIGHBOURHOOD)].tolist()
        spaces = _nearest(city.spaces.xy, middle, 2 * SLOTS).tolist()
        self.spaces = np.array(rng.sample(spaces, min(SLOTS, len(spaces))))
        count = min(CARS, len(self.spaces))
        self.destinations: list[Point] = [(x, y) for x, y in rng.choices(near, k=count)]
        self.groups: list[list[Point]] = [
            [(place.real, place.imag) for place in cloaker_for(city).group(destination, k).points]
            for destination in self.destinations
        ]

    def walks_m(self, places: list[Point], blur_m: float, grain_m: float) -> Floats:
        city, spaces = self._city, self.spaces
        return np.array([coarse_walks_m(city, p, spaces, blur_m, grain_m) for p in places])

    def attack(
        self, method: Method, blur_m: float, grain_m: float, rng: Random
    ) -> tuple[list[list[Point]], float]:
        """The places that remain possible for each car, and the true longest walk."""
        costs = self.walks_m(self.destinations, blur_m, grain_m)
        places = [place for group in self.groups for place in group]
        owner = np.repeat(np.arange(len(costs)), [len(group) for group in self.groups])
        cars, suspects = Cars(costs), Cars(self.walks_m(places, blur_m, grain_m))
        possible = np.ones(len(places), dtype=bool)

        def answer(question: Question) -> Answers:
            answers = cars.answer(question)
            said = _transcript([answers], costs.shape)[owner]
            would_say = _transcript(_replay(suspects, question, owner), said.shape[:2])
            possible[:] &= (said == would_say).all(axis=(1, 2))
            return answers

        shape = (len(costs), len(self.spaces))
        outcome = converse(begin(method, shape, rng, grain=grain_m), answer)
        left = [
            [places[i] for i in np.flatnonzero(possible & (owner == car))]
            for car in range(len(costs))
        ]
        walks_m = self.walks_m(self.destinations, 0, 0)[range(len(costs)), outcome.assignment]
        return left, float(walks_m.max())


def _nearest(xy: Floats, point: Floats, count: int) -> Ints:
    return np.argsort(np.hypot(*(xy - point).T), kind="stable")[:count]


def _replay(suspects: Cars, question: Question, owner: Ints) -> Iterator[Answers]:
    """Ask each place what its car was asked."""
    match question:
        case Prices(weights, prices):
            yield suspects.answer(Prices(weights[owner], prices))
        case Nearest(car, free):
            for row in np.flatnonzero(owner == car).tolist():
                yield suspects.answer(Nearest(row, free))
        case _:
            yield suspects.answer(question)


def _transcript(answers: Iterable[Answers], shape: tuple[int, ...]) -> Floats:
    """For each row and slot: where in the answer it came, if at all, and with which value."""
    said = np.zeros((*shape, 2))
    for cars, slots, values, _ in answers:
        said[cars, slots, 0] = np.arange(len(cars)) - cars.searchsorted(cars) + 1
        said[cars, slots, 1] = 0 if values is None else values
    return said


def _figures(scenes: list[_Scene], suspects: list[list[list[Point]]]) -> dict[str, float]:
    counts, errors_m = [], []
    for scene, lists in zip(scenes, suspects, strict=True):
        for destination, places in zip(scene.destinations, lists, strict=True):
            counts.append(len(places))
            errors_m.append(np.hypot(*(np.array(places) - destination).T).mean())
    return {
        "guessed_pct": float(np.mean(100 / np.array(counts))),
        "singled_out_pct": float(100 * np.mean(np.array(counts) == 1)),
        "error_m": float(np.mean(errors_m)),
    }


def _measure(study: Study) -> list[Table]:
    city, rng = study.city, Random(f"fair audit {study.seed}")
    k = K if K in study.ks else study.ks[0]
    scenes = [_Scene(city, k, rng) for _ in range(1 if study.quick else 20)]
    alone = _figures(scenes, [scene.groups for scene in scenes])
    rows: list[dict[str, float | str | None]] = [{"method": "cloak alone", "phone": None, **alone}]
    for method in get_args(Method):
        for phone, (blur_m, grain_m) in PHONES.items():
            left, walks_m = zip(
                *(s.attack(method, blur_m, grain_m, rng) for s in scenes), strict=True
            )
            figures = {**_figures(scenes, list(left)), "longest_walk_m": float(np.mean(walks_m))}
            rows.append({"method": method, "phone": phone, **figures})
    note = (
        f"{len(scenes)} sittings of {CARS} cars and {SLOTS} free spaces, with k={k}. "
        "The coordinator guesses among the places in the cloak that fit every answer; "
        "error is its mean miss. "
        f"Rounded walks are multiples of {GRAIN_M:.0f} m. As shipped, they are also measured from "
        f"marks up to {BLUR_M:.0f} m apart."
    )
    return [Table("fair", "Locating a destination from one sitting", rows, note)]


AUDIT = Section("Fair parking: what the coordinator learns", _measure, order=50)
