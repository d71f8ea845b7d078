"""A network's own certificate authority, for a broker that has no public name."""

import ipaddress
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from dfps_common.admin.private import write_private
from dfps_common.errors import InputError

AUTHORITY, AUTHORITY_KEY = "ca.pem", "ca.key"
CERTIFICATE, KEY = "broker.pem", "broker.key"
LIFETIME = timedelta(days=3650)
BACKDATED = timedelta(days=30)
"""A Raspberry Pi has no clock of its own, and starts in the past."""

_ISSUER = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "DFPS")])
_SUBJECT = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "DFPS broker")])


def make_authority(folder: Path) -> None:
    key = ec.generate_private_key(ec.SECP256R1())
    usage = x509.KeyUsage(False, False, False, False, False, True, False, False, False)
    draft = (
        _draft(_ISSUER, key)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(usage, critical=True)
    )
    _save(folder / AUTHORITY, draft.sign(key, hashes.SHA256()), folder / AUTHORITY_KEY, key)


def certify_broker(folder: Path, hosts: Iterable[str]) -> None:
    try:
        issuer = serialization.load_pem_private_key((folder / AUTHORITY_KEY).read_bytes(), None)
    except (ValueError, TypeError):
        issuer = None
    if not isinstance(issuer, ec.EllipticCurvePrivateKey):
        raise InputError(f"{folder / AUTHORITY_KEY}: not the key that `dfps init` made")
    key = ec.generate_private_key(ec.SECP256R1())
    issued_by = x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer.public_key())
    draft = (
        _draft(_SUBJECT, key)
        .add_extension(x509.SubjectAlternativeName(map(_name, sorted(set(hosts)))), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(issued_by, critical=False)
    )
    _save(folder / CERTIFICATE, draft.sign(issuer, hashes.SHA256()), folder / KEY, key)


def _name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def _draft(subject: x509.Name, key: ec.EllipticCurvePrivateKey) -> x509.CertificateBuilder:
    now, public = datetime.now(UTC), key.public_key()
    return x509.CertificateBuilder(
        _ISSUER, subject, public, x509.random_serial_number(), now - BACKDATED, now + LIFETIME
    ).add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)


def _save(
    path: Path, certificate: x509.Certificate, key_path: Path, key: ec.EllipticCurvePrivateKey
) -> None:
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    write_private(key_path, key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))
    write_private(path, certificate.public_bytes(pem))
