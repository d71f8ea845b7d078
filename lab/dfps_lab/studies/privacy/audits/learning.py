"""What the tallies that the network learns from give away, measured on the real protocol."""

from collections import Counter
from random import Random

import numpy as np

from dfps_common.city.model import City, Point
from dfps_common.city.plane import Floats
from dfps_common.parking.messages import Withdraw
from dfps_common.parking.pool import CHECK_S, MIN_TRIPS, tallies_of
from dfps_common.parking.search_route import Chances, plan_search
from dfps_common.parking.vacancy_messages import Pooled
from dfps_lab.environment import OTHER_STAY_S
from dfps_lab.scenario import Plan
from dfps_lab.sim.simulation import Setup, Simulation
from dfps_lab.sim.world import Process
from dfps_lab.studies.audit import Section, Study, Table
from dfps_lab.studies.privacy.attacker import chance_of_guessing
from dfps_lab.studies.privacy.crowd import groups, usual_k

VISITS = 5
GAP_S, STAY_S, OCCUPANCY = 30.0, 900.0, 0.9
REHEARSALS = 8
"""The attacker plans this many searches for each place, from random junctions."""
SMOOTHING = (0.003, 0.03, 0.3)
"""The attacker's models: the weight of a curb that no rehearsal came to."""

Trips = Counter[int]
"""For each curb, how many trips looked at it."""


def _observe(study: Study, goals: list[Point], rng: Random) -> tuple[Trips, list[list[Trips]]]:
    """What the dispatcher was sent, and for each goal what its drivers told their managers."""
    city, junctions = study.city, study.city.streets.turns.junctions
    setup = Setup(drivers=1, destinations=1, seed=rng.getrandbits(32), volunteers=2)
    simulation = Simulation(city, setup.unless_chosen(occupancy=OCCUPANCY, knows="nothing"))
    simulation.plans = [
        Plan(n, n * GAP_S, rng.randrange(junctions), goals[n // VISITS], usual_k(study), STAY_S)
        for n in range(len(goals) * VISITS)
    ]
    hours = (simulation.plans[-1].depart_s + STAY_S) // 3600 + 1
    simulation.quiet_from = hours * 3600 + CHECK_S[1]
    pooled, reports = Trips(), [list[Trips]() for _ in goals]

    def tap(sender: Process, recipient: Process | None, message: object) -> None:
        if isinstance(message, Pooled):
            for tally in message.tallies:
                pooled[tally.curb] += tally.trips
        elif isinstance(message, Withdraw) and message.looks:
            curbs = (tally.curb for tally in tallies_of(city, message.looks, 0.0))
            reports[(sender.pid - 1) // VISITS].append(Trips(curbs))

    simulation.world.taps.append(tap)
    simulation.start()
    simulation.run()
    return pooled, reports


def _rehearse(city: City, place: Point, starts: list[int]) -> Floats:
    """How often a search for this place is expected to look at each curb."""
    vacant = np.full(len(city.spaces), 1 - OCCUPANCY)
    chances, looks = Chances(vacant, vacant, vacant * OTHER_STAY_S), np.zeros(len(city.curbs))
    for start in starts:
        for leg in plan_search(city, start, place, chances, vacant > 0):
            looks[np.unique(city.spaces.curb[leg.spaces])] += leg.reached / len(starts)
    return looks


def _guess_rates(expected: Floats, seen: Trips, real: int) -> list[float]:
    """By model. Only the curbs that a search for one of the places may come to are evidence."""
    curbs = np.flatnonzero(expected.any(axis=0))
    counts = np.array([seen[curb] for curb in curbs.tolist()], dtype=float)
    weights = (expected[:, curbs] + smoothing for smoothing in SMOOTHING)
    return [
        chance_of_guessing(np.log(each / each.sum(axis=1, keepdims=True)) @ counts, real)
        for each in weights
    ]


def measure(study: Study) -> list[Table]:
    city, rng = study.city, Random(study.seed)
    crowds = [g for g, _ in zip(groups(study, rng), range(3 if study.quick else 60), strict=False)]
    reals = [rng.randrange(len(places)) for places in crowds]
    pooled, reports = _observe(study, [g[real] for g, real in zip(crowds, reals, strict=True)], rng)
    rates: dict[str, list[list[float]]] = {}
    for places, real, theirs in zip(crowds, reals, reports, strict=True):
        starts = [rng.randrange(city.streets.turns.junctions) for _ in range(REHEARSALS)]
        expected = np.array([_rehearse(city, place, starts) for place in places])
        together = sum(theirs, Trips())
        for name, seen in {
            "nothing more": Trips(),
            "all that it was sent": pooled,
            "this place's tallies alone": Trips(
                {c: n for c, n in together.items() if n >= MIN_TRIPS}
            ),
            "one trip's report, were it not pooled": theirs[0] if theirs else Trips(),
        }.items():
            rates.setdefault(name, []).append(_guess_rates(expected, seen, real))
    rows: list[dict[str, float | str]] = [
        {"cloak_and": name, "guess_rate": round(float(np.mean(each, axis=0).max()), 3)}
        for name, each in rates.items()
    ]
    looked = sum(trip.total() for theirs in reports for trip in theirs)
    note = (
        f"Guess rates for the grouped cloak at k={usual_k(study)}, over {len(crowds)} cloaks on a "
        f"curb {OCCUPANCY:.0%} full. {VISITS} drivers in a row go to one place of each. The "
        "attacker is the dispatcher, which rehearses searches for every place of the cloak. It was "
        f"sent {pooled.total() / max(looked, 1):.0%} of what drivers saw. It would hear a place's "
        "tallies alone if nobody else parked nearby in that hour."
    )
    return [Table("tallies", "Guessing from what the network learns", rows, note)]


AUDIT = Section("Learning", measure, order=35)
