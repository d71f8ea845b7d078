"""Members that restart from their stores after a step has raised."""

import asyncio
from contextlib import nullcontext

import pytest

from dfps_cli.driving import alongside
from dfps_common.admin.health import report_node
from dfps_common.errors import InputError
from dfps_common.transport import restarts
from dfps_common.transport.restarts import StepError, restarting
from dfps_dispatcher.admin import app
from dfps_peer.phone import phone as phone_module
from support.brokers import local_broker
from support.network import get_space, new_network, until


@pytest.fixture
def net(tmp_path, monkeypatch):
    monkeypatch.setattr(phone_module, "HANDOVER_S", 0.01)
    monkeypatch.setattr(restarts, "FIRST_PAUSE_S", 0.01)
    with local_broker("nats", tmp_path / "broker") as broker:
        yield new_network(tmp_path, broker.url)


def fail(*_):
    raise AssertionError


async def test_pauses_grow_while_it_keeps_failing(monkeypatch):
    pauses_s = []

    async def life():
        if len(pauses_s) < 10:
            raise StepError("a timer", AssertionError())

    async def sleep(pause_s):
        pauses_s.append(pause_s)

    monkeypatch.setattr(asyncio, "sleep", sleep)
    await restarting(life)
    assert pauses_s[0] == 0.5 and pauses_s[:6] == sorted(pauses_s[:6])
    assert 22 < pauses_s[-1] <= 30


async def test_a_phone_asks_again_with_the_same_cloak_and_later_keeps_its_parked_car(net):
    async with net.serve(), net.phone() as phone:
        phone.set_helping(False)
        await get_space(phone, park=False)
        cloak, first = phone.connection.role.driver.trip.cloak, phone.connection.machine
        with pytest.raises(InputError, match="try again"):
            phone.act(fail)
        await until(lambda: phone.connection.machine is not first and phone.state == "granted")
        assert phone.connection.role.driver.trip.cloak == cloak
        assert phone.connection.machine.address != first.address

        phone.parked()
        await until(lambda: phone.state == "parked")
        space, second = phone.snapshot().trip.space, phone.connection.machine
        phone.act(lambda agent: agent.machine.after(0, fail))
        await until(lambda: phone.connection.machine is not second and phone.snapshot().online)
        assert (phone.state, phone.snapshot().trip.space) == ("parked", space)


async def test_the_dispatcher_comes_back_with_its_holds_and_counts_the_failure(net, monkeypatch):
    servers = []

    def watch(server):
        servers.append(server)
        return {}

    monkeypatch.setattr(app, "serve_metrics", lambda *given: given[-1]() and nullcontext())
    monkeypatch.setattr(app, "_gauges", watch)
    async with alongside(app.serve_dispatcher(net.files)), net.phone() as phone:
        phone.set_helping(False)
        await get_space(phone)
        with pytest.raises(StepError):
            servers[0].runtime.act(fail)
        await until(lambda: len(servers) == 2 and servers[1].runtime.connected)
        dispatcher = servers[1].role.dispatcher
        assert report_node(dispatcher.member, dispatcher.root).parked == 1
        assert servers[1].counts()["handler_errors"] == 1
