"""Configurations for Mosquitto and NATS, with accounts and access rules.

Peers may write to any inbox of the network, and read only peers' inboxes and last wills.
Nobody may touch a topic outside the network, and nobody gets in without a password.
"""

import base64
import hashlib
import json
import os
import re
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dfps_common.admin.addresses import is_loopback
from dfps_common.admin.private import write_private
from dfps_common.errors import InputError
from dfps_common.transport.broker_url import BrokerUrl, parse_broker_url
from dfps_dispatcher.admin.folder import CONFIG, STATE, TLS, NetworkFolder

MAX_PACKET_BYTES = 2**20
BOTH_FAMILIES = "::"
_GROUPS = ("peer", "gone", "server")
_HEADER = (
    "# Written by `dfps init`, for a broker that you start yourself.\n"
    "# `dfps broker` works from dfps.toml, and does not read this file.\n"
)


@dataclass(frozen=True)
class Account:
    user: str
    password: str
    reads: Sequence[str]


class BrokerPlan:
    """What a broker must do for the URLs in a network's folder."""

    def __init__(self, folder: NetworkFolder) -> None:
        config = folder.config.broker
        self.root, self.prefix = folder.path.resolve(), folder.keyring.keys.prefix
        peers = [parse_broker_url(url) for url in folder.peer_urls]
        servers = [parse_broker_url(url) for url in folder.server_urls]
        self.listeners = list({url.port: url for url in reversed(peers + servers)}.values())[::-1]
        local = all(is_loopback(url.host) for url in peers + servers)
        loopback = "127.0.0.1" if peers[0].host == "localhost" else peers[0].host
        everywhere = BOTH_FAMILIES if any(":" in url.host for url in peers + servers) else "0.0.0.0"
        self.host = config.listen or (loopback if local else everywhere)
        self.certificate = (config.certificate or self.root / TLS / "broker.pem").absolute()
        self.key = (config.key or self.root / TLS / "broker.key").absolute()
        self.accounts = list(
            {
                url.username: Account(url.username or "", url.password or "", reads)
                for urls, reads in ((peers, _GROUPS[:2]), (servers, _GROUPS))
                for url in urls
            }.values()
        )
        texts = [self.host, str(self.root), *(account.user for account in self.accounts)]
        if not all(text.isprintable() for text in texts):
            raise InputError(f"{str(self.root)!r}: a broker cannot read this path or its users")

    def require_certificate(self) -> None:
        for path in (self.certificate, self.key):
            if any(url.tls for url in self.listeners) and not path.is_file():
                raise InputError(
                    f"{path}: TLS needs this file; set `certificate` and `key` in {CONFIG}, "
                    "or make the network with --self-signed"
                )


def write_mosquitto(plan: BrokerPlan, out: Path) -> Path:
    out = out.absolute()
    rules = "".join(
        f"\nuser {account.user}\n"
        + "".join(
            f"topic {'readwrite' if group in account.reads else 'write'} {plan.prefix}/{group}/+\n"
            for group in _GROUPS
        )
        for account in plan.accounts
    )
    passwords = "".join(f"{a.user}:{_mosquitto_hash(a.password)}\n" for a in plan.accounts)
    write_private(out / "mosquitto.acl", _HEADER + rules)
    write_private(out / "mosquitto.passwd", passwords)
    # Started by root, it would otherwise become a user who cannot read these files.
    user = "user root\n" if os.getuid() == 0 else ""
    # Given "::", it would serve IPv6 alone.
    host = "" if plan.host == BOTH_FAMILIES else f" {plan.host}"
    listeners = "".join(
        f"\nlistener {url.port}{host}\n"
        + ("protocol websockets\n" if url.websocket else "")
        + ("socket_domain ipv4\n" if url.websocket and ":" not in plan.host else "")
        + (f"certfile {plan.certificate}\nkeyfile {plan.key}\n" if url.tls else "")
        for url in plan.listeners
    )
    write_private(
        out / "mosquitto.conf",
        f"{_HEADER}{user}allow_anonymous false\n"
        f"password_file {out / 'mosquitto.passwd'}\n"
        f"acl_file {out / 'mosquitto.acl'}\n"
        "set_tcp_nodelay true\n"
        f"max_packet_size {MAX_PACKET_BYTES}\n"
        "# It stores no message, and logs no phone's address.\n"
        "persistence false\n"
        "retain_available false\n"
        "connection_messages false\n"
        "log_type error\nlog_type warning\nlog_type information\n"
        f"{listeners}",
    )
    return out / "mosquitto.conf"


def require_mosquitto_2(executable: str) -> None:
    """An older one would start, and then refuse every password."""
    usage = subprocess.run([executable, "-h"], capture_output=True, text=True).stdout
    if old := re.search(r"mosquitto version ([01]\.\S+)", usage):
        raise InputError(f"{executable} is version {old[1]}, and DFPS needs Mosquitto 2.0 or later")


def _mosquitto_hash(password: str) -> str:
    """PBKDF2-SHA-512 with 101 rounds, as `mosquitto_passwd` writes it."""
    salt = os.urandom(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, 101)
    return f"$7$101${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def write_nats(plan: BrokerPlan, out: Path) -> Path:
    def subjects(groups: Sequence[str]) -> str:
        return json.dumps([f"{plan.prefix.replace('/', '.')}.{group}.*" for group in groups])

    users = "".join(
        f"  {{\n    user: {_quoted(account.user)}, password: {_quoted(account.password)}\n"
        '    allowed_connection_types: ["MQTT", "MQTT_WS"]\n'
        f"    permissions {{\n      publish: {subjects(_GROUPS)}\n"
        f"      subscribe: {subjects(account.reads)}\n    }}\n  }}\n"
        for account in plan.accounts
    )
    tcp = next((url for url in plan.listeners if not url.websocket), None)
    websocket = next((url for url in plan.listeners if url.websocket), None)
    # MQTT over WebSockets needs the MQTT listener too, so without a URL it stays on loopback.
    mqtt = _nats_listener(plan, tcp) if tcp else '  listen: "127.0.0.1:-1"\n'
    write_private(
        out / "nats.conf",
        f"{_HEADER}server_name: dfps\n"
        'listen: "127.0.0.1:-1"\n'
        f"max_payload: {MAX_PACKET_BYTES}\n"
        "# The MQTT listener keeps its sessions here. No DFPS message is stored.\n"
        f"jetstream {{ store_dir: {_quoted(plan.root / STATE / 'nats')}, max_file_store: 256MB }}\n"
        f"authorization {{ users: [\n{users}] }}\n"
        f"mqtt {{\n{mqtt}}}\n"
        + (f"websocket {{\n{_nats_listener(plan, websocket)}}}\n" if websocket else ""),
    )
    return out / "nats.conf"


def _nats_listener(plan: BrokerPlan, url: BrokerUrl) -> str:
    host = f"[{plan.host}]" if ":" in plan.host else plan.host
    text = f"  listen: {_quoted(f'{host}:{url.port}')}\n"
    if url.tls:
        files = f"cert_file: {_quoted(plan.certificate)}, key_file: {_quoted(plan.key)}"
        return f"{text}  tls {{ {files}, timeout: 10 }}\n"
    return text + ("  no_tls: true\n" if url.websocket else "")


def nats_can_serve(plan: BrokerPlan) -> bool:
    """It has one TCP listener, and one for WebSockets at /mqtt."""
    websockets = [url for url in plan.listeners if url.websocket]
    one_each = len(websockets) <= 1 and len(plan.listeners) - len(websockets) <= 1
    return one_each and all(url.path == "/mqtt" for url in websockets)


def _quoted(value: object) -> str:
    return json.dumps(str(value), ensure_ascii=False)


WRITERS: dict[str, Callable[[BrokerPlan, Path], Path]] = {
    "nats": write_nats,
    "mosquitto": write_mosquitto,
}
