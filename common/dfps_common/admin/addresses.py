"""Adding an account and a certificate authority to a broker's URL."""

import ipaddress
from pathlib import Path
from urllib.parse import quote, urlsplit


def is_secure(url: str) -> bool:
    return urlsplit(url).scheme in ("mqtts", "wss")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def with_account(url: str, user: str, password: str) -> str:
    """An account that the URL already names is kept."""
    parts = urlsplit(url)
    if parts.username is not None:
        return url
    return parts._replace(netloc=f"{user}:{quote(password, safe='')}@{parts.netloc}").geturl()


def with_authority(url: str, pem_file: Path | None) -> str:
    query = f"ca={quote(str(pem_file))}" if pem_file and is_secure(url) else ""
    return urlsplit(url)._replace(query=query).geturl()
