"""Where a broker is: `SCHEME://[USER:PASSWORD@]HOST[:PORT][/PATH][?ca=FILE]`."""

import ssl
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote, urlsplit

from dfps_common.errors import InputError

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
MAX_URL_LENGTH = 4096


@dataclass(frozen=True)
class BrokerUrl:
    """Printing one never shows its user or password."""

    scheme: str
    host: str
    port: int
    path: str
    username: str | None = field(repr=False)
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None = field(repr=False)

    @property
    def websocket(self) -> bool:
        return self.scheme in ("ws", "wss")

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


def parse_broker_url(url: str) -> BrokerUrl:
    """Raises `InputError`, which quotes no part of the URL that might be a password."""
    if len(url) > MAX_URL_LENGTH or not url.strip().isprintable():
        raise _bad(f"it must be printable and at most {MAX_URL_LENGTH} characters")
    try:
        parts = urlsplit(url.strip())
        host = (parts.hostname or "").encode("idna").decode()
    except ValueError:
        raise _bad("its host is not a valid name or address") from None
    if parts.scheme not in DEFAULT_PORTS:
        raise _bad("it must start with mqtt://, mqtts://, ws:// or wss://")
    if "@" in parts.path or parts.fragment or ("@" in parts.query and parts.query[:3] != "ca="):
        raise _bad("write /, ? and # in a user or password as %2F, %3F and %23")
    if not host or " " in host:
        raise _bad("it names no valid host")
    try:
        port = DEFAULT_PORTS[parts.scheme] if parts.port is None else parts.port
    except ValueError:
        port = 0
    if not port:
        raise _bad("its port must be a number from 1 to 65535")
    if parts.path.strip("/") and not parts.scheme.startswith("ws"):
        raise _bad("only ws:// and wss:// take a path")
    return BrokerUrl(
        parts.scheme,
        host,
        port,
        parts.path or "/mqtt",
        None if parts.username is None else unquote(parts.username),
        None if parts.password is None else unquote(parts.password),
        _tls_context(parts.scheme, parts.query),
    )


def _tls_context(scheme: str, query: str) -> ssl.SSLContext | None:
    options = dict(parse_qsl(query.replace("+", "%2B"), keep_blank_values=True))
    secure = scheme in ("mqtts", "wss")
    if options and not (secure and set(options) == {"ca"} and options["ca"]):
        raise _bad("its only option is ?ca=FILE, with mqtts:// or wss://")
    try:
        return ssl.create_default_context(cafile=options.get("ca")) if secure else None
    except (OSError, ValueError) as error:
        unreadable = isinstance(error, OSError) and not isinstance(error, ssl.SSLError)
        cause = getattr(error, "strerror", "") if unreadable else "it holds no PEM certificate"
        raise InputError(f"{options.get('ca')!r}: cannot use this CA file: {cause}") from None


def _bad(cause: str) -> InputError:
    return InputError(f"bad broker URL: {cause} (example: mqtt://127.0.0.1:1883)")
