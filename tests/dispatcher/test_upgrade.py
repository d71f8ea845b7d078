"""The records in `release-1-disks.json` were written by release 1, in a `Town`."""

import json
from pathlib import Path

import pytest

from support.town import Town

DISKS = json.loads(Path(__file__).with_name("release-1-disks.json").read_text())


@pytest.mark.parametrize(
    ("disk", "cars", "closes"),
    [("alone", [(6, 6)], False), ("as the only replica", [(6, 6), (1, 1)], True)],
)
def test_the_cars_in_a_disk_of_release_1_keep_their_spaces(disk, cars, closes):
    town = Town()
    town.kill(town.server)
    town.server.disk = {key: bytes.fromhex(record) for key, record in DISKS[disk].items()}
    town.start_dispatcher()
    assert not town.server.disk.keys() & DISKS[disk].keys()
    town.kill(town.server)
    town.start_dispatcher()
    assert town.granted(6, 6).space != town.space(6, 6)
    assert (town.world.now > 2 * town.settings.region_lease_s) == closes
    assert [town.hold(town.space(x, y)) for x, y in cars] == ["parked"] * len(cars)
