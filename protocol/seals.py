"""Makes and checks seals. A seal is a member's signature that others can check without a supernode."""

from typing import Annotated

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from pydantic import Field

from protocol.errors import ViolationError
from protocol.fields import Blob, Struct
from protocol.identity import UNREADABLE, Network, certified_key, key_id

MAX_PASSPORTS = 4096  # the most passports whose successful check is cached


class Passport(Struct):
    """A member's certificate, and that of the supernode that issued it."""

    certificate: Blob
    issuer: Blob


class Seal(Passport):
    signature: Annotated[bytes, Field(min_length=64, max_length=64)]


class Seals:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._checked: dict[tuple[bytes, bytes], tuple[str, Ed25519PublicKey]] = {}

    def holder(self, passport: Passport) -> tuple[str, Ed25519PublicKey]:
        """Check a passport, and return its member's ID and key. Raises ViolationError or RevokedError."""
        self._network.supernode_key(passport.issuer)  # never cached, since the issuer may have been revoked
        chain = passport.certificate, passport.issuer
        if chain not in self._checked:
            key = certified_key(passport.certificate)
            try:
                member, issuer = map(x509.load_der_x509_certificate, chain)
                member.verify_directly_issued_by(issuer)
            except UNREADABLE as error:
                raise ViolationError("the certificate is not that of a member of this network") from error
            if len(self._checked) >= MAX_PASSPORTS:
                del self._checked[next(iter(self._checked))]
            self._checked[chain] = key_id(key), key
        return self._checked[chain]

    def make(self, key: Ed25519PrivateKey, passport: Passport, content: bytes) -> Seal:
        signature = key.sign(self._prefixed(content))
        return Seal(certificate=passport.certificate, issuer=passport.issuer, signature=signature)

    def author(self, seal: Seal, content: bytes) -> str:
        member, key = self.holder(seal)
        try:
            key.verify(seal.signature, self._prefixed(content))
        except InvalidSignature as error:
            raise ViolationError("the seal's signature is wrong") from error
        return member

    def _prefixed(self, content: bytes) -> bytes:
        return self._network.signing_prefix("seal") + content
