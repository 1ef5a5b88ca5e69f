"""Defines permits, which replace tickets on the mesh.

A permit has the same terms as a ticket, but the downloader and the provider sign it in place of a supernode.
"""

from typing import Annotated, Any, Self

import msgpack
from blake3 import blake3
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from pydantic import Field

from protocol.errors import ViolationError
from protocol.fields import Blob, Seconds, Struct
from protocol.identity import Network, key_id
from protocol.records import Receipt, Signed, Ticket
from protocol.seals import Passport, Seals


class Permit(Ticket):
    """The terms of one transfer on the mesh.

    The ID is the hash of the terms. So no two transfers share an ID, and a receipt that names the ID also
    commits to all the terms.
    """

    kind = "permit"
    passport: Passport  # the downloader's
    dated: Seconds  # the network's clock, as the provider last heard it

    @classmethod
    def of(cls, **terms: Any) -> Self:
        draft = cls(id=bytes(16), credibility=1.0, **terms)
        return draft.model_copy(update={"id": draft._digest()})

    def _digest(self) -> bytes:
        return blake3(msgpack.packb(self.model_dump(exclude={"id", "preview"}))).digest(16)

    @classmethod
    def signed_by_downloader(cls, seals: Seals, network: Network, signed: Signed) -> Self:
        permit = cls.unpack(signed.body)
        member, key = seals.holder(permit.passport)
        cls.signed_by(key, network, signed)
        if permit.id != permit._digest() or permit.pack() != signed.body:
            raise ViolationError("the permit's ID is not that of its terms")
        if permit.preview is not None:  # a supernode of an earlier release would not book such a permit
            raise ViolationError("a permit cannot be a preview")
        if member != permit.downloader or member == permit.provider:
            raise ViolationError("the permit is not between its signer and another member")
        return permit


class Pact(Struct):
    """A permit as the downloader signed it, and the provider's signature of the same bytes."""

    permit: Signed
    consent: Annotated[bytes, Field(min_length=64, max_length=64)]

    def check_consent(self, provider: Ed25519PublicKey, network: Network) -> None:
        Permit.signed_by(provider, network, Signed(body=self.permit.body, signature=self.consent))


class Testimony(Struct):
    """Proof of one upload: its ticket or permit, a receipt for it, and the downloader's raw public key."""

    ticket: Signed
    receipt: Signed
    key: Annotated[Blob, Field(min_length=32, max_length=32)]

    def witness(self, seals: Seals, network: Network, provider: str) -> str:
        """Check the testimony, and return the member that signed a receipt for bytes from `provider`.

        Raises ViolationError if the testimony does not prove such an upload.
        """
        ticket = (
            Ticket.signed_by_supernode(network, self.ticket)
            if self.ticket.certificate
            else Permit.signed_by_downloader(seals, network, self.ticket)
        )
        key = Ed25519PublicKey.from_public_bytes(self.key)
        receipt = Receipt.signed_by(key, network, self.receipt)
        if (ticket.provider, ticket.downloader, ticket.id) != (provider, key_id(key), receipt.ticket):
            raise ViolationError("the receipt is for another transfer")
        if not receipt.received:
            raise ViolationError("the receipt is for no bytes")
        return ticket.downloader
