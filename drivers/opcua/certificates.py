"""bedwatch's own certificate, and the one certificate that is trusted for each server."""

import hashlib
import os
import re
import socket
import tempfile
import warnings
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from drivers.opcua.settings import Server

YEARS = 20
"""A new certificate has to be trusted at the PLC by hand, so it is made to outlast the PLC."""
VALID_FROM = datetime(2000, 1, 1, tzinfo=UTC)
"""The clock of a PLC is often years behind."""
_EARLIEST_YEAR = 2026  # and so may be that of a box without a battery
_PEM, _DER = serialization.Encoding.PEM, serialization.Encoding.DER


class CertificateError(ValueError):
    """A file cannot be used. The text names it."""


class Identity(NamedTuple):
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey
    uri: str
    """A server refuses a client that names itself otherwise than its certificate does."""
    file: Path
    """The certificate without the key, to hand to a server."""


def der(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(_DER)


def fingerprint(certificate: x509.Certificate, digest: str = "sha256") -> str:
    return hashlib.new(digest, der(certificate)).digest().hex(":").upper()


def first_of(chain: bytes) -> x509.Certificate:
    """A server may send its issuers' certificates after its own."""
    return x509.load_der_x509_certificate(chain[: 4 + int.from_bytes(chain[2:4])])


def names(certificate: x509.Certificate) -> tuple[str, str]:
    """Its subject and issuer. Some PLCs break the rules for names, and work all the same."""
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):
        return certificate.subject.rfc4514_string(), certificate.issuer.rfc4514_string()
    return "unreadable", "unreadable"


def application_uri(certificate: x509.Certificate) -> str | None:
    with suppress(x509.ExtensionNotFound, x509.DuplicateExtension, ValueError):
        others = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return next(iter(others.get_values_for_type(x509.UniformResourceIdentifier)), None)
    return None


def _content(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except OSError as error:
        raise CertificateError(f"cannot read {file}: {error.strerror}") from None


def _certificate_in(file: Path) -> x509.Certificate:
    data = _content(file)
    try:
        return x509.load_pem_x509_certificate(data) if b"-----BEGIN" in data else first_of(data)
    except (ValueError, x509.InvalidVersion):
        raise CertificateError(f"{file} holds no certificate in PEM or DER form") from None


def load_identity(cert_file: Path, key_file: Path | None = None) -> Identity:
    certificate, key_file = _certificate_in(cert_file), key_file or cert_file
    data = _content(key_file)
    try:
        load = serialization.load_pem_private_key if b"-----" in data else serialization.load_der_private_key
        key = load(data, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise CertificateError(f"{key_file} holds no unencrypted key") from None
    if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise CertificateError(f"{key_file} is not the RSA key of the certificate in {cert_file}")
    if (uri := application_uri(certificate)) is None:
        raise CertificateError(f"{cert_file} has no URI among its alternative names, which OPC UA requires")
    return Identity(certificate, key, uri, cert_file)


def identity(server: Server, *, renew: bool = False) -> Identity:
    """The configured certificate, or else bedwatch's own, which is made at first use. This blocks."""
    if server.cert_file:
        return load_identity(server.cert_file, server.key_file)
    both, public = server.folder / "client-key.pem", server.folder / "bedwatch.der"
    if renew or not os.path.exists(both):
        _write(both, _new_pair(), replace=renew)
    try:
        own = load_identity(both)
    except CertificateError as error:
        raise CertificateError(
            f"{error}; restore it, or make another with `bedwatch trust --renew`"
        ) from None
    if not os.path.exists(public) or _content(public) != der(own.certificate):
        _write(public, der(own.certificate), mode=0o644)
    return own._replace(file=public)


def _new_pair() -> bytes:
    """As OPC UA part 6, section 6.2.2, asks of a self-signed application certificate."""
    key = rsa.generate_private_key(65537, 2048)
    host = re.sub("[^A-Za-z0-9.-]", "-", socket.gethostname())[:50] or "localhost"
    name = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, f"bedwatch@{host}"),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "bedwatch"),
        ]
    )
    others = [x509.UniformResourceIdentifier(f"urn:{host}:bedwatch:{uuid4().hex[:8]}"), x509.DNSName(host)]
    usage = x509.KeyUsage(
        digital_signature=True, content_commitment=True, key_encipherment=True, data_encipherment=True,
        key_cert_sign=True, key_agreement=False, crl_sign=False, encipher_only=False, decipher_only=False,
    )  # fmt: skip
    roles = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH])
    until = datetime(max(datetime.now(UTC).year, _EARLIEST_YEAR) + YEARS, 12, 31, tzinfo=UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), VALID_FROM, until)
        .add_extension(x509.SubjectAlternativeName(others), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(roles, critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
    secret = key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return secret + certificate.public_bytes(_PEM)


def trusted_file(server: Server) -> Path:
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", server.name)
    if plain != server.name:
        plain += f".{hashlib.sha256(server.name.encode()).hexdigest()[:8]}"
    return server.folder / "trusted" / f"{plain}.der"


def trusted(server: Server) -> x509.Certificate | None:
    file = trusted_file(server)
    try:
        file.stat()
    except FileNotFoundError:
        return None
    except OSError:
        pass  # reading it says why
    return _certificate_in(file)


def trust(server: Server, certificate: x509.Certificate) -> None:
    _write(trusted_file(server), der(certificate))


def _write(file: Path, data: bytes, *, mode: int = 0o600, replace: bool = True) -> None:
    """Whole or not at all. Without `replace`, the first of two processes that race wins."""
    try:
        for folder in reversed(file.parents):
            if not folder.is_dir():
                folder.mkdir(exist_ok=True)
                _hand_over(folder)
        descriptor, name = tempfile.mkstemp(dir=file.parent, prefix=".new-")
        new = Path(name)
        try:
            with open(descriptor, "wb") as out:
                out.write(data)
                out.flush()
                os.fsync(descriptor)
            new.chmod(mode)
            _hand_over(new)
            with suppress(FileExistsError):
                (os.replace if replace else os.link)(new, file)
        finally:
            new.unlink(missing_ok=True)
    except OSError as error:
        raise CertificateError(f"cannot write {file}: {error.strerror}") from None


def _hand_over(path: Path) -> None:
    """What root makes in the service's data folder must belong to the service."""
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        folder = path.parent.stat()
        with suppress(PermissionError):
            os.chown(path, folder.st_uid, folder.st_gid, follow_symlinks=False)
