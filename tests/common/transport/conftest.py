import asyncio
from collections import defaultdict

import pytest

from dfps_common.machine.machine import Gone, Link
from dfps_common.transport.mqtt import MqttRuntime
from dfps_common.wire.keys import Identity, new_network
from support.wire import MemberNote, Note


class Node:
    """A running machine that keeps what it hears, by type."""

    def __init__(self, urls, keys, identity, build, options):
        self.runtime = MqttRuntime(urls, keys, identity, max_backoff_s=0.2, **options)
        self.counts = self.runtime.counts
        self.machine = self.runtime.new_machine()
        self.address = identity.address
        self.heard = defaultdict(list)
        for kind in (Note, MemberNote, Gone, Link):
            self.machine.on(kind, lambda _, item: self.heard[type(item)].append(item))
        build(self.machine)
        self.task = asyncio.create_task(self.runtime.run())

    def send(self, to, message):
        self.runtime.act(lambda: self.machine.send(to.address, message))

    async def finish(self):
        self.runtime.act(lambda: setattr(self.machine, "finished", True))
        await self.task

    async def crash(self):
        self.task.cancel()
        await asyncio.wait([self.task])


class Net:
    def __init__(self):
        self.keys, self.member_secret = new_network()
        self.nodes = []

    def start(self, urls, identity=None, build=lambda machine: None, **options):
        self.nodes.append(Node(urls, self.keys, identity or Identity.generate(), build, options))
        return self.nodes[-1]

    async def join(self, *args, **options):
        node = self.start(*args, **options)
        await self.until(lambda: node.heard[Link])
        return node

    @staticmethod
    async def until(condition):
        async with asyncio.timeout(60):
            while not condition():
                await asyncio.sleep(0.005)


@pytest.fixture
async def net():
    network = Net()
    yield network
    for node in network.nodes:
        await node.crash()
    for node in network.nodes:
        assert node.task.cancelled() or node.task.result() is None
