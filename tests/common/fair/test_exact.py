import itertools
import math
from random import Random

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from dfps_common.fair.cars import Cars
from dfps_common.fair.exact import exact
from dfps_common.fair.methods import begin, converse, solve
from dfps_lab.studies.fair.benchmark import bottleneck

DRAWS = {
    "uniform": lambda rng, shape: rng.uniform(0, 1000, shape),
    "ties": lambda rng, shape: rng.integers(0, 4, shape).astype(float),
    "ties that are not round": lambda rng, shape: rng.integers(0, 4, shape) / 3,
    "neighbouring floats": lambda rng, shape: 1000 + rng.integers(0, 5, shape) * math.ulp(1000),
    "any scale": lambda rng, shape: 10.0 ** rng.uniform(-320, 300, shape),
    "forbidden": lambda rng, shape: rng.choice([0, 1, 2.5, 7e9, np.inf, np.inf], shape),
}


def brute_force(costs):
    """The earliest cars that can all be placed, and their least greatest cost."""

    def best(cars):
        orders = itertools.permutations(range(costs.shape[1]), len(cars))
        return min((costs[cars, order].max() for order in orders), default=np.inf)

    placed = []
    for car in range(len(costs)):
        placed += [car] * bool(best([*placed, car]) < np.inf)
    return placed, best(placed) if placed else 0.0


@pytest.mark.parametrize("draw", DRAWS)
def test_it_equals_brute_force_and_the_latest_wait(draw):
    rng = np.random.default_rng(1)
    for _ in range(60):
        costs = DRAWS[draw](rng, rng.integers(1, 6, 2))
        outcome = solve(costs)
        placed, optimum = brute_force(costs)
        slots = outcome.assignment[placed]
        assert np.flatnonzero(outcome.assignment >= 0).tolist() == placed
        assert len(set(slots)) == len(placed)
        assert outcome.bound <= costs[placed, slots].max(initial=0) == optimum


@pytest.mark.parametrize("decimals", [0, 2, 12])
def test_95_cars_take_at_most_25_rounds(decimals):
    for costs in np.random.default_rng(2).uniform(0, 1000, (8, 95, 100)).round(decimals):
        outcome = solve(costs)
        assert costs[range(95), outcome.assignment].max() == bottleneck(costs)
        assert outcome.rounds <= 25


def test_the_others_walk_little():
    lopsided = np.array([[4, 3, 1e6], [3, 4, 1e6], [2e6, 2e6, 1e6]])
    assert solve(lopsided).assignment.tolist() == [1, 0, 2]
    for costs in np.random.default_rng(3).uniform(0, 1000, (10, 30, 40)):
        optimal = np.where(costs <= bottleneck(costs), costs, np.inf)
        least = optimal[linear_sum_assignment(optimal)].sum()
        assert costs[range(30), solve(costs).assignment].sum() <= 1.01 * least


def test_no_car_sends_a_distance_and_a_grain_keeps_radii_coarse():
    costs = np.ceil(np.random.default_rng(4).uniform(1, 3000, (12, 14)) / 20) * 20
    cars, values = Cars(costs), []

    def answer(question):
        assert question.radius % 20 == 0
        answers = cars.answer(question)
        values.extend([] if answers.values is None else answers.values)
        return answers

    outcome = converse(exact(12, 14, grain=20), answer)
    assert costs[range(12), outcome.assignment].max() == bottleneck(costs)
    assert values and set(values) <= set(range(33))


@pytest.mark.parametrize("method", ["exact", "dcp", "greedy"])
def test_cars_may_drop_out_at_any_round(method):
    rng = np.random.default_rng(6)
    for costs in rng.uniform(0, 1000, (40, 5, 6)):
        lasts, rounds = rng.integers(0, 20, 5), itertools.count()

        def answer(question, costs=costs, lasts=lasts, rounds=rounds):
            gone = lasts < next(rounds)
            answers = Cars(np.where(gone[:, None], np.inf, costs)).answer(question)
            return answers._replace(gone=tuple(np.flatnonzero(gone)))

        outcome = converse(begin(method, costs.shape, Random(0), rounds=10), answer)
        stayed = np.flatnonzero(lasts >= next(rounds) - 1)
        slots = outcome.assignment[stayed]
        assert len(set(slots) - {-1}) == len(stayed)
        assert method != "exact" or costs[stayed, slots].max(initial=0) <= bottleneck(costs)


@pytest.mark.parametrize("grain", [0, 20])
def test_cars_that_contradict_themselves_cannot_stall_or_break_it(grain):
    rng = np.random.default_rng(5)
    for _ in range(30):
        outcome = converse(
            exact(4, 5, grain), lambda q: Cars(DRAWS["forbidden"](rng, (4, 5)) * 99).answer(q)
        )
        slots = outcome.assignment[outcome.assignment >= 0]
        assert len(set(slots)) == len(slots)
