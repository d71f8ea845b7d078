"""A phone whose files are damaged, or whose disk is full, still parks and leaves."""

import pytest

from dfps_common.errors import JobError
from dfps_common.transport.store import Store
from dfps_common.wire.codec import unpack
from dfps_peer.driver.driver import RECORD, ParkedRecord
from dfps_peer.phone import checkup
from dfps_peer.phone import phone as phone_module
from dfps_peer.phone.trip_store import TripRecords, TripStore
from support.brokers import local_broker
from support.network import get_space, new_network, until


@pytest.fixture
def net(tmp_path, monkeypatch):
    monkeypatch.setattr(phone_module, "HANDOVER_S", 0.01)
    with local_broker("nats", tmp_path) as broker:
        yield new_network(tmp_path, broker.url)


@pytest.mark.parametrize("damage", ["file", "record"])
async def test_a_damaged_trip_is_set_aside_and_reported(net, damage):
    async with net.serve():
        async with net.phone() as phone:
            await get_space(phone)
        (file,) = phone.folder.glob("trips/*/trip.sqlite")
        if damage == "file":
            file.write_bytes(b"not a database" * 100)
        else:
            with Store(file) as store:
                store.write({RECORD: b"\xc1"})
        assert checkup._check_trips(phone.folder).verdict == "warning"
        async with net.phone(phone.folder) as phone:
            await get_space(phone)
    assert len(TripStore(phone.folder).damaged()) == 1


async def test_parking_and_leaving_reach_the_network_from_a_full_disk(net, monkeypatch):
    write = Store.write

    def write_unless_a_trip(store, records):
        if isinstance(store, TripRecords):
            raise JobError("database or disk is full")
        write(store, records)

    def no_room(_):
        raise OSError(28, "No space left on device")

    async with net.serve(), net.phone() as phone:
        monkeypatch.setattr(Store, "write", write_unless_a_trip)
        monkeypatch.setattr(TripStore, "_make_trip", no_room)
        for _ in range(2):
            await get_space(phone)
            driver = phone.connection.role.driver
            assert phone.unsaved
            phone.leaving()
            await until(lambda driver=driver: not driver.owes_space)


async def test_a_restart_does_not_begin_the_stay_again(net):
    def ends(folder):
        with Store(next(folder.glob("trips/*/trip.sqlite"))) as store:
            return unpack(ParkedRecord, store.load()[RECORD])

    async with net.serve():
        async with net.phone() as phone:
            await get_space(phone)
        first = ends(phone.folder)
        async with net.phone(phone.folder) as phone:
            await until(lambda: phone.snapshot().trip.until_unix_s)
    second = ends(phone.folder)
    assert second.ends_unix_s == first.ends_unix_s and second.stay_s < first.stay_s
