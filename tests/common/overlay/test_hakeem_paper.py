"""The worked examples of Hakeem, Systems for Free Parking Assignment, chapters 3 and 4."""

import math

import numpy as np
import pytest

from dfps_common.overlay.region import are_neighbours
from dfps_common.parking.policies.assignment import cheapest_in_all, cheapest_in_turn
from support.town import Town, at

FAR = math.inf


@pytest.fixture
def figure_4_4():
    town = Town(split="published", policy="fpa")
    return town, town.parked(1, 4), town.parked(3, 2), town.parked(6, 6)


def parts(member):
    return [part.box for node in member.nodes.values() for part in node.parts]


def test_figure_4_4_each_parked_car_takes_the_half_that_it_stands_in(figure_4_4):
    town, a, c, b = figure_4_4
    assert [a.space, c.space, b.space] == [town.space(1, 4), town.space(3, 2), town.space(6, 6)]
    root_x, a_y = at(4, 7)[0], at(1, 4)[1]
    assert (a.regions, c.regions, b.regions) == (["0"], ["00"], ["1"])
    assert a.member.nodes["0"].region.box == (-FAR, -FAR, root_x, FAR)
    assert parts(a.member) == [(-FAR, a_y, root_x, FAR)]
    assert parts(c.member) == [(-FAR, -FAR, root_x, a_y)]
    assert parts(b.member) == [(root_x, -FAR, FAR, FAR)]
    assert parts(town.dispatcher.member) == []
    assert [grant["by"] for grant in town.events("grant")] == ["dispatcher", "peer", "dispatcher"]


def test_figure_4_4_an_inner_node_outlives_its_driver(figure_4_4):
    town, a, _, _ = figure_4_4
    d = town.parked(2, 6)
    assert d.regions == ["01"] and parts(a.member) == []
    a.say("leave")
    town.until(lambda: a.process.machine is None)
    assert sum("0" in phone.regions for phone in town.phones) == 1
    assert town.granted(1, 4).space == town.space(1, 4)
    assert town.violations() == []


def test_figure_4_4_a_leaf_that_leaves_takes_no_record_with_it(figure_4_4):
    town, _, c, _ = figure_4_4
    visitor = town.granted(0, 0)
    c.say("leave")
    town.until(lambda: c.process.machine is None)
    assert (town.hold(visitor.space), town.hold(town.space(3, 2))) == ("reserved", None)
    assert town.violations() == []


def test_table_4_1():
    """The paper writes a 0 for the root before each path, and has no row for A."""
    paths = {"A": "1", "B": "0", "C": "11", "D": "10"}
    table = {
        name: {other for other in paths if are_neighbours(path, paths[other])}
        for name, path in paths.items()
    }
    assert table == {"C": {"D", "B"}, "D": {"C", "B"}, "B": {"A", "C", "D"}, "A": {"B"}}


def test_every_manager_keeps_the_neighbours_of_table_4_1():
    town = Town(min_region_spaces=4)
    town.volunteers(12)
    nodes = [node for phone in town.phones for node in phone.member.nodes.values()]
    assert max(len(node.path) for node in nodes) >= 3
    for node in nodes:
        index = [entry.region for entry in node.neighbours]
        assert all(are_neighbours(node.path, region.path) for region in index)
        spaces = [s for region in index for s in town.network.region_index.region(region).spaces]
        assert sorted([*spaces, *node.region.spaces]) == list(range(64))


def test_figure_3_2_one_driver_goes_farther_so_that_both_take_40_minutes_not_50():
    drive = np.array([[10.0, 12.0], [10.0, 20.0]])
    walk = np.array([[5.0, 8.0], [10.0, 15.0]])

    def minutes(chosen):
        return (drive + walk)[[0, 1], chosen].sum()

    greedy, total = cheapest_in_turn(walk), cheapest_in_all(drive + walk)
    assert (greedy, minutes(greedy)) == ([0, 1], 50)
    assert (total, minutes(total)) == ([1, 0], 40)
    assert minutes(cheapest_in_all(walk)) == 40
