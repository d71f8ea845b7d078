"""A network's folder, as `dfps init` lays it out."""

import hashlib
import logging
import ssl
import tomllib
from functools import cached_property
from pathlib import Path

from dfps_common.admin.addresses import with_account, with_authority
from dfps_common.admin.invite import MAX_AUTHORITIES, Invite
from dfps_common.admin.options import Options
from dfps_common.city.file import city_from_bytes
from dfps_common.errors import InputError
from dfps_common.files import decode, read_bytes
from dfps_common.network import Network
from dfps_dispatcher.admin.config import read_config
from dfps_dispatcher.admin.keyring import read_keyring

log = logging.getLogger(__name__)

CONFIG, KEYS, CITY, STATE = "dfps.toml", "keys.toml", "city.dfps", "state"
DRIVERS, VOLUNTEERS, DRIVERS_QR = "drivers.invite", "volunteers.invite", "drivers.png"
BROKER, TLS = "broker", "tls"
PEER_USER, SERVER_USER = "peer", "server"
MAX_TOML_BYTES = 2**20


class NetworkFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        if not (path / CONFIG).exists():
            raise InputError(f"{path}: holds no {CONFIG}; make a network with `dfps init DIR`")
        self.config = read_config(_read_toml(path / CONFIG))
        self.keyring = read_keyring(_read_toml(path / KEYS))
        if (path / KEYS).stat().st_mode & 0o007:
            log.warning("%s: other users can read it; run chmod 600 on it", path / KEYS)

    @cached_property
    def city_bytes(self) -> bytes:
        return read_bytes(self.path / CITY)

    @cached_property
    def network(self) -> Network:
        servers = {name: self.keyring.identity(name).address for name in self.keyring.servers}
        city = city_from_bytes(self.city_bytes, str(self.path / CITY))
        return Network(city, self.config.settings, servers.pop("dispatcher"), servers)

    @property
    def peer_urls(self) -> list[str]:
        password = self.keyring.peer_password
        return [with_account(url, PEER_USER, password) for url in self.config.broker.urls]

    @property
    def server_urls(self) -> list[str]:
        broker, password = self.config.broker, self.keyring.server_password
        return [
            with_authority(with_account(url, SERVER_USER, password), broker.authority)
            for url in broker.server_urls
        ]

    def invite(self, *, volunteer: bool = False) -> Invite:
        keyring, authority = self.keyring, self.config.broker.authority
        return Invite(
            brokers=tuple(self.peer_urls),
            authorities=read_authorities(authority) if authority else (),
            secret=keyring.invite_secret,
            member_public=keyring.keys.member_public,
            dispatcher=keyring.identity("dispatcher").address,
            city_sha256=hashlib.sha256(self.city_bytes).digest(),
            volunteer_secret=keyring.member_secret if volunteer else None,
        )


def read_authorities(path: Path) -> tuple[bytes, ...]:
    """The certificates of a PEM file, as DER. Nothing else in it, such as a key, is taken."""
    blocks = decode(path, read_bytes(path)).content.split(ssl.PEM_HEADER)[1:]
    try:
        found = tuple(
            ssl.PEM_cert_to_DER_cert(
                ssl.PEM_HEADER + block.partition(ssl.PEM_FOOTER)[0] + ssl.PEM_FOOTER
            )
            for block in blocks
        )
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=b"".join(found))
    except (ValueError, ssl.SSLError):
        raise InputError(f"{path}: holds no PEM certificate") from None
    if len(found) > MAX_AUTHORITIES or max(map(len, found)) > 4096:
        raise InputError(f"{path}: an invite holds at most {MAX_AUTHORITIES} certificates of 4 KB")
    return found


def _read_toml(path: Path) -> Options:
    data = read_bytes(path)
    if len(data) > MAX_TOML_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_TOML_BYTES >> 20} MB")
    try:
        return Options(tomllib.loads(decode(path, data).content), path)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
