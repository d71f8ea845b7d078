"""Making a network's folder, and making again what follows from its configuration."""

import io
import os
import shutil
import socket
import ssl
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import segno

from dfps_common.admin.addresses import is_secure, with_authority
from dfps_common.admin.bootstrap import MAX_CITY_BYTES
from dfps_common.admin.private import write_private
from dfps_common.city.file import city_to_bytes
from dfps_common.city.model import City
from dfps_common.errors import InputError
from dfps_common.settings import Settings
from dfps_common.transport.broker_url import DEFAULT_PORTS, parse_broker_url
from dfps_dispatcher.admin import certificates
from dfps_dispatcher.admin import folder as names
from dfps_dispatcher.admin.brokers import WRITERS, BrokerPlan
from dfps_dispatcher.admin.config import config_toml
from dfps_dispatcher.admin.folder import NetworkFolder, read_authorities
from dfps_dispatcher.admin.keyring import Keyring

RESERVED_SHARE = 0.5
_DRAFT = ".init-"
CONTENTS = (
    *(names.KEYS, names.CITY, names.STATE, names.TLS, names.BROKER),
    *(names.DRIVERS, names.VOLUNTEERS, names.DRIVERS_QR, names.CONFIG),
)


@dataclass(frozen=True)
class BrokerChoice:
    urls: Sequence[str] = ()
    """Without any, a port on loopback."""
    server_urls: Sequence[str] = ()
    self_signed: bool = False
    certificate: Path | None = None
    key: Path | None = None


def refuse_existing(path: Path) -> None:
    """What a killed `init` left never had an invite. It is set aside like an earlier network."""
    if any(path.glob(f"{_DRAFT}*")) and not (path / names.DRIVERS).exists():
        return
    if found := [name for name in CONTENTS if os.path.lexists(path / name)]:
        raise InputError(
            f"{path / found[0]}: already exists; `dfps init --update` rewrites the invites, "
            "and --force sets this network aside for a new one"
        )


def create_network(
    path: Path, city: City, settings: Settings, broker: BrokerChoice, notes: Mapping[str, str]
) -> tuple[NetworkFolder, Path | None]:
    """Also gives the folder to which an earlier network was moved. A failure changes nothing."""
    table, authority = _broker_table(broker)
    city_bytes = city_to_bytes(city)
    if len(city_bytes) > MAX_CITY_BYTES:
        raise InputError(f"the city file is over the limit of {MAX_CITY_BYTES >> 20} MB")
    with drafting(path) as draft:
        write_private(draft / names.KEYS, Keyring().to_toml())
        write_private(draft / names.CITY, city_bytes)
        write_private(draft / names.CONFIG, config_toml(table, settings, notes))
        (draft / names.STATE).mkdir(mode=0o700)
        if authority:
            write_private(draft / names.TLS / certificates.AUTHORITY, authority)
        elif broker.self_signed:
            certificates.make_authority(draft / names.TLS)
        try:
            BrokerPlan(NetworkFolder(draft))
        except InputError as error:
            raise InputError(str(error).removeprefix(f"{draft / names.CONFIG}: ")) from None
        return install(draft, path)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """A scratch folder within a network's folder, in which its next contents are put together."""
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=_DRAFT, dir=path) as scratch:
        yield Path(scratch)
    for abandoned in path.glob(f"{_DRAFT}*"):
        shutil.rmtree(abandoned, ignore_errors=True)


def install(draft: Path, path: Path, more: Sequence[str] = ()) -> tuple[NetworkFolder, Path | None]:
    """Move a draft's network, and `more` of its files, into place. What was there is set aside."""
    contents = (*more, *CONTENTS)
    earlier = _set_aside(path, contents)
    for name in contents:
        if (draft / name).exists():
            (draft / name).rename(path / name)
    return update_network(path), earlier


def update_network(path: Path, *, withdraw: bool = False) -> NetworkFolder:
    """Write the invites, the broker's files and its certificate. `withdraw` ends old invites."""
    folder = NetworkFolder(path)
    plan = BrokerPlan(folder)
    folder.invite().to_text()  # Whatever can be wrong shows here, before anything is changed.
    if withdraw:
        write_private(path / names.KEYS, folder.keyring.withdrawn().to_toml())
        return update_network(path)
    if (path / names.TLS / certificates.AUTHORITY_KEY).exists():
        urls = [*folder.config.broker.urls, *folder.config.broker.server_urls]
        certificates.certify_broker(path / names.TLS, (parse_broker_url(u).host for u in urls))
    for write in WRITERS.values():
        write(plan, path / names.BROKER)
    drivers = folder.invite().to_text()
    write_private(path / names.DRIVERS, drivers + "\n")
    write_private(path / names.VOLUNTEERS, folder.invite(volunteer=True).to_text() + "\n")
    (path / names.DRIVERS_QR).unlink(missing_ok=True)
    if code := qr_code(drivers):
        picture = io.BytesIO()
        code.save(picture, kind="png", scale=8)
        write_private(path / names.DRIVERS_QR, picture.getvalue())
    return folder


def qr_code(text: str) -> segno.QRCode | None:
    """None if large certificates make the invite too long for one."""
    try:
        return segno.make_qr(text, error="L")
    except segno.DataOverflowError:
        return None


def _broker_table(choice: BrokerChoice) -> tuple[dict[str, object], str]:
    """The `[broker]` table, and the PEM text of a CA that a URL names."""
    urls = [url.strip() for url in choice.urls] or [f"mqtt://127.0.0.1:{_free_port()}"]
    server_urls = [url.strip() for url in choice.server_urls]
    authorities: dict[bytes, None] = {}
    for url in urls + server_urls:
        parse_broker_url(url)
        for name in parse_qs(urlsplit(url).query.replace("+", "%2B")).get("ca", ()):
            authorities |= dict.fromkeys(read_authorities(Path(name)))
    if bool(choice.certificate) != bool(choice.key):
        raise InputError("--certificate and --key go together")
    if choice.self_signed and (authorities or choice.certificate):
        raise InputError("--self-signed makes its own CA and certificate; give neither")
    if (choice.self_signed or choice.key) and not any(map(is_secure, urls + server_urls)):
        raise InputError("a certificate needs a --broker URL with mqtts:// or wss://")

    def file(given: Path | None, name: str, made: bool) -> str:
        return str(given.absolute()) if given else f"{names.TLS}/{name}" if made else ""

    table: dict[str, object] = {
        "urls": [with_authority(url, None) for url in urls],
        "server_urls": [with_authority(url, None) for url in server_urls],
        "authority": file(None, certificates.AUTHORITY, choice.self_signed or bool(authorities)),
        "certificate": file(choice.certificate, certificates.CERTIFICATE, choice.self_signed),
        "key": file(choice.key, certificates.KEY, choice.self_signed),
    }
    return table, "".join(map(ssl.DER_cert_to_PEM_cert, authorities))


def _free_port() -> int:
    """MQTT's own, unless another broker has it."""
    with socket.socket() as sock:
        with suppress(OSError):
            sock.bind(("127.0.0.1", DEFAULT_PORTS["mqtt"]))
            return DEFAULT_PORTS["mqtt"]
        sock.bind(("127.0.0.1", 0))
        return int(sock.getsockname()[1])


def _set_aside(path: Path, contents: Sequence[str]) -> Path | None:
    found = [name for name in contents if os.path.lexists(path / name)]
    if not found:
        return None
    earlier = Path(tempfile.mkdtemp(prefix=time.strftime("earlier-%Y%m%d-%H%M%S-"), dir=path))
    for name in found:
        (path / name).rename(earlier / name)
    return earlier
