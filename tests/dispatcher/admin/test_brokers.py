"""The generated configurations, on both real brokers, over TLS and WebSockets."""

import subprocess
import sys
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from dfps_common.admin.addresses import with_authority
from dfps_common.errors import InputError
from dfps_common.transport.broker_url import parse_broker_url
from dfps_common.transport.connection import Connection
from dfps_common.transport.probe import check_broker
from dfps_dispatcher.admin.brokers import require_mosquitto_2
from dfps_lab.swarm.broker import free_port
from dfps_peer.phone.checkup import check_device
from dfps_peer.phone.joining import open_phone
from support import DFPS, dfps, need
from support.brokers import BROKERS
from support.network import get_space, new_network, until


@pytest.fixture(scope="module", params=BROKERS)
def net(request, tmp_path_factory):
    need(BROKERS[request.param].executable(), request.param)
    urls = (f"mqtts://127.0.0.1:{free_port()}", f"wss://localhost:{free_port()}")
    with new_network(tmp_path_factory.mktemp("with space"), *urls, self_signed=True) as net:
        net.start("broker", "--program", request.param)
        yield net


def peer_urls(net):
    return [with_authority(url, net.folder / "tls/ca.pem") for url in net.files.peer_urls]


@asynccontextmanager
async def client(url, name, *topics):
    heard = []
    connection = Connection(parse_broker_url(url), name, lambda topic, _: heard.append(topic))
    try:
        await connection.open()
        for topic in topics:
            await connection.listen([topic])
        yield connection, heard
    finally:
        connection.abort()


@pytest.mark.parametrize("which", [0, 1], ids=["tls", "websockets"])
async def test_a_driver_gets_a_space(net, tmp_path, which):
    invite = net.files.invite()
    invite = replace(invite, brokers=(invite.brokers[which],))
    async with net.serve(), open_phone(invite, tmp_path) as phone:
        await get_space(phone, park=False)


def test_nobody_gets_in_without_the_password_or_the_pinned_certificate(net):
    keys, password = net.files.keyring.keys, net.files.keyring.peer_password
    for url in peer_urls(net):
        check_broker(url, keys=keys)
        for wrong, cause in (
            (url.replace(password, "guess"), "uthorized|assword|closed"),
            (url.replace(f"peer:{password}@", ""), "uthorized|assword|closed"),
            (url.replace("peer:", "server:"), "uthorized|assword|closed"),
            (with_authority(url, None), "certificate"),
        ):
            with pytest.raises(InputError, match=cause):
                check_broker(wrong, keys=keys)


async def test_peers_read_no_servers_inbox_and_nothing_passes_outside_the_network(net):
    prefix, url = net.files.keyring.keys.prefix, peer_urls(net)[0]
    topics = [f"{prefix}/server/a", "other/a", f"{prefix}/other/a", f"{prefix}/peer/a"]
    async with (
        client(net.files.server_urls[0], "server", *topics) as (_, server_heard),
        client(url, "reader", "#", f"{prefix}/#", "$SYS/#", *topics) as (_, peer_heard),
        client(url, "writer") as (writer, _),
    ):
        for topic in topics:
            writer.send(topic, b"x")
        await until(lambda: topics[-1] in server_heard and topics[-1] in peer_heard)
    assert server_heard == [topics[0], topics[-1]]
    assert set(peer_heard) == {topics[-1]}


async def test_the_doctor_tells_a_refused_password_from_a_silent_dispatcher(
    net, tmp_path, monkeypatch
):
    async def last_failure(invite):
        found = [finding async for finding in check_device(invite, tmp_path, "manual")]
        return [finding for finding in found if finding.verdict == "failure"][-1]

    invite, password = net.files.invite(), net.files.keyring.peer_password
    old = replace(invite, brokers=(invite.brokers[0].replace(password, "old"),))
    assert "ask for a new invite" in (await last_failure(old)).remedy
    monkeypatch.setattr("dfps_peer.phone.checkup.DISPATCHER_PATIENCE_S", 0.1)
    assert "dfps dispatcher DIR" in (await last_failure(invite)).remedy


def test_a_second_broker_names_the_busy_port(net):
    assert "Address already in use" in dfps("broker", net.folder, status=1).stderr


@pytest.mark.parametrize("program", BROKERS)
def test_an_ipv6_address_gets_a_listener_for_both_families(program, tmp_path):
    need(BROKERS[program].executable(), program)
    need(subprocess.run(["unshare", "-rn", "true"]).returncode == 0, "a network namespace")
    dfps("init", tmp_path / "net", "--broker", "mqtt://[fd00::7]")
    connect = """
import socket, time
for host in ("fd00::7", "127.0.0.1"):
    for _ in range(600):
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as sock:
            if sock.connect_ex((host, 1883)) == 0:
                print(host)
                break
        time.sleep(0.05)
"""
    script = 'ip link set lo up; ip address add fd00::7 dev lo; "$1" broker net --program "$2" & '
    command = ["unshare", "-rn", "sh", "-c", script + '"$3" -c "$4"; kill $!', "sh"]
    reached = subprocess.check_output(
        [*command, DFPS, program, sys.executable, connect], cwd=tmp_path
    )
    assert reached.split() == [b"fd00::7", b"127.0.0.1"]


def test_a_mosquitto_that_cannot_read_our_passwords_is_refused(tmp_path):
    (old := tmp_path / "mosquitto").write_text("#!/bin/sh\necho mosquitto version 1.6.9; exit 3\n")
    old.chmod(0o755)
    with pytest.raises(InputError, match=r"1\.6\.9.*2\.0 or later"):
        require_mosquitto_2(str(old))
