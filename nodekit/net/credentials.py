"""Stores a node's key and certificates on disk, and makes TLS contexts from them."""

import ssl
from functools import cached_property
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from nodekit.errors import UserError
from nodekit.storage.home import make_private_folder, write_private
from nodekit.storage.privacy import keep_private
from protocol.errors import ViolationError
from protocol.identity import Network, certified_key, key_id
from protocol.seals import Passport

_ADVICE = "restore it from a backup, or start afresh with another --home"


def read_key(pem: bytes) -> Ed25519PrivateKey | None:
    try:
        key = serialization.load_pem_private_key(pem, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        return None
    return key if isinstance(key, Ed25519PrivateKey) else None


def _write_key(path: Path, key: Ed25519PrivateKey) -> None:
    make_private_folder(path.parent)
    pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    write_private(path, pem)


def load_or_make_key(path: Path) -> Ed25519PrivateKey:
    """Return the key at `path`, and create one first if the file does not exist.

    A damaged key is never replaced, because it is the member's identity and may yet be recovered.
    """
    if not path.exists():
        _write_key(path, Ed25519PrivateKey.generate())
    keep_private(path)
    if (key := read_key(path.read_bytes())) is None:
        raise UserError(f"the key {path} is damaged; {_ADVICE}")
    return key


def client_context(root: bytes | None) -> ssl.SSLContext:
    """Return a TLS client context that trusts `root`, or any server if `root` is None.

    Host names are not checked, because nodes are identified by their keys.
    """
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.check_hostname = False
    if root is None:
        context.verify_mode = ssl.CERT_NONE
    else:
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        context.load_verify_locations(cadata=root)
    return context


class Credentials:
    """A node's key and certificates, loaded from its home.

    `keys/NAME.key` holds the key, and `keys/NAME.crt` the chain from the node's certificate to the root's.
    """

    def __init__(self, home: Path, name: str) -> None:
        self._key_path, self._chain_path = self._paths(home, name)
        if not self._key_path.exists():
            raise UserError(f"the key {self._key_path} is missing; {_ADVICE}")
        self.key = load_or_make_key(self._key_path)
        self.id = key_id(self.key.public_key())
        try:
            chain = x509.load_pem_x509_certificates(self._chain_path.read_bytes())
            self.certificate = chain[0].public_bytes(serialization.Encoding.DER)
            issuer = chain[:2][-1].public_bytes(serialization.Encoding.DER)
            self.passport = Passport(certificate=self.certificate, issuer=issuer)
            self.network = Network(chain[-1].public_bytes(serialization.Encoding.DER))
            whole = (
                key_id(certified_key(self.certificate)) == self.id and chain[-1].issuer == chain[-1].subject
            )
        except (ValueError, ViolationError):
            whole = False
        if not whole:
            raise UserError(f"{self._chain_path} is damaged or belongs to another key; {_ADVICE}")

    @staticmethod
    def _paths(home: Path, name: str) -> tuple[Path, Path]:
        return home / "keys" / f"{name}.key", home / "keys" / f"{name}.crt"

    @classmethod
    def exist(cls, home: Path, name: str) -> bool:
        return cls._paths(home, name)[1].exists()

    @classmethod
    def key_for(cls, home: Path, name: str) -> Ed25519PrivateKey:
        return load_or_make_key(cls._paths(home, name)[0])

    @classmethod
    def save_key(cls, home: Path, name: str, key: Ed25519PrivateKey) -> None:
        """Store the key of a node that has no certificate yet."""
        assert not cls.exist(home, name)
        _write_key(cls._paths(home, name)[0], key)

    @classmethod
    def save(cls, home: Path, name: str, chain: list[bytes]) -> "Credentials":
        write_private(cls._paths(home, name)[1], "".join(map(ssl.DER_cert_to_PEM_cert, chain)).encode())
        return cls(home, name)

    @cached_property
    def client(self) -> ssl.SSLContext:
        context = client_context(self.network.root)
        context.load_cert_chain(self._chain_path, self._key_path)
        return context

    @cached_property
    def server(self) -> ssl.SSLContext:
        """Return a TLS server context that accepts only callers with a certificate from this network."""
        context = self.server_for_strangers()
        context.verify_mode = ssl.CERT_REQUIRED
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        context.load_verify_locations(cadata=self.network.root)
        return context

    def server_for_strangers(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.minimum_version = ssl.TLSVersion.TLSv1_3
        context.num_tickets = 0
        context.load_cert_chain(self._chain_path, self._key_path)
        return context
