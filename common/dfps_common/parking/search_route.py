"""Planning a search: the route along curbs with the least expected driving plus walking.

A driver who turns into a street sees both its curbs, and takes the best vacant space if that beats
driving on. Value iteration gives the cost of driving on from each junction. It has no memory, so it
would circle one good curb for ever: its values have a floor, and a beam search that remembers when
each street was passed finds the route itself. A pass backward along it says which spaces to take.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dfps_common.city.model import City
from dfps_common.city.plane import Bools, Floats, Ints, Point, norms, runs
from dfps_common.parking.vacancy_messages import MAX_STOPS

VACANCIES = 10.0
"""The area that is searched is expected to hold this many vacant spaces."""
MARGIN_M, MAX_RADIUS_M = 150.0, 1200.0
DETOUR = 1.5
"""A search drives this many seconds for each that it spends along a promising street."""
SWEEPS = 60
GIVE_UP_S = 600.0
"""What value iteration charges for a search that its sweeps do not end."""
HASTE_S = 4.0
"""Routes are compared as if what is left cost this much more, so that none gains by dawdling."""
STEPS, BEAM = 28, 48
LEFT_OVER = 0.03
"""A search ends once the chance that the car is still looking is this small."""
_RING_M = 25.0
_SURE = 1 - 1e-9


@dataclass(frozen=True)
class Chances:
    """For each space of the city, the chance that a driver can park there."""

    now: Floats
    usual: Floats
    """What it fades to, once nothing recent is known."""
    fade_s: Floats
    """The time constant of that fading."""

    def after(self, spaces: Ints, wait_s: Floats | float) -> Floats:
        usual = self.usual[spaces]
        return usual + (self.now[spaces] - usual) * np.exp(-wait_s / self.fade_s[spaces])


@dataclass(frozen=True)
class Leg:
    """A street to look along."""

    edge: int
    spaces: Ints
    """Those worth taking, on either side, the best first."""
    chances: Floats
    """Of each, when the car gets there."""
    arrival_s: float
    """Driving from the search's start."""
    reached: float
    """The chance that the car is still looking by then."""

    @property
    def chance_vacant(self) -> float:
        return 1 - float(np.prod(1 - self.chances))


def plan_search(
    city: City, node: int, destination: Point, chances: Chances, usable: Bools
) -> list[Leg]:
    """Empty if no space near the destination has a chance."""
    if not usable.any():
        return []
    area = _Area(city, node, destination, chances, usable)
    if not (area.first > 1e-6).any():
        return []
    onward_s = area.values_s()
    start, moves = area.best_route(onward_s)
    return area.legs(start, moves, onward_s) if moves else []


class _Sight:
    """Which spaces a car sees from each edge, and how long it takes from there to pull in."""

    def __init__(self, city: City) -> None:
        streets, spaces = city.streets, city.spaces
        self.edge_s: Floats = streets.length_m / streets.speed_mps
        own_s = spaces.offset_m / streets.speed_mps[spaces.edge]
        facing = streets.edges_of[streets.segment, (~streets.backward).astype(np.intp)]
        turns_back = np.array(
            [other >= 0 and e in streets.turns.following(other) for e, other in enumerate(facing)]
        )
        far = np.flatnonzero(turns_back[spaces.edge])
        edge = np.concatenate([spaces.edge, facing[spaces.edge[far]]])
        order = np.argsort(edge, kind="stable")
        self.space: Ints = np.concatenate([np.arange(len(spaces)), far])[order]
        self.pull_in_s: Floats = np.append(own_s, self.edge_s[edge[len(spaces) :]] + own_s[far])[
            order
        ]
        self.count: Ints = np.bincount(edge, minlength=len(self.edge_s))
        self.first: Ints = np.cumsum(self.count) - self.count


_sight = lru_cache(maxsize=4)(_Sight)


class _Area:
    """The lawful moves near a destination, and each move's spaces in order of cost.

    A choice is one space as seen from one move. Moves are in order of the node that they leave.
    """

    def __init__(
        self, city: City, start: int, destination: Point, chances: Chances, usable: Bools
    ) -> None:
        streets, sight = city.streets, _sight(city)
        turns = streets.turns
        moves = self._moves(city, destination, chances, usable)
        moves = moves[np.argsort(turns.source[moves], kind="stable")]
        nodes, ends = np.unique([turns.source[moves], turns.target[moves]], return_inverse=True)
        self.source, self.target = ends.reshape(2, -1)
        self.edge = turns.edge[moves]
        self.move_s = sight.edge_s[self.edge]
        self.street = np.unique(streets.segment[self.edge], return_inverse=True)[1]
        self.entry_s = city.travel.drive_to_nodes_s(start, nodes)

        move, rank = runs(sight.count[self.edge])
        seen = sight.first[self.edge][move] + rank
        seen, move = (each[usable[sight.space[seen]]] for each in (seen, move))
        space = sight.space[seen]
        cost_s = sight.pull_in_s[seen] + city.travel.walk_s(destination, space)
        order = np.lexsort((cost_s, move))
        self.move, self.space, self.cost_s = move[order], space[order], cost_s[order]
        self.bounds = self.move.searchsorted(np.arange(len(moves) + 1))
        self.soonest_s = np.minimum(self.entry_s[self.source], 1e9)
        self._chances = chances
        self.first = self._best_vacant(chances.after(self.space, self.soonest_s[self.move]))
        """For each choice, the chance that it is its move's best vacant one, at the soonest."""
        self.usual = self._best_vacant(chances.usual[self.space])
        counts = np.maximum(np.diff(self.bounds), 1)
        self.fade_s = np.maximum(self._by_move(chances.fade_s[self.space]) / counts, 1)

    @staticmethod
    def _moves(city: City, destination: Point, chances: Chances, usable: Bools) -> Ints:
        streets, spaces = city.streets, np.flatnonzero(usable)
        away_m = norms(city.spaces.xy[spaces] - destination)
        nearest_m = away_m.min()
        rings = (np.minimum(away_m - nearest_m, MAX_RADIUS_M) // _RING_M).astype(np.intp)
        expected = np.bincount(rings, chances.usual[spaces]).cumsum()
        radius_m = nearest_m + min(_RING_M * (expected.searchsorted(VACANCIES) + 1), MAX_RADIUS_M)
        near = norms(streets.node_xy - destination) <= radius_m + MARGIN_M
        # A long street may have spaces nearby and both its ends far away.
        edges = city.spaces.edge[spaces[away_m <= radius_m]]
        near[streets.tail[edges]] = near[streets.head[edges]] = True
        near = near[streets.turns.junction]
        return np.flatnonzero(near[streets.turns.source] & near[streets.turns.target])

    def _by_move(self, values: Floats) -> Floats:
        return np.bincount(self.move, values, len(self.edge)).astype(float, copy=False)

    def _best_vacant(self, chances: Floats) -> Floats:
        taken = np.concatenate([[0.0], np.log1p(-np.minimum(chances, _SURE)).cumsum()])
        best: Floats = chances * np.exp(taken[:-1] - taken[self.bounds[self.move]])
        return best

    def _floor_s(self) -> float:
        """About what a whole search costs: that of trying each street once, the best first."""
        vacant = self._by_move(self.first)
        spent_s = DETOUR * self.move_s + self._by_move(self.first * self.cost_s)
        per_vacancy_s = spent_s / np.maximum(vacant, 1e-9)
        order = np.argsort(per_vacancy_s, kind="stable")[: np.count_nonzero(vacant > 1e-9)]
        order = order[np.sort(np.unique(self.street[order], return_index=True)[1])]
        looking = np.cumprod(np.append(1, 1 - vacant[order]))
        return float(looking[:-1] @ spent_s[order] / max(1 - looking[-1], 1e-9))

    def values_s(self) -> Floats:
        """For each node, the expected cost of searching on from there."""
        leaving, firsts = np.unique(self.source, return_index=True)
        floor_s = self._floor_s()
        values_s = np.full(len(self.entry_s), self.cost_s.max() + floor_s + GIVE_UP_S)
        for _ in range(SWEEPS):
            onward_s = self.move_s + values_s[self.target]
            onward_s -= self._by_move(self.first * np.maximum(onward_s[self.move] - self.cost_s, 0))
            np.maximum(onward_s, floor_s, out=onward_s)
            lower_s = np.minimum(np.minimum.reduceat(onward_s, firsts), values_s[leaving])
            if (values_s[leaving] - lower_s).max() < 0.5:
                break
            values_s[leaving] = lower_s
        return values_s

    def best_route(self, values_s: Floats) -> tuple[int, list[int]]:
        """The node at which the search begins, and its moves."""
        wanted = self.cost_s <= (self.move_s + values_s[self.target])[self.move]
        weights = [each * wanted for each in (self.first, self.usual)]
        first, usual = (self._by_move(each) for each in weights)
        first_s, usual_s = (self._by_move(each * self.cost_s) for each in weights)
        exits = self.source.searchsorted(np.arange(len(values_s) + 1))
        starts = np.argsort(self.entry_s + values_s, kind="stable")[:BEAM]
        starts = node = starts[np.isfinite(self.entry_s[starts])]
        clock_s, spent_s, looking = self.entry_s[node], self.entry_s[node], np.ones(len(node))
        passed_s = np.full((len(node), self.street.max() + 1), -1.0)
        steps: list[tuple[Ints, Ints]] = []
        for _ in range(STEPS):
            route, rank = runs(exits[node + 1] - exits[node])
            if not len(route):
                break
            move, at_s = exits[node[route]] + rank, clock_s[route]
            last_s = passed_s[route, self.street[move]]
            fresh = last_s < 0
            known = np.exp(
                np.minimum(np.where(fresh, self.soonest_s[move], last_s) - at_s, 0)
                / self.fade_s[move]
            )
            parks = known * fresh * first[move] + (1 - known) * usual[move]
            parks_s = known * fresh * first_s[move] + (1 - known) * usual_s[move]
            spent = spent_s[route] + looking[route] * (parks_s + (1 - parks) * self.move_s[move])
            still = looking[route] * (1 - parks)
            order = np.argsort(
                spent + still * (values_s[self.target[move]] + HASTE_S), kind="stable"
            )
            # Only the best route into each move is kept, so that the beam stays varied.
            kept = order[np.sort(np.unique(move[order], return_index=True)[1])[:BEAM]]
            route, move, at_s = route[kept], move[kept], at_s[kept]
            node, spent_s, looking = self.target[move], spent[kept], still[kept]
            clock_s, passed_s = at_s + self.move_s[move], passed_s[route]
            passed_s[np.arange(len(move)), self.street[move]] = at_s
            steps.append((route, move))
            if looking[0] < LEFT_OVER:
                break
        index, moves = 0, []
        for route, move in reversed(steps):
            moves.append(move.item(index))
            index = route.item(index)
        return starts.item(index), moves[::-1]

    def legs(self, start: int, moves: list[int], values_s: Floats) -> list[Leg]:
        clock_s, passed_s, looks = self.entry_s.item(start), dict[int, float](), []
        for move in moves:
            choices = slice(self.bounds[move], self.bounds[move + 1])
            spaces, last_s = self.space[choices], passed_s.get(self.street.item(move))
            if last_s is None:
                chances = self._chances.after(spaces, clock_s)
            else:
                recovered = 1 - np.exp((last_s - clock_s) / self._chances.fade_s[spaces])
                chances = self._chances.usual[spaces] * recovered
            looks.append((move, spaces, self.cost_s[choices], chances, clock_s))
            passed_s[self.street.item(move)] = clock_s
            clock_s += self.move_s.item(move)
        onward_s, worth = values_s.item(self.target[moves[-1]]), []
        for move, _, costs_s, chances, _ in reversed(looks):
            onward_s += self.move_s.item(move)
            worth.append(count := int(costs_s.searchsorted(onward_s + 1e-6)))
            if count:
                best = chances[:count] * np.append(1, np.cumprod(1 - chances[: count - 1]))
                onward_s -= float(best @ (onward_s - costs_s[:count]))
        legs: list[Leg] = []
        looking = 1.0
        for (move, spaces, _, chances, at_s), count in zip(looks, reversed(worth), strict=True):
            # Turning back along a street that was just passed is no stop.
            again = (
                count
                and legs
                and chances[:count].sum() < LEFT_OVER
                and spaces[0] in legs[-1].spaces
            )
            if count and not again and looking >= LEFT_OVER and len(legs) < MAX_STOPS:
                legs.append(
                    Leg(self.edge.item(move), spaces[:count], chances[:count], at_s, looking)
                )
                looking *= 1 - legs[-1].chance_vacant
        return legs
