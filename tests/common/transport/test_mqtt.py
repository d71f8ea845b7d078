import asyncio
import os
import signal
import socket
import time

import aiomqtt
import pytest

from dfps_common.errors import InputError, JobError
from dfps_common.machine.inbox import LIMITS
from dfps_common.machine.machine import Gone, Link, Shed
from dfps_common.transport import mqtt
from dfps_common.transport.broker_url import parse_broker_url
from dfps_common.transport.mqtt import MAX_WAITING
from dfps_common.transport.restarts import StepError
from dfps_common.transport.store import Store
from dfps_common.wire.keys import Identity
from dfps_common.wire.schema import PRIORITIES, Priority
from support.brokers import broker, local_broker  # noqa: F401
from support.wire import MemberNote, Note, sample_kinds  # noqa: F401

# ruff: noqa: F811


def plain_client(broker):
    return aiomqtt.Client("127.0.0.1", broker.port)


async def test_early_large_and_echoed_messages_arrive_in_order(net, broker):
    bob = await net.join(broker.url)
    notes = [Note("early"), *(Note(str(n), os.urandom(999_000)) for n in range(6)), Note("last")]

    def build(machine):
        machine.echo(Note("echo"))
        for note in notes:
            machine.send(bob.address, note)

    ann = net.start(broker.url, build=build)
    await net.until(lambda: len(bob.heard[Note]) == len(notes) and ann.heard[Note])
    assert bob.heard[Note] == notes
    assert ann.heard[Note] == [Note("echo")]
    assert ann.counts["sent_bytes"] == bob.counts["received_bytes"] + 256


async def test_a_machine_admitted_in_mid_life_proves_it_to_one_that_is_not(net, broker):
    ann, bob = await net.join(broker.url), await net.join(broker.url)
    ann.send(bob, MemberNote("before"))
    ann.machine.member_secret = net.member_secret
    ann.send(bob, MemberNote("after"))
    await net.until(lambda: bob.heard[MemberNote])
    assert bob.heard[MemberNote] == [MemberNote("after")]
    assert ann.counts["dropped_unsent_not_member"] == 1


async def test_a_client_without_an_invite_learns_and_changes_nothing(net, broker):
    ann, bob = await net.join(broker.url), await net.join(broker.url)
    bob.runtime.act(lambda: bob.machine.watch(lambda: [ann.address]))
    async with plain_client(broker) as client:
        await client.subscribe("#")
        ann.send(bob, Note("Stockmann"))
        while (seen := await anext(client.messages)).topic.value.count("/gone/"):
            pass
        topic, frame = seen.topic.value, seen.payload
        for secret in (b"Stockmann", ann.address, bob.address):
            assert secret not in frame
            assert secret.hex()[:16] not in topic
        for bad in (frame, frame[:-1] + bytes([frame[-1] ^ 1]), b"\x02" + frame[1:], b""):
            await client.publish(topic, bad)
        await client.publish(topic, frame * 4000)
        await net.until(lambda: bob.counts["dropped_oversized"])
        while not bob.counts["dropped_stray_will"]:
            await client.publish(net.keys.will(ann.address)[0], bytes(16))
            await asyncio.sleep(0.02)
    causes = ("replayed", "forged", "unknown_version", "malformed", "oversized")
    assert [bob.counts[f"dropped_{cause}"] for cause in causes] == [1] * 5
    assert (bob.heard[Note], bob.heard[Gone]) == ([Note("Stockmann")], [])


async def subscribed_to_will(net, broker, watcher, address):
    before = watcher.counts["dropped_stray_will"]
    async with plain_client(broker) as client:
        while watcher.counts["dropped_stray_will"] == before:
            await client.publish(net.keys.will(address)[0], b"?")
            await asyncio.sleep(0.02)


async def test_a_crash_leaves_a_will_and_finishing_leaves_only_the_last_messages(net, broker):
    leaver, crasher, unwatched, watcher = [await net.join(broker.url) for _ in range(4)]
    watched = [leaver.address, crasher.address]
    watcher.runtime.act(lambda: watcher.machine.watch(lambda: watched))
    await subscribed_to_will(net, broker, watcher, crasher.address)
    for number in range(200):
        leaver.send(watcher, Note(str(number)))
    await leaver.finish()
    await unwatched.crash()
    await crasher.crash()
    await net.until(lambda: watcher.heard[Gone] and len(watcher.heard[Note]) == 200)
    assert watcher.heard[Gone] == [Gone(crasher.address)]


async def test_a_machine_that_finishes_before_connecting_still_sends(net, broker):
    bob = await net.join(broker.url)

    def build(machine):
        machine.send(bob.address, Note("bye"))
        machine.finished = True

    await net.start(broker.url, build=build).task
    await net.until(lambda: bob.heard[Note] == [Note("bye")])


async def test_hundreds_connect_at_once_and_each_will_is_heard(net, broker):
    keys = [Identity.generate() for _ in range(310)]
    addresses = [key.address for key in keys]
    watcher = await net.join(broker.url, build=lambda m: m.watch(lambda: addresses))
    await subscribed_to_will(net, broker, watcher, addresses[0])
    nodes = [net.start(broker.url, key) for key in keys]
    await net.until(lambda: all(node.runtime.connected for node in nodes))
    for node in nodes:
        node.task.cancel()
    await net.until(lambda: {gone.address for gone in watcher.heard[Gone]} == set(addresses))


async def test_a_broker_restart_is_ridden_out_with_the_newest_messages_and_the_watches(net, broker):
    other = Identity.generate().address
    ann = await net.join(broker.url, build=lambda m: m.watch(lambda: [other]))
    broker.kill()
    await net.until(lambda: Link(False) in ann.heard[Link])
    notes = [Note(str(number)) for number in range(MAX_WAITING + 5)]
    ann.runtime.act(lambda: [ann.machine.echo(note) for note in notes])
    broker.start()
    await net.until(lambda: ann.heard[Note] == notes[5:])
    assert ann.heard[Link] == [Link(True), Link(False), Link(True)]
    assert ann.counts["dropped_offline"] == 5
    await subscribed_to_will(net, broker, ann, other)


async def test_the_next_broker_takes_over_from_a_frozen_one(net, broker, tmp_path):
    with local_broker("nats", tmp_path) as first:
        ann = await net.join([first.url, broker.url], keepalive_s=1)
        bob = await net.join(broker.url)
        os.kill(first.pid, signal.SIGSTOP)
        await net.until(lambda: Link(False) in ann.heard[Link])
    while not ann.heard[Note]:
        bob.send(ann, Note())
        await asyncio.sleep(0.05)
    assert ann.counts["connects"] >= 2


async def test_a_restarted_server_keeps_its_records_and_refuses_old_frames(net, broker, tmp_path):
    secret = Identity.generate(server=True).secret
    ann = await net.join(broker.url)
    async with plain_client(broker) as client:
        with Store(tmp_path / "db") as store:
            server = await net.join(broker.url, Identity.from_secret(secret), store=store)
            server.runtime.act(lambda: server.machine.save("epoch", b"7"))
            server.send(ann, Note("first life"))
            await net.until(lambda: ann.heard[Note])
            await client.subscribe(net.keys.inbox_topic(server.address))
            ann.send(server, Note("old"))
            old = await anext(client.messages)
            await net.until(lambda: server.heard[Note])
            await server.crash()
        with Store(tmp_path / "db") as store:
            server = await net.join(broker.url, Identity.from_secret(secret), store=store)
            await client.publish(old.topic.value, old.payload)
            await net.until(lambda: ann.counts["stale_notices"])
            ann.send(server, Note("new"))
            server.send(ann, Note("second life"))
            await net.until(lambda: server.heard[Note] and len(ann.heard[Note]) == 2)
    assert server.heard[Note] == [Note("new")]
    assert server.machine.stored == {"epoch": b"7"}


async def test_a_step_is_stored_then_logged_then_sent_and_a_failed_store_sends_nothing(
    net, broker, tmp_path
):
    store, logged = Store(tmp_path / "db"), []

    def on_event(name, unix_t, fields):
        logged.append((name, unix_t, fields, store.load().get("key"), ann.counts["sent"]))

    def step():
        ann.machine.echo(Note())
        ann.machine.emit("grant", until=ann.machine.now + 30)
        ann.machine.save("key", b"1")

    ann = await net.join(broker.url, store=store, on_event=on_event)
    before = time.time()
    ann.runtime.act(step)
    [(name, unix_t, fields, stored, sent)] = logged
    assert (name, stored, sent, ann.counts["sent"]) == ("grant", b"1", 0, 1)
    assert before - 0.01 < unix_t < time.time() + 0.01
    assert fields["until"] - unix_t == pytest.approx(30)

    store.close()
    ann.runtime.act(lambda: ann.machine.after(0, step))
    with pytest.raises(JobError, match="cannot save"):
        await net.nodes.pop().task
    assert len(logged) == ann.counts["sent"] == 1


@pytest.mark.parametrize("cause", ["a message", "a timer", "a command"])
async def test_a_step_that_raises_stores_logs_and_sends_nothing(net, broker, tmp_path, cause):
    store, logged = Store(tmp_path / "db"), []
    ann = await net.join(broker.url, store=store, on_event=lambda *event: logged.append(event))
    bob = await net.join(broker.url, build=lambda m: m.watch(lambda: [ann.address]))
    await subscribed_to_will(net, broker, bob, ann.address)

    def fail(*_):
        ann.machine.save("half", b"done")
        ann.machine.emit("grant")
        ann.machine.send(bob.address, Note())
        raise InputError("Stock" + "mann")

    ann.machine.on(Note, fail)
    with pytest.raises(StepError, match=f"InputError while handling {cause}") as caught:
        if cause == "a message":
            bob.send(ann, Note())
        ann.runtime.act(
            {"a timer": lambda: ann.machine.after(0, fail), "a command": fail}.get(cause, int)
        )
        await ann.task
    await asyncio.gather(net.nodes.pop(0).task, return_exceptions=True)
    await net.until(lambda: bob.heard[Gone])
    assert "half" not in store.load() and not logged and not ann.counts["sent"]
    assert "Stockmann" not in f"{caught.value} {caught.value.where}"
    assert ann.counts["handler_errors"] == 1


async def test_a_command_that_refuses_before_doing_anything_is_no_failure(net, broker):
    ann = await net.join(broker.url)
    with pytest.raises(InputError, match="bad broker URL"):
        ann.runtime.act(lambda: parse_broker_url(""))
    ann.send(ann, Note())
    await net.until(lambda: ann.heard[Note])


async def test_the_time_of_day_follows_the_systems_clock_and_leases_do_not(
    net, monkeypatch, broker
):
    ann, real = await net.join(broker.url), time.time
    ann.machine.unix_offset_s += 7  # As a swarm moves its calendar.
    began = ann.machine.now
    for step_s in (36_000, -36_000):
        monkeypatch.setattr(time, "time", lambda step_s=step_s: real() + step_s)
        before = time.time()
        ann.runtime.act(int)
        assert before - 0.1 < ann.machine.unix_s - 7 < time.time() + 0.1
        assert 0 <= ann.machine.now - began < 3600


async def test_a_lasting_backlog_sheds_requests_and_lets_upkeep_pass(net, broker, monkeypatch):
    monkeypatch.setattr(mqtt, "BURST_S", -1.0)
    monkeypatch.setitem(PRIORITIES, MemberNote, Priority.UPKEEP)
    ann, order, room = await net.join(broker.url), [], LIMITS[Priority.REQUESTS]
    ann.machine.member_secret = net.member_secret
    for kind in (Note, MemberNote, Shed):
        ann.machine.on(kind, lambda _, heard: order.append(type(heard)))
    stall_until_echoed(net, ann, [Note()] * (room + 3) + [MemberNote("")])
    ann.runtime._wake()
    assert order == [Shed] * 3 + [MemberNote] + [Note] * room
    assert ann.counts["dropped_overloaded"] == 3


async def test_after_a_stall_waiting_messages_come_before_overdue_timers(net, broker):
    ann, heard_by_then = await net.join(broker.url), []

    ann.runtime.act(
        lambda: ann.machine.after(0, lambda: heard_by_then.append(len(ann.heard[Note])))
    )
    stall_until_echoed(net, ann, [Note()] * 20)
    await net.until(lambda: heard_by_then)
    assert heard_by_then == [20]


def stall_until_echoed(net, node, messages):
    """Block the event loop until they are all back in the socket."""
    node.runtime.act(lambda: [node.machine.echo(message) for message in messages])
    packet_bytes = 256 + 5 + len(net.keys.inbox_topic(node.address))
    with node.runtime._link.connection._tcp_socket() as tcp:
        while time.sleep(0.02) or len(peek(tcp)) < len(messages) * packet_bytes:
            pass


def peek(tcp):
    try:
        return tcp.recv(65536, socket.MSG_PEEK | socket.MSG_DONTWAIT)
    except BlockingIOError:
        return b""


async def test_a_broker_that_stops_reading_cannot_fill_the_memory(net, broker):
    ann = await net.join(broker.url)
    os.kill(broker.pid, signal.SIGSTOP)
    try:
        for _ in range(40):
            ann.runtime.act(lambda: ann.machine.echo(Note(blob=bytes(900_000))))
    finally:
        os.kill(broker.pid, signal.SIGCONT)
    assert ann.counts["dropped_offline"] > 0
    await net.until(lambda: len(ann.heard[Note]) == ann.counts["sent"])
