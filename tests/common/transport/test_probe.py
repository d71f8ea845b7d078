import asyncio
import contextlib
import gc
import shutil
import socket
import subprocess
import threading

import psutil
import pytest

from dfps_common.errors import InputError
from dfps_common.transport.broker_url import parse_broker_url
from dfps_common.transport.probe import check_broker, measure_round_trips
from dfps_lab.swarm.broker import free_port
from support import need
from support.brokers import broker, local_broker  # noqa: F401
from support.wire import Note, sample_kinds  # noqa: F401

# ruff: noqa: F811

LOGIN = "ann:s3cret%2F%40@"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """URLs by scheme: a Mosquitto that wants a password, and NATS for WebSockets."""
    folder = tmp_path_factory.mktemp("guarded")
    for command in (
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out ca.pem -subj /CN=test"
        " -addext subjectAltName=IP:127.0.0.1",
        "mosquitto_passwd -c -b passwords ann s3cret/@",
    ):
        need(shutil.which(command.split()[0]), command.split()[0])
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    urls, config = {}, ""
    for scheme in ("mqtt", "mqtts"):
        port = free_port()
        config += f"listener {port} 127.0.0.1\npassword_file passwords\n"
        urls[scheme] = f"{scheme}://{LOGIN}127.0.0.1:{port}"
    config += "certfile ca.pem\nkeyfile key.pem\n"
    urls["mqtts"] += f"?ca={folder / 'ca.pem'}"
    with contextlib.ExitStack() as stack:
        stack.enter_context(local_broker("mosquitto", folder, extra_config=config))
        tls = f'tls {{ cert_file: "{folder}/ca.pem", key_file: "{folder}/key.pem" }}'
        for scheme, option in (("ws", "no_tls: true"), ("wss", tls)):
            port = free_port()
            config = f'websocket {{ listen: "127.0.0.1:{port}", {option} }}'
            stack.enter_context(local_broker("nats", folder / scheme, extra_config=config))
            urls[scheme] = f"{scheme}://127.0.0.1:{port}"
        urls["wss"] += f"?ca={folder / 'ca.pem'}"
        yield urls


def refusal(url, **options):
    with pytest.raises(InputError) as caught:
        check_broker(url, **options)
    assert "s3cret" not in str(caught.value)
    assert "\n" not in str(caught.value)
    return str(caught.value)


async def test_round_trips_are_measured_and_a_check_leaves_no_thread(broker):
    times_s = await measure_round_trips(broker.url, 5)
    assert len(times_s) == 5
    assert min(times_s) > 0
    threads = set(threading.enumerate())
    check_broker(broker.url)
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts", "ws", "wss"])
async def test_each_scheme_carries_small_and_large_messages(net, guarded, scheme):
    ann = await net.join(guarded[scheme])
    notes = [Note(str(n), bytes(300_000 if n % 20 == 1 else 0)) for n in range(50)]
    ann.runtime.act(lambda: [ann.machine.echo(note) for note in notes])
    await net.until(lambda: ann.heard[Note] == notes)
    await ann.finish()
    assert ann.counts["disconnects"] == 0


def test_a_wrong_password_an_unknown_ca_and_a_wrong_scheme_are_each_one_line(guarded):
    assert "Not authorized" in refusal(guarded["mqtt"].replace("%2F", ""))
    untrusted = guarded["mqtts"].partition("?")[0]
    assert "certificate verify failed" in refusal(untrusted)
    assert "closed the connection" in refusal(untrusted.replace("mqtts", "mqtt"))
    assert "cannot use the broker" in refusal(guarded["mqtt"].replace("mqtt", "ws"))


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts", "ws"])
def test_a_closed_and_a_silent_port_are_each_one_line(scheme):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{server.getsockname()[1]}"
        assert f"at {scheme}://{place}: " in refusal(f"{scheme}://{LOGIN}{place}")
        server.listen()
        assert "timed out" in refusal(f"{scheme}://{LOGIN}{place}", timeout_s=0.2)


async def test_a_server_that_is_not_a_broker_is_one_line():
    def answer(_, writer):
        writer.write(b"HTTP/1.1 400 Bad Request\r\n\r\n" + b"x" * 200)
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        assert "cannot use the broker" in await asyncio.to_thread(refusal, url)


async def test_a_server_that_keeps_hanging_up_leaks_nothing_and_logs_no_error(net, caplog):
    calls = []

    def answer(_, writer):
        calls.append(len(calls) % 2)
        writer.write(b"\x20\x02\0\0" * calls[-1])  # Every other time, accept first.
        writer.close()

    gc.collect()
    caplog.clear()
    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        before = psutil.Process().num_fds()
        nodes = [net.start(url) for _ in range(20)]
        await net.until(lambda: len(calls) > 50)
        for node in nodes:
            await node.crash()
        await net.until(lambda: psutil.Process().num_fds() <= before)
    gc.collect()
    assert not caplog.records


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("", "must start with"),
        ("ann:s3cret@localhost:1883", "must start with"),
        ("http://localhost", "must start with"),
        ("mqtt://", "no valid host"),
        ("mqtt://[::1", "host"),
        ("mqtt://a..b", "host"),
        ("mqtt://ann:s3cret", "port"),
        ("mqtt://localhost:0", "port"),
        ("mqtt://localhost:65536", "port"),
        ("mqtt://ann:s3cret/x@localhost", "%2F"),
        ("mqtt://ann:s3cret#@localhost", "%2F"),
        ("mqtt://ann:s3cret?@localhost", "%2F"),
        ("mqtt://localhost/topic", "path"),
        ("mqtt://localhost?ca=ca.pem", "only option"),
        ("mqtts://localhost?password=s3cret", "only option"),
        ("mqtts://localhost?ca=missing.pem", "missing.pem.*No such file"),
        (f"mqtts://localhost?ca={__file__}", "no PEM certificate"),
        ("mqtt://local\nhost", "printable"),
    ],
)
def test_a_bad_url_says_what_is_wrong_without_quoting_a_password(url, cause):
    with pytest.raises(InputError, match=cause) as caught:
        parse_broker_url(url)
    assert "s3cret" not in str(caught.value)


def test_a_url_has_defaults_and_prints_without_its_login():
    url = parse_broker_url(f" WSS://{LOGIN}[::1]\n")
    assert (str(url), url.path, url.password) == ("wss://[::1]:443", "/mqtt", "s3cret/@")
    assert "s3cret" not in repr(url)
