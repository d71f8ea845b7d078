"""A client of the test's own broker replays, alters and forges every kind of message.

The broker has no access rules here, so the client can read and write every topic.
"""

from collections import Counter
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from functools import cache

import pytest
from hypothesis import HealthCheck, given, settings

from dfps_cli.operating import server_module
from dfps_common.admin.health import StatusQuery
from dfps_common.admin.servers import SERVERS
from dfps_common.parking.hold_messages import Claim, Grant, Release
from dfps_common.parking.holds import live_holds
from dfps_common.transport import clock
from dfps_common.transport.broker_url import parse_broker_url
from dfps_common.transport.connection import Connection
from dfps_common.wire.codec import encode
from dfps_common.wire.endpoint import Endpoint, Opened
from dfps_common.wire.keys import Identity
from dfps_common.wire.schema import MEMBERS_ONLY
from dfps_common.wire.seal import FRAME_SIZES, Form, Header, Sealer
from dfps_peer.phone import phone as phone_module
from support.brokers import local_broker
from support.network import get_space, new_network, until
from support.wire import product_kinds, values

CALM = ("suspect_s=100", "region_lease_s=400", "grant_lease_s=400", "max_served=0")
sealer_for = cache(Sealer)


def examples(kind, count):
    found = []

    @settings(max_examples=count, suppress_health_check=list(HealthCheck))
    @given(values(kind))
    def collect(message):
        found.append(message)

    collect()
    return found


class Target:
    """Notes each frame that a running machine accepts.

    What the `witness` sends stops short of the role: it is a member, and members are believed.
    """

    def __init__(self, runtime, witness):
        self.counts, self.endpoint = runtime.counts, runtime._endpoint
        self.address, self.accepted, self.senders = self.endpoint.address, Counter(), Counter()
        open_frame = self.endpoint.open

        def watched(now, frame):
            opened = open_frame(now, frame)
            if opened.message is not None:
                self.accepted[frame] += 1
                self.senders[opened.sender] += 1
            return Opened(witness, object()) if opened.sender == witness else opened

        self.endpoint.open = watched

    def dropped(self):
        counts = {name.removeprefix("dropped_"): n for name, n in self.counts.items()}
        causes = ("replayed", "forged", "malformed", "unknown_version", "not_member")
        return Counter({cause: counts.get(cause, 0) for cause in causes})


class Scene:
    """Every server, a volunteer who manages a region, a parked car, and a car with a grant."""

    def __init__(self, net, client, heard):
        self.net, self.client, self.heard = net, client, heard
        self.keys, self.member_secret = net.files.keyring.keys, net.files.keyring.member_secret
        self.witness = Endpoint(self.keys, Identity.generate(), clock.now(), known={})
        self.stranger, self.targets, self.phones = Identity.generate(), [], []

    def watch(self, runtime):
        self.targets.append(Target(runtime, self.witness.address))
        return self.targets[-1]

    def publish(self, target, frame):
        assert self.client.send(self.keys.inbox_topic(target.address), frame)

    def genuine(self, target, message):
        self.witness._known[target.address] = target.endpoint.generation
        return self.witness.seal(clock.now(), target.address, message, self.member_secret)

    def forge(self, target, message, key, claimed, *, keys=None, member_secret=None):
        """Sealed with `key`, in the name of `claimed`."""
        form = Form.MEMBER_MESSAGE if member_secret else Form.MESSAGE
        self.witness._counter += 1
        header = Header(form, claimed, 0, self.witness._counter, target.endpoint.generation)
        sealer = sealer_for(keys or self.keys, key)
        return sealer.seal(target.address, header, encode(message), member_secret)

    async def settle(self, target):
        """Frames from one client arrive in order, so this one comes after all others."""
        self.publish(target, last := self.genuine(target, StatusQuery(bytes(32))))
        await until(lambda: target.accepted[last])

    def state(self):
        members = [life.role.member for phone in self.phones for life in phone._agents()]
        nodes = [n for m in (*members, self.dispatcher.member) if m for n in m.nodes.values()]
        holds = {(h.space, h.trip, h.state) for n in nodes for h in live_holds(n)}
        managers = {(node.path, node.keepers.manager, node.keepers.term) for node in nodes}
        trips = [(p.state, p.snapshot().trip and p.snapshot().trip.space) for p in self.phones]
        return holds, managers, trips

    def assert_calm(self):
        for target in self.targets:
            assert set(target.accepted.values()) <= {1}
            assert not target.counts["handler_errors"]


@asynccontextmanager
async def listening(url, keys):
    heard = []
    client = Connection(parse_broker_url(url), "stranger", lambda *message: heard.append(message))
    try:
        await client.open()
        assert await client.listen([f"{keys.prefix}/#"])
        yield client, heard
    finally:
        client.abort()


@pytest.fixture
async def scene(tmp_path, monkeypatch):
    monkeypatch.setattr(phone_module, "HANDOVER_S", 0.01)
    async with AsyncExitStack() as stack:
        broker = stack.enter_context(local_broker("nats", tmp_path / "broker"))
        net, enter = new_network(tmp_path, broker.url, changes=CALM), stack.enter_async_context
        scene = Scene(net, *await enter(listening(broker.url, net.files.keyring.keys)))
        dispatcher = await enter(net.serve())
        scene.dispatcher = dispatcher.role.dispatcher
        scene.watch(dispatcher.runtime)
        for name in filter(server_module, SERVERS[1:]):
            scene.watch((await enter(net.serve(name))).runtime)
        for volunteer in (True, False, False):
            scene.phones.append(phone := await enter(net.phone(volunteer=volunteer)))
            scene.watch(phone._agents()[-1].runtime)
        volunteer, parked, granted = scene.phones
        await until(lambda: volunteer.snapshot().work.regions)
        parked.set_helping(False)
        await get_space(parked)
        await get_space(granted, 1, park=False)
        yield scene


def flipped(frame, at):
    return frame[:at] + bytes([frame[at] ^ 1]) + frame[at:][1:]


def bad_copies(scene, target, message, frame):
    """Each with the cause that it must be dropped for."""
    stranger, dispatcher = scene.stranger, scene.net.network.dispatcher
    outside = replace(scene.keys, invite_secret=bytes(32))
    yield "replayed", frame
    yield "unknown_version", flipped(frame, 0)
    for at in (5, 40, 100, len(frame) - 1):  # The nonce, the header, the body and its tag.
        yield "forged", flipped(scene.genuine(target, message), at)
    yield "malformed", frame[:-1]
    yield "forged", frame.ljust(FRAME_SIZES[FRAME_SIZES.index(len(frame)) + 1], b"\0")
    yield "forged", scene.genuine(scene.targets[scene.targets.index(target) - 1], message)
    yield "forged", scene.forge(target, message, stranger, stranger.address, keys=outside)
    # Not even a member can speak in another's name.
    for secret in (None, scene.member_secret):
        yield "forged", scene.forge(target, message, stranger, dispatcher, member_secret=secret)
    guess = stranger.secret
    yield "forged", scene.forge(target, message, stranger, stranger.address, member_secret=guess)
    if type(message) in MEMBERS_ONLY:
        yield "not_member", scene.forge(target, message, stranger, stranger.address)


async def test_no_kind_of_message_can_be_replayed_altered_or_forged(scene):
    messages = [examples(kind, 1)[0] for kind in product_kinds()]
    assert {Grant, Release, StatusQuery} <= set(map(type, messages))
    before = scene.state()
    assert {state for *_, state in before[0]} == {"parked", "reserved"}
    for target in scene.targets:
        expected, good, bad = target.dropped(), [], []
        for message in messages:
            good.append(frame := scene.genuine(target, message))
            scene.publish(target, frame)
            for cause, copy in bad_copies(scene, target, message, frame):
                scene.publish(target, copy)
                expected[cause] += 1
                bad += [copy] * (copy != frame)
        await scene.settle(target)
        assert all(target.accepted[frame] for frame in good)
        assert target.dropped() == expected
        assert not any(target.accepted[copy] for copy in bad)
    assert scene.state() == before
    scene.assert_calm()


async def test_replaying_all_real_traffic_and_forging_wills_changes_nothing(scene):
    parked = scene.phones[1]
    parked.leaving()
    await until(lambda: len(scene.state()[0]) == 1)
    await get_space(parked)
    before, traffic = scene.state(), list(scene.heard)
    wills = [scene.keys.will(target.address) for target in scene.targets]
    for topic, payload in traffic + wills:
        scene.client.send(topic, payload)
    for target in (scene.targets[0], scene.targets[-3], scene.targets[-1]):
        await scene.settle(target)
        assert target.counts["dropped_replayed"]
    assert scene.state()[::2] == before[::2]
    scene.assert_calm()


async def test_an_invite_gives_no_hold_over_another_drivers_space(scene):
    """Kinds that need no admission do reach the roles, with whatever is in them."""
    holds, managers, trips = scene.state()
    theirs, own = (phone.connection.role.driver.held_space.ticket for phone in scene.phones[1:])
    messages = [m for k in product_kinds() if k not in MEMBERS_ONLY for m in examples(k, 4)]
    for secret, voucher in ((own.secret, own.voucher), (own.secret, theirs.voucher)):
        messages += [Release(secret, theirs.space, voucher, taken) for taken in (False, True)]
        messages.append(Claim(secret, 1, theirs.space, 2**40, voucher, 3600.0, True))
    driver = Identity.generate()
    for target in scene.targets:
        for message in messages:
            scene.publish(target, scene.forge(target, message, driver, driver.address))
        await scene.settle(target)
        assert target.senders[driver.address] == len(messages)
    now = scene.state()
    assert now[0] >= holds and now[1:] == (managers, trips)
    scene.assert_calm()


async def test_a_restarted_dispatcher_accepts_no_old_frame(tmp_path):
    with local_broker("nats", tmp_path / "broker") as broker:
        net = new_network(tmp_path, broker.url, changes=CALM)
        async with listening(broker.url, net.files.keyring.keys) as (client, heard):
            scene = Scene(net, client, heard)
            async with net.serve() as first, net.phone() as phone:
                phone.set_helping(False)
                await get_space(phone)
                phone.leaving()
                await until(lambda: not any(live_holds(first.role.dispatcher.root)))
            async with net.serve() as second:
                target = scene.watch(second.runtime)
                inbox = scene.keys.inbox_topic(target.address)
                old = [frame for topic, frame in heard if topic == inbox]
                for frame in old:
                    scene.publish(target, frame)
                await scene.settle(target)
                assert target.counts["dropped_stale"] == len(old) > 4
                assert not any(live_holds(second.role.dispatcher.root))
