"""`dfps backup` and `dfps restore`, and what a killed `dfps init` leaves."""

import asyncio
import shutil
import zipfile

import pytest

from dfps_common.errors import InputError
from dfps_common.transport.store import read_live
from dfps_dispatcher.admin import creation
from dfps_dispatcher.admin.backup import back_up, restore
from support import dfps
from support.brokers import local_broker
from support.network import get_space, new_network, until

LEASES = ("heartbeat_s=0.5", "suspect_s=1", "probe_s=0.3", "region_lease_s=2")
LEASES += ("report_s=0.5", "grant_lease_s=2")


async def test_a_running_network_is_restored_after_its_disk_is_lost(tmp_path):
    with (
        local_broker("nats", tmp_path) as broker,
        new_network(tmp_path, broker.url, changes=LEASES) as net,
    ):
        file, invite = tmp_path / "net.backup", net.drivers.read_text()
        (net.folder / "targets.csv").write_text("route,offload\n")
        await asyncio.to_thread(net.start, "dispatcher")
        async with net.phone() as early, net.phone() as late, net.phone() as newcomer:
            spaces = [await get_space(early)]
            await asyncio.to_thread(dfps, "backup", net.folder, "-o", file)
            spaces.append(await get_space(late))
            net.kill("dispatcher")
            shutil.rmtree(net.folder)

            await asyncio.to_thread(dfps, "restore", file, net.folder)
            assert net.drivers.read_text() == invite and (net.folder / "targets.csv").exists()
            assert read_live(net.folder / "state" / "dispatcher.sqlite")
            await asyncio.to_thread(net.start, "dispatcher")
            await until(lambda: "restored" in net.log("dispatcher"))
            assert await get_space(newcomer) not in spaces
            assert early.state == late.state == "parked"
    assert not file.stat().st_mode & 0o077


@pytest.fixture
def saved(tmp_path):
    net = new_network(tmp_path)
    back_up(net.folder, tmp_path / "net.backup")
    return net.folder, tmp_path / "net.backup"


def test_a_network_is_replaced_only_by_force_and_is_then_kept(saved):
    folder, file = saved
    with pytest.raises(InputError, match="already exists"):
        restore(file, folder, force=False)
    with pytest.raises(InputError, match="own folder"):
        back_up(folder, folder / "keys.toml")
    _, earlier = restore(file, folder, force=True)
    assert (earlier / "keys.toml").read_text() == (folder / "keys.toml").read_text()


@pytest.mark.parametrize("cause", ["damaged", "version 2", "outside", "not made by"])
def test_a_bad_backup_changes_nothing(saved, cause):
    folder, file = saved
    with zipfile.ZipFile(file, "a") as archive:
        comments = {"version 2": b"DFPS backup 2", "not made by": b""}
        archive.comment = comments.get(cause, archive.comment)
        archive.writestr("../stray" if cause == "outside" else "notes", "")
    if cause == "damaged":
        file.write_bytes(file.read_bytes()[:-100])
    before = sorted(folder.parent.rglob("*"))
    with pytest.raises(InputError, match=cause):
        restore(file, folder, force=True)
    assert sorted(folder.parent.rglob("*")) == before


def test_a_killed_init_does_not_block_the_next(tmp_path):
    (tmp_path / "net" / ".init-killed").mkdir(parents=True)
    (tmp_path / "net" / "keys.toml").write_text("half")
    creation.refuse_existing(tmp_path / "net")
    net = new_network(tmp_path)
    assert not any(net.folder.glob(".init-*"))
    assert [file.read_text() for file in net.folder.glob("earlier-*/keys.toml")] == ["half"]
    with pytest.raises(InputError, match="already exists"):
        creation.refuse_existing(net.folder)


def test_init_warns_of_a_brokers_password_in_the_invites(tmp_path):
    done = dfps("init", tmp_path / "net", "--broker", "mqtt://me:secret@127.0.0.1:1")
    assert "every invite carries the password" in done.stderr and "secret" not in done.stderr
