"""`dfps bench rides`: all contributions in one pass, against a new matching for each person."""

from functools import partial

import numpy as np

from dfps_common.city.plane import Floats
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial, timed
from dfps_lab.studies.rides.riders import paper_round, solve_again
from dfps_services.rides.matching import Matching, driver_contributions, match, rider_contributions


def _one_pass(matching: Matching) -> tuple[Floats, Floats]:
    return rider_contributions(matching), driver_contributions(matching)


def _measure(trial: Trial) -> list[Table]:
    rows, size = [], 20 if trial.quick else 500
    for riders, drivers in ((size, size), (size, size * 4 // 5), (size, size * 6 // 5)):
        table = paper_round(riders, drivers, 1.0, trial.seed).matching.distances
        matching, match_s = timed(partial(match, table), 3)
        ours, ours_s = timed(partial(_one_pass, matching), 3)
        theirs, theirs_s = timed(partial(solve_again, matching))
        rows.append(
            {
                "riders": riders,
                "drivers": drivers,
                "matching_ms": match_s * 1e3,
                "one_pass_ms": ours_s * 1e3,
                "solving_again_ms": theirs_s * 1e3,
                "times_faster": theirs_s / ours_s,
                "largest_difference_km": float(np.abs(np.subtract(ours, theirs)).max()),
            }
        )
    note = (
        "Processor time for the contributions of every matched rider and driver, on a plane of "
        "30 km. Both ways start from the same matching and use the same solver. The target for "
        "500 riders is 50 times."
    )
    return [Table("contributions", "All contributions", rows, note)]


BENCHMARK = Benchmark("Rides", _measure)
