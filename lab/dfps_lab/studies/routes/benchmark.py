"""How fast trips with several stops are planned, and how their tours compare with PyVRP's."""

import importlib.util
import time
from collections.abc import Mapping
from datetime import datetime
from functools import partial
from random import Random
from statistics import fmean
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from dfps_common.city.load import load_city
from dfps_common.city.model import City
from dfps_common.city.plane import Floats
from dfps_common.errors import InputError
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial, timed
from dfps_services.routes.graph import Spot
from dfps_services.routes.paths import Paths
from dfps_services.routes.planner import Itinerary, Planner, TourRequest, plan_route
from dfps_services.routes.profile import SLOT_S, Profile
from dfps_services.routes.stops import MAX_WALK_M, Nearby, Stop
from dfps_services.routes.traffic import Traffic

STAY_S = 120.0
"""A courier's. With it, fifty stops begun at 07:00 run through the morning peak and out of it."""

Row = Mapping[str, float | str | None]


def _errands(city: City, count: int, seed: int) -> TourRequest:
    rng, stops = Random(f"errands {seed}"), list[Stop]()
    doors = city.destinations.xy if len(city.destinations) >= 2 * count else city.spaces.xy
    for x, y in rng.sample(doors.tolist(), len(doors)):
        stop = Stop(str(len(stops)), (x, y), STAY_S)
        try:
            Nearby(city, stop, np.ones(len(city.spaces)), MAX_WALK_M / 2)
        except InputError:
            continue
        stops.append(stop)
        if len(stops) == count:
            break
    depot = Spot.of_space(city, rng.randrange(len(city.spaces)))
    tuesday = datetime(2024, 6, 11, 7, tzinfo=ZoneInfo(city.time_zone))
    return TourRequest(depot, tuesday.timestamp(), stops, home=depot)


def _plan(city: City, errands: TourRequest, rush_hours: bool, effort: float) -> Itinerary:
    """From cold: no table and no path is kept from an earlier plan."""
    return plan_route(Paths(Traffic(Profile(city, rush_hours=rush_hours))), errands, None, effort)


def _pyvrp_order(times_s: Floats, cpu_s: float, seed: int) -> list[int]:
    """A closed tour from place 0, given as much processor time as the whole of our plan took."""
    import pyvrp

    costs: Any = np.rint(times_s * 1000).astype(np.int64)  # PyVRP's stubs misstate the shape
    np.fill_diagonal(costs, 0)
    places = range(len(costs))
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in places],
        [pyvrp.Client(place) for place in places[1:]],
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(1)],
        [costs],
        [np.zeros_like(costs)],
    )
    until_s = time.process_time() + cpu_s
    result = pyvrp.solve(data, lambda _: time.process_time() > until_s, seed, collect_stats=False)
    return [visit.idx + 1 for visit in result.best.routes()[0] if visit.is_client()]


def _driving_s(itinerary: Itinerary) -> float:
    return sum(leg.drive_s for leg in itinerary.legs)


def _duel(city: City, count: int, seed: int, effort: float) -> list[Row]:
    errands, rows = _errands(city, count, seed), list[Row]()
    orders: dict[str, list[int]] = {}
    for rush_hours in (False, True):
        ours, cpu_s = timed(partial(_plan, city, errands, rush_hours, effort))
        traffic = Traffic(Profile(city, rush_hours=rush_hours))
        planner = Planner(Paths(traffic), errands)
        first = int(errands.depart_unix_s // SLOT_S)
        slots = range(first, first + int(ours.total_s // SLOT_S) + 1)
        mean_s = np.mean([traffic.edge_s(slot) for slot in slots], axis=0)
        times_s = planner.legs().at_speeds(mean_s)[:-1, :-1]
        orders["the trip's mean" if rush_hours else "limits"] = _pyvrp_order(times_s, cpu_s, seed)
        for speeds, order in orders.items():
            theirs = planner.timetable([*order, len(errands.stops) + 1])
            rows.append(
                {
                    "traffic": "rush hour" if rush_hours else "constant",
                    "pyvrp_speeds": speeds,
                    "seed": seed,
                    "cpu_s": cpu_s,
                    "drive_s": _driving_s(ours),
                    "pyvrp_drive_s": _driving_s(theirs),
                    "ratio": _driving_s(ours) / _driving_s(theirs),
                }
            )
    return rows


def _leg_errors_s(city: City, itinerary: Itinerary, start: Spot) -> list[float]:
    """How far each leg's time is from the mean of the exact paths to its spaces."""
    paths, errors_s = Paths(Traffic(Profile(city))), []
    for leg in itinerary.legs[:-1]:
        spots = [Spot.of_space(city, space) for space in leg.spaces]
        arrive = fmean(paths.between(start, s, leg.depart_unix_s).arrive_unix_s for s in spots)
        errors_s.append(abs(arrive - leg.depart_unix_s - leg.drive_s))
        start = spots[0]
    return errors_s


def measure(trial: Trial) -> list[Table]:
    city = load_city(trial.city_path)
    effort, most = (0.02, 16) if trial.quick else (1.0, 50)
    speeds = list[Row]()
    for count in (7, most) if trial.quick else (7, 12, most):
        errands = _errands(city, count, trial.seed)
        itinerary, cpu_s = timed(partial(_plan, city, errands, True, effort))
        error_s = max(_leg_errors_s(city, itinerary, errands.start))
        speeds.append({"stops": len(errands.stops), "cpu_s": cpu_s, "worst_leg_error_s": error_s})
    note = (
        "Round trips to random destinations from 07:00 on a Tuesday, with the default profile. "
        "The error is against exact time-dependent paths."
    )
    tables = [Table("planning", f"Planning in {city.name}", speeds, note)]
    if not importlib.util.find_spec("pyvrp"):
        return [*tables, Table("tours", "Tours", [], "Needs PyVRP: pip install 'dfps[bench]'")]
    seeds = range(trial.seed, trial.seed + (1 if trial.quick else 5))
    rows = [row for seed in seeds for row in _duel(city, most, seed, effort)]
    rows.sort(key=lambda row: (str(row["traffic"]), str(row["pyvrp_speeds"])))
    note = (
        "Driving only, as walks and stays are the same in any order. PyVRP gets the same processor "
        "time and a ready matrix: at the speed limits, or at each street's mean over the trip's "
        "hours. Both tours are then timed in the same traffic. Below 1, ours is quicker."
    )
    return [*tables, Table("tours", f"Tours of {most} stops against PyVRP", rows, note)]


BENCHMARK = Benchmark("Routes with several stops", measure)
