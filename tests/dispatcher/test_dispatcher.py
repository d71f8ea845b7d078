import pytest

from dfps_common.errors import InputError
from dfps_common.overlay.region import region_index_for
from dfps_common.parking.messages import Request
from dfps_common.privacy.cloak import Cloak
from dfps_common.wire.codec import pack
from dfps_dispatcher.widening import Widener
from support.town import Town, at, grid_city

ATLAS = region_index_for(grid_city())
CLOAK = Cloak(at(0, 0), 50.0)


@pytest.mark.parametrize(
    ("free", "radius_m"),
    [
        ({0: 32, 1: 32}, 100.0),
        ({1: 32}, (400**2 + 200**2) ** 0.5),
        ({}, 50.0),
    ],
)
def test_a_cloak_widens_about_its_centre_until_it_holds_three_free_spaces(free, radius_m):
    widened = Widener(ATLAS, 3).widen(CLOAK, free)
    assert (widened.centre, widened.radius_m) == (CLOAK.centre, pytest.approx(radius_m))


def test_a_cloak_never_shrinks():
    wide = Cloak(at(0, 0), 5000.0)
    assert Widener(ATLAS, 3).widen(wide, {0: 32, 1: 32}) == wide


def test_counts_of_free_spaces_reach_the_root():
    town = Town(min_region_spaces=4)
    for x in (0, 1, 2, 7):
        town.parked(x, 1)
    town.run(4 * town.settings.heartbeat_s)
    assert town.dispatcher.free_by_cell() == {0: 29, 1: 31}


def test_a_flood_of_requests_is_cut_to_the_rate_and_a_driver_is_served_after_it():
    town = Town(requests_per_s=2.0)
    flooder = town.phone()
    machine, request = flooder.agent.machine, Request(bytes(12), CLOAK)
    for _ in range(100):
        town.world.act(flooder.process, lambda: machine.send(town.network.dispatcher, request))
    town.run(1)
    assert (town.dispatcher.counts["forwarded"], town.dispatcher.counts["limited"]) == (11, 89)
    assert town.granted(1, 1)


def test_it_stores_no_cloak():
    town = Town()
    car = town.granted(1, 1, k=5)
    stored = b"".join(town.server.disk.values())
    assert car.driver.trip.cover.id in stored
    assert pack(car.driver.trip.cloak)[2:10] not in stored


def test_a_damaged_record_is_named():
    town = Town()
    town.granted(1, 1)
    town.kill(town.server)
    key = next(key for key in town.server.disk if key.startswith("record/"))
    town.server.disk[key] = b"\xc1"
    with pytest.raises(InputError, match=f"record {key} is damaged"):
        town.start_dispatcher()
