"""Makes and checks the X.509 certificates that identify nodes.

The network's root key certifies supernodes, and supernodes certify members.
"""

import base64
from datetime import UTC, datetime
from typing import Literal

from blake3 import blake3
from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from protocol.errors import RevokedError, ViolationError

Role = Literal["root", "supernode", "member"]

# All services share one port. A caller chooses one by the TLS server name, and gets the files service if it
# gives no name.
JOIN_SERVICE = "join.p2pnode"
SUPERNODE_SERVICE = "supernode.p2pnode"
FEDERATION_SERVICE = "federation.p2pnode"
FILES_SERVICE = "files.p2pnode"
PUSH_SERVICE = "push.p2pnode"
MESH_SERVICE = "mesh.p2pnode"

# LAN hosts often have wrong clocks, so certificates never expire. Membership is ended by a ban instead.
_VALID_FROM = datetime(1950, 1, 2, tzinfo=UTC)
_VALID_UNTIL = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)
_ISSUERS_BELOW: dict[Role, int | None] = {"root": 1, "supernode": 0, "member": None}
UNREADABLE = (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm, x509.InvalidVersion)


def key_id(key: Ed25519PublicKey) -> str:
    """Return the ID of the member or supernode that has this key. The root key's ID is the network's ID."""
    return base64.b32encode(blake3(key.public_bytes_raw()).digest(20)).decode().lower()


def _name(key: Ed25519PublicKey) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, key_id(key))])


def certify(key: Ed25519PublicKey, role: Role, issuer: Ed25519PrivateKey) -> bytes:
    """Return a certificate for `key` in DER. The same arguments always give the same bytes."""
    issues = role != "member"
    usage = x509.KeyUsage(
        digital_signature=True,
        key_cert_sign=issues,
        crl_sign=issues,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    both_ends = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH])
    serial = int.from_bytes(blake3(key.public_bytes_raw()).digest(16)) | 1
    return (
        x509.CertificateBuilder(_name(issuer.public_key()), _name(key), key, serial)
        .not_valid_before(_VALID_FROM)
        .not_valid_after(_VALID_UNTIL)
        .add_extension(x509.BasicConstraints(issues, _ISSUERS_BELOW[role]), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(both_ends, critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer.public_key()), critical=False
        )
        .sign(issuer, None)
        .public_bytes(Encoding.DER)
    )


def signing_request(key: Ed25519PrivateKey) -> bytes:
    """Return a PKCS #10 request in DER, which proves that the joining node has the private key."""
    request = x509.CertificateSigningRequestBuilder(_name(key.public_key())).sign(key, None)
    return request.public_bytes(Encoding.DER)


def requested_key(der: bytes) -> Ed25519PublicKey:
    try:
        request = x509.load_der_x509_csr(der)
        key = request.public_key()
        if isinstance(key, Ed25519PublicKey) and request.is_signature_valid:
            return key
    except UNREADABLE:
        pass
    raise ViolationError("the certificate request is not signed by an Ed25519 key of its own")


def certified_key(der: bytes) -> Ed25519PublicKey:
    """Return the key in a certificate, without checking who issued the certificate."""
    try:
        key = x509.load_der_x509_certificate(der).public_key()
    except UNREADABLE as error:
        raise ViolationError("a certificate cannot be read") from error
    if not isinstance(key, Ed25519PublicKey):
        raise ViolationError("a certificate holds no Ed25519 key")
    return key


def issuer_id(der: bytes) -> str:
    """Return the ID of a certificate's issuer, which is the issuer's common name.

    The signature is not checked here, so use this only on a certificate that TLS has verified.
    """
    names = x509.load_der_x509_certificate(der).issuer.get_attributes_for_oid(NameOID.COMMON_NAME)
    return str(names[0].value) if names else ""


class Network:
    """A network, as its root certificate defines it."""

    def __init__(self, root: bytes) -> None:
        self.root = root
        self.key = certified_key(root)
        self.id = key_id(self.key)
        self.revoked: set[str] = set()  # the IDs of supernodes whose signatures are no longer accepted
        self._certificate = x509.load_der_x509_certificate(root)
        self._supernodes: dict[bytes, tuple[Ed25519PublicKey, str]] = {}

    def signing_prefix(self, kind: str) -> bytes:
        """Return the bytes that go before everything that is signed as a `kind` in this network.

        The prefix keeps a signature from being reused for another kind of record, or in another network.
        """
        return f"p2pnode/1 {kind} {self.id}\0".encode()

    def supernode_key(self, certificate: bytes) -> Ed25519PublicKey:
        """Return the key in a supernode's certificate. Raise ViolationError if it is invalid or revoked.

        The root certifies only supernodes, so a member's certificate never passes this check.
        """
        if certificate not in self._supernodes:
            key = certified_key(certificate)
            try:
                x509.load_der_x509_certificate(certificate).verify_directly_issued_by(self._certificate)
            except UNREADABLE as error:
                raise ViolationError("the certificate is not that of a supernode of this network") from error
            self._supernodes[certificate] = key, key_id(key)
        key, supernode = self._supernodes[certificate]
        if supernode in self.revoked:
            raise RevokedError("that supernode has been revoked")
        return key
