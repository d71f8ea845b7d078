"""An invite: all that a phone needs to join, as one line of text.

`dfps1:` and then, in URL-safe base64, the packed fields and four bytes of their SHA-256.
"""

import base64
import binascii
import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from dfps_common.errors import InputError
from dfps_common.files import decode
from dfps_common.wire.codec import WireError, pack, unpack
from dfps_common.wire.keys import Identity, NetworkKeys
from dfps_common.wire.schema import Address, Exactly, Max

VERSION = 1
MAX_BROKERS = 8
MAX_AUTHORITIES = 4
MAX_INVITE_BYTES = 2**17
_CHECK_BYTES = 4
_START = re.compile(r"dfps(\d{1,6}):", re.IGNORECASE)

Key = Annotated[bytes, Exactly(32)]


@dataclass(frozen=True, slots=True)
class Invite:
    brokers: Annotated[tuple[str, ...], Max(MAX_BROKERS)] = field(repr=False)
    """URLs, with the peers' user and password."""
    authorities: Annotated[tuple[Annotated[bytes, Max(4096)], ...], Max(MAX_AUTHORITIES)]
    """DER certificates to trust for TLS, in place of the system's."""
    secret: Key = field(repr=False)
    member_public: Key
    dispatcher: Address
    city_sha256: Key
    volunteer_secret: Key | None = field(default=None, repr=False)

    @property
    def keys(self) -> NetworkKeys:
        return NetworkKeys(self.secret, self.member_public)

    def to_text(self) -> str:
        packed = pack(self)
        coded = base64.urlsafe_b64encode(packed + _check(packed)).decode().rstrip("=")
        return f"dfps{VERSION}:{coded}"


def read_invite(given: str | Path) -> Invite:
    """From the text itself, or from a file. No error quotes the text, which is a secret."""
    text = str(given)
    pasted = _START.match(text.strip(" \t\r\n\"'<")) or (len(text) > 200 and os.sep not in text)
    if pasted and not os.path.isfile(text):
        return parse_invite(text, "the invite")
    path = Path(given)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_INVITE_BYTES + 1)
    except IsADirectoryError:
        raise InputError(f"{path}: a folder; give an invite, such as drivers.invite") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_INVITE_BYTES:
        raise InputError(f"{path}: not an invite: it is over {MAX_INVITE_BYTES >> 10} KB")
    return parse_invite(decode(path, data).content, str(path))


def parse_invite(text: str, source: str) -> Invite:
    """Comment lines, quotes, and the line breaks that mail programs add are ignored."""
    lines = [line for line in text.splitlines() if not line.lstrip().startswith("#")]
    text = "".join("".join(lines).split()).strip("\"'<>")
    start = _START.match(text)
    if not start:
        raise InputError(f"{source}: not an invite, which starts with dfps{VERSION}:")
    if (version := int(start[1])) != VERSION:
        raise InputError(f"{source}: version {version}, but this DFPS reads {VERSION}; upgrade it")
    try:
        data = base64.urlsafe_b64decode(text[start.end() :] + "==")
        packed = data[:-_CHECK_BYTES]
        if _check(packed) != data[-_CHECK_BYTES:]:
            raise ValueError
        invite = unpack(Invite, packed)
        Identity.generate().exchange(invite.member_public)
        member = invite.volunteer_secret
        if not invite.brokers or (member and Identity(member).address != invite.member_public):
            raise ValueError
    except (binascii.Error, ValueError, WireError):
        raise InputError(f"{source}: cut off or altered; copy the whole invite again") from None
    return invite


def _check(packed: bytes) -> bytes:
    return hashlib.sha256(packed).digest()[:_CHECK_BYTES]
