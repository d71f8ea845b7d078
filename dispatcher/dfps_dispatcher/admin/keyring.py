"""`keys.toml`: every secret of one network."""

import secrets
from dataclasses import dataclass, field, replace

from dfps_common.admin.options import Options
from dfps_common.admin.servers import SERVERS
from dfps_common.wire.keys import KEY_BYTES, Identity, NetworkKeys

VERSION = 1


@dataclass(frozen=True, repr=False)
class Keyring:
    invite_secret: bytes = field(default_factory=lambda: secrets.token_bytes(KEY_BYTES))
    member_secret: bytes = field(default_factory=lambda: Identity.generate().secret)
    peer_password: str = field(default_factory=lambda: secrets.token_hex(12))
    server_password: str = field(default_factory=lambda: secrets.token_hex(16))
    servers: dict[str, bytes] = field(
        default_factory=lambda: {name: Identity.generate(server=True).secret for name in SERVERS}
    )

    @property
    def keys(self) -> NetworkKeys:
        return NetworkKeys(self.invite_secret, Identity(self.member_secret).address)

    def identity(self, server: str) -> Identity:
        return Identity.from_secret(self.servers[server])

    def withdrawn(self) -> "Keyring":
        """The same network, with no use for any earlier invite."""
        new = Keyring(servers={})
        return replace(self, invite_secret=new.invite_secret, peer_password=new.peer_password)

    def to_toml(self) -> str:
        servers = "".join(f'{name} = "{key.hex()}"\n' for name, key in self.servers.items())
        return (
            "# Whoever has this file can act as the network. Back it up; share it with nobody.\n"
            f"version = {VERSION}\n"
            f'invite_secret = "{self.invite_secret.hex()}"\n'
            f'member_secret = "{self.member_secret.hex()}"\n'
            f'peer_password = "{self.peer_password}"\n'
            f'server_password = "{self.server_password}"\n'
            f"\n[servers]\n{servers}"
        )


def read_keyring(options: Options) -> Keyring:
    options.require_version(VERSION)
    passwords = [options.text(name) for name in ("peer_password", "server_password")]
    if not all(password.isascii() and password.isalnum() for password in passwords):
        options.fail("peer_password and server_password", "must be letters and digits")
    table = options.table("servers")
    servers = {name: _key(table, name) for name in SERVERS}
    invite_secret, member_secret = _key(options, "invite_secret"), _key(options, "member_secret")
    return Keyring(invite_secret, member_secret, passwords[0], passwords[1], servers)


def _key(options: Options, name: str) -> bytes:
    try:
        key = bytes.fromhex(options.text(name))
    except ValueError:
        key = b""
    if len(key) != KEY_BYTES:
        options.fail(name, f"must be {2 * KEY_BYTES} hexadecimal digits; restore it from a backup")
    return key
