"""Travel-time look-ups, beside a new shortest-path search for each and a table of all pairs."""

from collections.abc import Callable
from random import Random
from typing import TYPE_CHECKING, Any

from dfps_common.errors import JobError
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial, timed

if TYPE_CHECKING:
    from dfps_common.city.model import City
    from dfps_common.city.plane import Floats, Ints

CANDIDATES = 64


def _searching_each_time(city: "City") -> Callable[[int, "Ints"], "Floats"]:
    from scipy.sparse.csgraph import dijkstra

    from dfps_common.city.graph import RoadGraph

    streets, edge, roads = city.streets, city.spaces.edge, RoadGraph(city.streets)
    graph = roads.arcs.matrix(roads.arc_costs(streets.length_m / streets.speed_mps))
    goal, rest_s = roads.edge_goal[edge], city.spaces.offset_m / streets.speed_mps[edge]
    return lambda node, spaces: dijkstra(graph, indices=[node])[0, goal[spaces]] + rest_s[spaces]


def _row(city: "City", count: int, rng: Random) -> dict[str, Any]:
    import numpy as np

    junctions, travel, search = (
        city.streets.turns.junctions,
        city.travel,
        _searching_each_time(city),
    )
    nodes = rng.sample(range(junctions), min(count, junctions))
    points = [(x + 5, y + 5) for x, y in city.streets.node_xy[nodes].tolist()]
    spaces = np.array(rng.choices(range(len(city.spaces)), k=CANDIDATES))

    def micros(
        look_up: Callable[[Any, "Ints"], "Floats"], starts: list[Any], repeats: int
    ) -> float:
        return timed(lambda: [look_up(s, spaces) for s in starts], repeats)[1] / len(starts) * 1e6

    row = {
        "junctions": junctions,
        "spaces": len(city.spaces),
        "search_us": micros(search, nodes, 1),
        "drive_first_us": micros(travel.drive_s, nodes, 1),
        "drive_again_us": micros(travel.drive_s, nodes, 5),
        "walk_first_us": micros(travel.walk_s, points, 1),
        "walk_again_us": micros(travel.walk_s, points, 5),
        "all_pairs_mb": junctions**2 * 8 / 2**20,
    }
    if not np.allclose(travel.drive_s(nodes[0], spaces), search(nodes[0], spaces)):
        raise JobError(f"{city.name}: the look-up and the plain search disagree")
    return row


def _measure(trial: Trial) -> list[Table]:
    from dfps_common.city.generate import generate_city
    from dfps_common.city.load import load_city
    from dfps_common.city.travel import CACHE_BYTES

    cities = [generate_city(0, 1024 * scale) for scale in (1, 10)]
    cities += [load_city(trial.city_path)] if trial.city_path else []
    rows = [_row(city, 10 if trial.quick else 200, Random(trial.seed)) for city in cities]
    note = (
        f"From one start to {CANDIDATES} spaces. The baseline is SciPy's Dijkstra for each "
        f"look-up. Each of two caches holds at most {CACHE_BYTES >> 20} MB; the last column is "
        "what a table of all pairs of junctions would take."
    )
    return [Table("look_ups", "One look-up", rows, note)]


BENCHMARK = Benchmark("Travel times", _measure)
