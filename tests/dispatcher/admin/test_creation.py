"""`dfps init`, and the folder that it makes."""

import json

import pytest

from dfps_cli.main import dfps
from dfps_common.admin.invite import read_invite
from dfps_common.errors import InputError
from dfps_dispatcher.admin.folder import NetworkFolder
from dfps_dispatcher.admin.serving import open_server
from support.installers import contents
from support.network import new_network


def init(*words):
    dfps.main(["init", *map(str, words)], standalone_mode=False)


def edit(folder, old, new):
    text = (folder / "dfps.toml").read_text()
    assert old in text
    (folder / "dfps.toml").write_text(text.replace(old, new))


@pytest.fixture
def folder(tmp_path):
    return new_network(tmp_path, "mqtts://host.test", self_signed=True).folder


def test_all_is_private_and_only_volunteers_get_the_member_secret(tmp_path, capsys):
    init(net := tmp_path / "net", "--broker", "wss://host.test", "--self-signed", "--json")
    invites = json.loads(capsys.readouterr().out)["invites"]
    assert {path.stat().st_mode & 0o077 for path in (net, *net.rglob("*"))} == {0}
    drivers, volunteers = read_invite(invites["drivers"]), read_invite(invites["volunteers"])
    keyring = NetworkFolder(net).keyring
    assert (drivers.volunteer_secret, volunteers.volunteer_secret) == (None, keyring.member_secret)
    assert drivers.dispatcher == keyring.identity("dispatcher").address
    assert keyring.server_password not in drivers.brokers[0] and drivers.authorities
    assert (net / "drivers.png").read_bytes().startswith(b"\x89PNG")
    init(net, "--update", "--qr")
    assert "█" in capsys.readouterr().out


def test_nothing_is_overwritten_unasked_and_force_keeps_the_old_network(folder):
    before = contents(folder)
    with pytest.raises(InputError, match="already exists"):
        init(folder)
    with pytest.raises(InputError, match="needs a --broker URL with mqtts"):
        init(folder, "--force", "--self-signed")
    assert contents(folder) == before
    init(folder, "--force")
    [earlier] = folder.glob("earlier-*")
    assert {folder / p.relative_to(earlier): v for p, v in contents(earlier).items()} == before
    assert (folder / "keys.toml").read_bytes() != (earlier / "keys.toml").read_bytes()


def test_update_keeps_the_keys_and_withdraw_ends_the_invites(folder):
    first = read_invite(folder / "drivers.invite")
    edit(folder, "host.test", "moved.test")
    init(folder, "--update")
    moved = read_invite(folder / "drivers.invite")
    assert (moved.keys, moved.authorities) == (first.keys, first.authorities)
    assert "moved.test" in moved.brokers[0]
    init(folder, "--withdraw")
    last = read_invite(folder / "drivers.invite")
    assert last.secret != moved.secret and last.brokers != moved.brokers
    assert last.dispatcher == first.dispatcher


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("replicas = 2", "replicsa = 2", r"\[settings\] replicsa is not an option; try replicas"),
        ("replicas = 2", 'replicas = "two"', "replicas must be a whole number"),
        ("replicas = 2", "replicas = 0", "replicas must be a whole number from 1 to 8"),
        ("replicas = 2", "replicas = 2\ncentral = true", "central is not an option"),
        ("replicas = 2", "replicas =", "not valid TOML: .* line"),
        ("version = 1", "version = 2", "upgrade"),
        ("mqtts://", "https://", r"\[broker\] urls holds a bad broker URL"),
        ('"127.0.0.1:9464"', '"9464"', "metrics must be"),
    ],
)
def test_a_mistake_in_the_configuration_is_named(folder, old, new, cause):
    edit(folder, old, new)
    with pytest.raises(InputError, match=f"dfps.toml: .*{cause}"):
        NetworkFolder(folder)


async def test_a_server_refuses_a_change_that_running_phones_would_not_follow(folder):
    async def start():
        async with open_server(NetworkFolder(folder), "dispatcher", lambda machine: None):
            pass

    await start()
    edit(folder, "min_free = 3", "min_free = 4")
    await start()
    edit(folder, "grant_lease_s = 40", "grant_lease_s = 20")
    with pytest.raises(InputError, match="grant_lease_s was 40"):
        await start()
    init(folder, "--withdraw")
    await start()
    (folder / "city.dfps").write_bytes(b"another")
    with pytest.raises(InputError, match="not the city that this network started with"):
        await start()
