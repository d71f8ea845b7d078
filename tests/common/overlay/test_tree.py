"""The shape of the tree, its ledgers, and how regions change hands in order."""

import math
from itertools import product
from operator import methodcaller
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfps_common.overlay.node import Node
from dfps_common.overlay.region import RegionIndex
from support.town import Town, grid_city

coarse = st.integers(0, 3).map(float)


@given(st.lists(st.tuples(coarse, coarse), min_size=2, max_size=40))
def test_halves_are_even_and_share_no_space_even_among_twins(points):
    regions = [RegionIndex(np.array(points)).root]
    for region in regions:
        inside = [space for space in range(len(points)) if space in region]
        assert inside == sorted(region.spaces.tolist())
        if len(region) > 1:
            low, high = (region.half(bit, region.median) for bit in (0, 1))
            assert 0 <= len(high) - len(low) <= 1 and len(low) + len(high) == len(region)
            regions += [low, high]


@pytest.mark.parametrize(("split", "deep"), [("median", False), ("published", True)])
def test_cars_that_fill_a_street_in_order_unbalance_only_the_published_tree(split, deep):
    town = Town(grid_city(32, 1), split=split, min_region_spaces=2, policy="fpa")
    for _ in range(16):
        town.parked(0, 0)
    depth = max(len(line["region"]) for line in town.events("manage"))
    assert (depth > math.log2(32) + 2) == deep
    assert town.violations() == []


def test_a_crowd_is_served_by_phones_that_take_turns():
    town = Town(max_served=3, min_region_spaces=4)
    for _ in range(30):
        town.parked(3, 3, k=3)
    assert max(line["count"] for line in town.events("served")) == 3
    assert {grant["by"] for grant in town.events("grant")[10:]} == {"peer"}
    assert town.violations() == []


def test_a_low_battery_passes_on_regions_and_copies_but_keeps_the_space():
    town = Town(min_region_spaces=8)
    cars = [town.parked(x, y) for x in (1, 6) for y in (1, 3, 6)]
    weak = cars[0]
    assert weak.regions
    town.set_helping(weak, False)
    town.until(lambda: not weak.member.nodes and not weak.member.host.copies, 30)
    assert town.violations() == [] and town.hold(weak.space) == "parked"
    assert not weak.member.nodes


def test_when_all_have_left_the_dispatcher_has_the_city_back():
    town = Town(min_region_spaces=4)
    for car in [town.parked(x, y) for x in (1, 3, 6) for y in (1, 3, 6)]:
        car.say("leave")
        town.until(lambda car=car: car.process.machine is None, 60)
    assert town.violations() == [] and not town.events("rebuild")
    assert town.free_at_dispatcher == 64


@pytest.mark.parametrize("seed", range(4))
def test_the_way_after_a_region_that_has_moved_never_circles(seed):
    town, rng = Town(seed=seed, min_region_spaces=4), Random(seed)
    town.volunteers(10)
    members = {phone.address: phone.member for phone in town.phones}
    members[town.network.dispatcher] = town.dispatcher.member
    for phone in rng.choices(town.phones, k=40):
        town.set_helping(phone, not phone.member.host.willing)
        town.run(60)
        for first, space in product(members, range(0, 64, 3)):
            way, step = [], first
            while not isinstance(step, Node):
                assert step not in way
                way.append(step)
                step = members[step].locate(methodcaller("__contains__", space))
