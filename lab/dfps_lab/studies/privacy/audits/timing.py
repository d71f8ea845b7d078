"""What the moment of the request gives away, measured on the real driver in the simulator."""

from dataclasses import replace
from itertools import islice
from random import Random

import numpy as np

from dfps_common.city.model import Point
from dfps_common.city.plane import Floats, norms
from dfps_common.parking.messages import Request
from dfps_common.settings import PHONE
from dfps_lab.scenario import Plan
from dfps_lab.sim.simulation import Setup, Simulation
from dfps_lab.sim.world import Process
from dfps_lab.studies.audit import Section, Study, Table
from dfps_lab.studies.privacy.crowd import groups, usual_k

ERRORS_S = (0.0, 5.0, 30.0)
APPROACHES_S = (PHONE.approach_s, 30.0)
_ORIGINS = 20
_DRAWS = 200
_LONGEST_DRIVE_S = 6 * 3600.0


def request_time_s(study: Study, setup: Setup, origin: int, place: Point) -> float:
    """How long after leaving a junction a car sends its request."""
    simulation = Simulation(study.city, setup)
    world = simulation.world
    sent_s: list[float] = []

    def tap(sender: Process, _: Process | None, message: object) -> None:
        if isinstance(message, Request):
            sent_s.append(world.now)

    world.taps.append(tap)
    simulation.start_phone(world.process(1), Plan(0, 0.0, origin, place, usual_k(study), None))
    while not sent_s and world.now < _LONGEST_DRIVE_S:
        world.run_until(world.now + 1)
    return sent_s[0] if sent_s else _LONGEST_DRIVE_S


def guess_rate(sent_s: Floats, error_s: float, seed: int) -> float:
    """The attacker picks the place whose moment is nearest the one that it saw."""
    noise_s = np.random.default_rng(seed).normal(0, error_s, (_DRAWS, len(sent_s), 1))
    off_s = np.abs(sent_s[:, None] + noise_s - sent_s)
    nearest = off_s <= off_s.min(axis=2, keepdims=True) + 1e-9
    return float(np.mean(np.diagonal(nearest, axis1=1, axis2=2) / nearest.sum(axis=2)))


def _rows(study: Study, approach_s: float) -> list[dict[str, float]]:
    rng, city = Random(study.seed), study.city
    settings = replace(PHONE, approach_s=approach_s)
    sizes, rates, at_once = [], [], 0
    for places in islice(groups(study, rng), 8 if study.quick else 60):
        junctions = rng.choices(range(len(city.streets.node_xy)), k=_ORIGINS)
        origin = junctions[norms(city.streets.node_xy[junctions] - places[0]).argmax()]
        # One seed gives every place the same cloak: the one that the dispatcher has seen.
        setup = Setup(drivers=1, destinations=1, seed=rng.getrandbits(32), settings=settings)
        times_s = np.array([request_time_s(study, setup, origin, place) for place in places])
        at_once += int((times_s == 0).sum())
        sizes.append(len(places))
        rates.append([guess_rate(times_s, error_s, setup.seed) for error_s in ERRORS_S])
    means = np.average(rates, axis=0, weights=sizes).round(3).tolist()
    return [
        {
            "approach_s": approach_s,
            "sent_at_once": round(at_once / sum(sizes), 3),
            "error_s": error_s,
            "cloak_alone": round(len(sizes) / sum(sizes), 3),
            "with_moment": rate,
        }
        for error_s, rate in zip(ERRORS_S, means, strict=True)
    ]


def measure(study: Study) -> list[Table]:
    rows = [row for approach_s in APPROACHES_S for row in _rows(study, approach_s)]
    note = (
        f"Guess rates for the grouped cloak at k={usual_k(study)}, with the default approach_s and "
        "a short one. Cars set out far away, since one that starts within approach_s asks at once. "
        "The attacker is told where each set out, and when, but for a normal error."
    )
    return [Table("moment", "Guessing from when the request is sent", rows, note)]


AUDIT = Section("Timing", measure, order=20)
