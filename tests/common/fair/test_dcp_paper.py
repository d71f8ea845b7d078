"""Alfonsetti, Weeraddana and Fischione, claim by claim."""

import numpy as np
import pytest

from dfps_common.fair.cars import Cars
from dfps_common.fair.dcp import onto_simplex, repair
from dfps_common.fair.methods import converse, solve
from dfps_common.fair.questions import Prices
from dfps_lab.studies.fair.benchmark import PAPER_LOSSES, bottleneck


def longest(costs, outcome):
    assert len(set(outcome.assignment)) == len(costs) and outcome.assignment.min() >= 0
    return costs[range(len(costs)), outcome.assignment].max()


def test_figure_1_greedy_leaves_one_driver_the_long_walk():
    costs = np.array([[1.0, 4.0], [3.0, 5.0]])
    assert solve(costs, "greedy").assignment.tolist() == [0, 1]
    assert solve(costs, "dcp").assignment.tolist() == solve(costs).assignment.tolist() == [1, 0]


def test_equation_7_a_car_weighs_its_cost_against_the_price():
    question = Prices(np.array([0.9, 0.1]), np.array([2.0, 0.0]))
    answers = Cars(np.array([[1.0, 5.0], [1.0, 5.0]])).answer(question)
    assert (answers.slots.tolist(), answers.values.tolist()) == ([0, 1], [1, 5])


def test_appendix_a_the_projection_is_the_nearest_point_of_the_simplex():
    for point in np.random.default_rng(0).normal(size=(50, 6)):
        projected = onto_simplex(point)
        assert projected.min() >= 0 and projected.sum() == pytest.approx(1)
        assert ((np.eye(6) - projected) @ (point - projected)).max() <= 1e-12


def test_table_1_repair_moves_the_later_car_to_its_nearest_free_slot():
    assignment, cars = np.array([1, 2, 1]), Cars(np.tile([3.0, 1, 2, 4, 5], (3, 1)))
    assert converse(repair(assignment, 5), cars.answer) == 1
    assert assignment.tolist() == [1, 2, 0]


def test_repair_gets_round_forbidden_pairs():
    assignment, cars = np.array([0, 0]), Cars(np.array([[1, 9], [1, np.inf]]))
    converse(repair(assignment, 2), cars.answer)
    assert assignment.tolist() == [1, 0]


@pytest.mark.parametrize(("shape", "count"), [((4, 20), 40), ((10, 20), 30), ((95, 100), 8)])
def test_section_6_the_loss_is_near_the_published_one_and_the_bound_holds(shape, count):
    tables = np.random.default_rng(0).uniform(0, 1000, (count, *shape))
    optima, outcomes = list(map(bottleneck, tables)), [solve(costs, "dcp") for costs in tables]
    loss = sum(map(longest, tables, outcomes)) / sum(optima) - 1
    assert 100 * loss <= PAPER_LOSSES[shape] + 2
    assert all(0 < o.bound <= optimum + 1e-9 for o, optimum in zip(outcomes, optima, strict=True))


def test_it_stops_once_it_meets_its_bound():
    outcome = solve(np.array([[1.0, 9], [9, 2]]), "dcp")
    assert (outcome.rounds, outcome.bound) == (1, 2)


@pytest.mark.parametrize("scale", [2.0**-200, 2.0**200])
def test_the_unit_of_cost_does_not_matter(scale):
    costs = np.random.default_rng(1).uniform(0, 1000, (15, 20))
    assert (solve(costs * scale, "dcp").assignment == solve(costs, "dcp").assignment).all()


def test_cars_with_one_destination_are_told_apart():
    costs = np.tile([0.0, 0, 3, 4, 5, 90], (5, 1))
    assert longest(costs, solve(costs, "dcp")) == 5
