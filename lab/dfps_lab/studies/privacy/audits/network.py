"""What widening, free counts and who talks to whom give away, measured on the real protocol."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

import numpy as np

from dfps_common.city.model import City, Point
from dfps_common.city.plane import Floats, Ints, norms
from dfps_common.overlay.region import RegionIndex
from dfps_lab.scenario import Plan
from dfps_lab.sim.simulation import Setup, Simulation
from dfps_lab.studies.audit import Section, Study, Table
from dfps_lab.studies.privacy.attacker import chance_of_guessing
from dfps_lab.studies.privacy.crowd import groups, usual_k
from dfps_lab.studies.privacy.wiretap import Sighting, Wiretap

VISITS = 5
RATE_PER_S = 0.5
DETOURS_S = (5.0, 15.0, 45.0, 135.0)
"""The attacker's models: a free space is e times less likely for each such step of extra walk."""

Clue = Callable[[Sighting], Ints]
"""The spaces among which an observer knows the granted one to be."""


@dataclass(frozen=True)
class Habit:
    """One driver's trips to the `real` one of a group's places."""

    places: list[Point]
    real: int
    sightings: list[Sighting]


def observe(study: Study, rng: Random) -> tuple[list[Habit], RegionIndex]:
    """Send `VISITS` cars to every place of some groups, and listen to every message."""
    city, k = study.city, usual_k(study)
    most = min(60 if study.quick else 300, len(city.spaces) // 3)
    habits: list[Habit] = []
    for places in groups(study, rng):
        habits += [Habit(places, real, []) for real in range(len(places))]
        if len(habits) * VISITS >= most:
            break
    trips = rng.sample(habits, min(len(habits), 2 * most // VISITS + 1)) * VISITS
    rng.shuffle(trips)
    simulation = Simulation(city, Setup(drivers=1, destinations=1, seed=rng.getrandbits(32)))
    junctions = len(city.streets.node_xy)
    simulation.plans = [
        Plan(n, n / RATE_PER_S, rng.randrange(junctions), habit.places[habit.real], k, None)
        for n, habit in enumerate(trips)
    ]
    wiretap = Wiretap(simulation)
    simulation.start()
    simulation.run()
    for pid, sighting in wiretap.by_pid.items():
        if sighting.space is not None:
            trips[pid - 1].sightings.append(sighting)
    return [habit for habit in habits if habit.sightings], simulation.network.region_index


def _evidence(city: City, habit: Habit, clues: list[Clue]) -> Floats:
    """Log-likelihoods, by clue, model, trip and place."""
    everywhere = np.arange(len(city.spaces))
    walks_s = np.array([city.travel.walk_s(place, everywhere) for place in habit.places])
    evidence = np.zeros((len(clues), len(DETOURS_S), len(habit.sightings), len(habit.places)))
    for model, detour_s in enumerate(DETOURS_S):
        weights = np.exp(-np.minimum(walks_s / detour_s, 600))
        for trip, seen in enumerate(habit.sightings):
            for number, clue in enumerate([] if seen.blind else clues):
                spaces = clue(seen)
                share = weights[:, spaces] @ seen.free[spaces] / (weights @ seen.free)
                evidence[number, model, trip] = np.log(share + 1e-6)
    return evidence


def guess_rates(city: City, habits: list[Habit], clues: list[Clue]) -> Floats:
    """By clue, after one trip and after all, each with the model that turned out best."""
    rates = np.zeros((len(clues), len(DETOURS_S), 2))
    for habit in habits:
        evidence = _evidence(city, habit, clues)
        for index in np.ndindex(rates.shape[:2]):
            trips = evidence[index]
            once = np.mean([chance_of_guessing(trip, habit.real) for trip in trips])
            rates[index] += np.array([once, chance_of_guessing(trips.sum(axis=0), habit.real)])
    return np.asarray((rates.max(axis=1) / len(habits)).round(3))


def _afterwards(study: Study, habits: list[Habit], region_index: RegionIndex) -> Table:
    def cell(seen: Sighting) -> Ints:
        return region_index.cells[region_index.cell_of[seen.space]].spaces

    def copied(seen: Sighting) -> Ints:
        return np.array([seen.space]) if seen.dispatcher_saw_space else region_index.root.spaces

    clues: dict[str, Clue] = {
        "nothing more": lambda seen: region_index.root.spaces,
        "free counts": cell,
        "ledgers it keeps": copied,
        "who sent the grant": lambda seen: seen.granter_spaces,
        "the exact space": lambda seen: np.array([seen.space]),
    }
    sightings = [seen for habit in habits for seen in habit.sightings]
    rates = guess_rates(study.city, habits, list(clues.values())).tolist()
    rows: list[dict[str, float | str]] = []
    for (name, clue), (once, always) in zip(clues.items(), rates, strict=True):
        areas = [region_index.xy[clue(seen)] for seen in sightings]
        radii_m = [norms(xy - xy.mean(axis=0)).max() for xy in areas]
        rows.append(
            {
                "cloak_and": name,
                "spaces": float(np.median([len(xy) for xy in areas])),
                "radius_m": round(float(np.median(radii_m))),
                "after_1": once,
                f"after_{VISITS}": always,
            }
        )
    seen_share = np.mean([s.dispatcher_saw_space and not s.blind for s in sightings])
    note = (
        f"Guess rates for the grouped cloak at k={usual_k(study)}, over {len(sightings)} simulated "
        "trips, and the median area to which each clue narrows the parked car. The attacker has "
        "the cloak, is told which spaces are free and who manages them, and links every clue to "
        f"its trip. The dispatcher saw the space of {seen_share:.0%} of trips that were served "
        "by destination. Only the broker sees who sent the grant."
    )
    return Table("afterwards", "Guessing from where the car parks", rows, note)


def _widening(study: Study, habits: list[Habit]) -> Table:
    """Widening goes by the cloak alone. Try whether its outcome still tells members apart."""
    sightings = [seen for habit in habits for seen in habit.sightings]
    growth = np.array([seen.widened_m / seen.cloak.radius_m for seen in sightings])
    chances = []
    for habit in habits:
        rivals = [other for other in habits if other.places is habit.places]
        for seen in habit.sightings:
            off_m = [_unlike_m(seen, other.sightings) for other in rivals]
            real = next(n for n, other in enumerate(rivals) if other is habit)
            chances.append((1 / len(rivals), chance_of_guessing(-np.array(off_m), real)))
    alone, widened = np.mean(chances, axis=0).round(3).tolist()
    row = {
        "share_widened": round(float(np.mean(growth > 1)), 3),
        "median_growth": round(float(np.median(growth[growth > 1])), 2)
        if growth.max() > 1
        else None,
        "cloak_alone": alone,
        "with_widening": widened,
    }
    note = (
        "The attacker is told the destinations of all other trips, and guesses that of the one "
        "whose cloak was widened to the nearest radius."
    )
    return Table("widening", "Guessing from the widened cloak", [row], note)


def _unlike_m(seen: Sighting, others: list[Sighting]) -> float:
    # Every rival is given as many examples as the trip's own driver has left.
    examples = [other for other in others if other is not seen][: VISITS - 1]
    return min((abs(other.widened_m - seen.widened_m) for other in examples), default=1e9)


def measure(study: Study) -> list[Table]:
    rng, habits = Random(study.seed), []
    for _ in range(1 if study.quick else 2):
        more, region_index = observe(study, rng)
        habits += more
    return [_widening(study, habits), _afterwards(study, habits, region_index)] if habits else []


AUDIT = Section("The network", measure, order=30)
