"""The operator's view of a running network: its servers, and a walk down its tree."""

import asyncio
from dataclasses import asdict
from typing import Any

from dfps_common.admin.health import (
    HealthQuery,
    HealthReport,
    NodeReport,
    ServerStatus,
    StatusQuery,
    checkup_proof,
)
from dfps_common.errors import InputError
from dfps_common.machine.machine import Link, Machine
from dfps_common.overlay.actions import short
from dfps_common.transport.broker_url import parse_broker_url
from dfps_common.transport.mqtt import MqttRuntime
from dfps_common.transport.probe import measure_round_trips
from dfps_common.wire.keys import Identity
from dfps_common.wire.schema import Address
from dfps_dispatcher.admin.folder import STATE, NetworkFolder

RETRY_S = 0.5
MAX_MANAGERS = 65_536
_UNWELL = ("silent", "recovering")


class StatusClient:
    """Finishes once all have answered, or nobody new has for `patience_s`."""

    def __init__(self, machine: Machine, folder: NetworkFolder, patience_s: float) -> None:
        self._machine, self._patience_s = machine, patience_s
        keyring = folder.keyring
        machine.member_secret = keyring.member_secret
        self.vitals: dict[Address, ServerStatus] = {}
        self.rolls: dict[Address, dict[str, NodeReport]] = {}
        self._questions: dict[tuple[Address, type], object] = {}
        for name in expected_servers(folder):
            server = keyring.identity(name)
            proof = checkup_proof(server.secret, machine.address)
            self._questions[server.address, ServerStatus] = StatusQuery(proof)
        self._questions[keyring.identity("dispatcher").address, HealthReport] = HealthQuery()
        self._retry = machine.timer(self._ask_all)
        self._silence = machine.timer(self._finish)
        machine.on(ServerStatus, self._on_vitals)
        machine.on(HealthReport, self._on_roll)
        machine.on_signal(Link, lambda _: self._ask_all())
        self._silence.start(patience_s)

    def _ask_all(self) -> None:
        for (address, _), question in self._questions.items():
            self._machine.send(address, question)
        self._retry.start(RETRY_S)

    def _on_vitals(self, sender: Address, vitals: ServerStatus) -> None:
        if self._questions.pop((sender, ServerStatus), None):
            self.vitals[sender] = vitals
            self._go_on()

    def _on_roll(self, sender: Address, roll: HealthReport) -> None:
        if self._questions.pop((sender, HealthReport), None):
            self.rolls[sender] = {node.path: node for node in roll.nodes}
            for manager in {manager for node in roll.nodes for _, manager in node.children}:
                if manager not in self.rolls and len(self.rolls) < MAX_MANAGERS:
                    self._questions[manager, HealthReport] = HealthQuery()
                    self._machine.send(manager, HealthQuery())
            self._go_on()

    def _go_on(self) -> None:
        self._silence.start(self._patience_s if self._questions else 0.0)

    def _finish(self) -> None:
        self._machine.finished = True


def expected_servers(folder: NetworkFolder) -> list[str]:
    """The dispatcher, and whichever others have ever run from this folder."""
    state = folder.path / STATE
    return [
        name
        for name in folder.keyring.servers
        if name == "dispatcher" or (state / f"{name}.sqlite").exists()
    ]


async def network_status(folder: NetworkFolder, patience_s: float) -> dict[str, Any]:
    """`ok` says that the broker, the dispatcher and every manager answered, and none is closed."""
    keyring = folder.keyring
    brokers = await asyncio.gather(*(_try_broker(folder, url) for url in folder.server_urls))
    runtime = MqttRuntime(folder.server_urls, keyring.keys, Identity.generate())
    inspector = StatusClient(runtime.new_machine(), folder, patience_s)
    if any(broker["up"] for broker in brokers):
        await runtime.run()
    servers: dict[str, dict[str, Any]] = {}
    for name in expected_servers(folder):
        vitals = inspector.vitals.get(keyring.identity(name).address)
        known = {"uptime_s": vitals.uptime_s, "counts": dict(vitals.counts)} if vitals else {}
        servers[name] = {"up": vitals is not None} | known
    tree = _walk(inspector, keyring.identity("dispatcher").address)
    kinds = ("spaces", "free", "reserved", "parked", "taken")
    return {
        "ok": servers["dispatcher"]["up"] and not any(node["state"] in _UNWELL for node in tree),
        "brokers": brokers,
        "servers": servers,
        "totals": {kind: sum(node.get(kind, 0) for node in tree) for kind in kinds},
        "managers": len({node["manager"] for node in tree} - {"dispatcher"}),
        "tree": tree,
    }


async def _try_broker(folder: NetworkFolder, url: str) -> dict[str, Any]:
    found: dict[str, Any] = {"url": str(parse_broker_url(url)), "up": False}
    try:
        times_s = await measure_round_trips(url, 3, keys=folder.keyring.keys, timeout_s=3.0)
    except InputError as error:
        return found | {"error": str(error)}
    return found | {"up": True, "round_trip_ms": round(min(times_s) * 1e3, 2)}


def _walk(inspector: StatusClient, dispatcher: Address) -> list[dict[str, Any]]:
    """Parents before their children. Each region is described by the manager its parent names."""
    tree, ahead = [], [("", dispatcher)]
    while ahead:
        path, manager = ahead.pop()
        name = "dispatcher" if manager == dispatcher else short(manager)
        line: dict[str, Any] = {"region": path, "manager": name, "state": "silent"}
        if node := inspector.rolls.get(manager, {}).get(path):
            line |= {k: v for k, v in asdict(node).items() if k not in ("path", "children")}
            line["state"] = "serving" if line.pop("leased") else "no lease"
            if node.closed:
                line["state"] = "recovering"
            line["free"] = node.spaces - node.reserved - node.parked - node.taken - node.restricted
            ahead += [c for c in sorted(node.children, reverse=True) if c[0] and c[0][:-1] == path]
        elif manager in inspector.rolls:
            line["state"] = "changing hands"
        tree.append(line)
    return tree
