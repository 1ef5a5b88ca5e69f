"""Defines the signed records (tickets, receipts, REP records and revocations) and the ledger's facts."""

from typing import Annotated, ClassVar, Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from pydantic import Field

from protocol.errors import ViolationError
from protocol.fields import Blob, Count, FileId, FileSize, MemberId, Real, Seconds, Struct, Token, Word
from protocol.identity import Network
from protocol.limits import MAX_FACT_BYTES


class Signed(Struct):
    """A record's exact bytes and their signature. A supernode adds its certificate."""

    body: Blob
    signature: Annotated[bytes, Field(min_length=64, max_length=64)]
    certificate: Blob | None = None


class Signable(Struct):
    kind: ClassVar[str]

    def sign(self, network: Network, key: Ed25519PrivateKey, certificate: bytes | None = None) -> Signed:
        body = self.pack()
        return Signed(
            body=body, signature=key.sign(network.signing_prefix(self.kind) + body), certificate=certificate
        )

    @classmethod
    def signed_by(cls, key: Ed25519PublicKey, network: Network, signed: Signed) -> Self:
        try:
            key.verify(signed.signature, network.signing_prefix(cls.kind) + signed.body)
        except InvalidSignature as error:
            raise ViolationError(f"the {cls.kind}'s signature is wrong") from error
        return cls.unpack(signed.body)

    @classmethod
    def signed_by_supernode(cls, network: Network, signed: Signed) -> Self:
        return cls.signed_by(network.supernode_key(signed.certificate or b""), network, signed)


class Ticket(Signable):
    """A supernode's permission for one member to fetch one file from another.

    A ticket's age is measured on the provider's own clock: `epoch` identifies one run of the provider, and
    `issued` is the provider's uptime when the ticket was issued. So no two wall clocks need to agree, and a
    ticket becomes invalid when the provider restarts and forgets which tickets were used.
    """

    kind = "ticket"
    id: Token
    downloader: MemberId
    provider: MemberId
    file: FileId
    size: FileSize
    epoch: Token
    issued: Seconds
    credibility: Real  # the downloader's
    preview: bool | None = None  # if true, the ticket covers only the piece list, and no content


class Receipt(Signable):
    """The downloader's signed count of all the bytes that it has verified under one ticket."""

    kind = "receipt"
    ticket: Token
    received: FileSize


class Revocation(Signable):
    """The root's signed declaration that a supernode is no longer trusted."""

    kind = "revocation"
    supernode: MemberId


class Fact(Struct):
    """One supernode's latest entry in the ledger for one kind and key.

    Only the fact's `origin` ever writes it, each time with a higher version.
    """

    kind: Word
    key: Annotated[str, Field(max_length=200)]
    origin: Word
    version: Count
    at: Seconds  # on the network's clock
    subject: Word = ""  # the member whose quota of stored facts this one counts against
    value: Annotated[str, Field(max_length=MAX_FACT_BYTES)]  # JSON

    def supersedes(self, other: "Fact") -> bool:
        """Say whether this fact replaces `other`, which has the same kind, key and origin.

        Time and value break ties, so all supernodes choose the same fact even if a version was used twice.
        """
        return (self.version, self.at, self.value) > (other.version, other.at, other.value)


class Counters(Struct):
    """The reputation data of Mekouar, Iraqi and Boutaba. docs/explanation/fairness.md explains each counter."""

    good_downloads: Count
    bad_downloads: Count
    good_uploads: Count
    bad_uploads: Count
    unreceipted: Count
    available: Count
    feedbacks: Count
    suspicious: Count
    praised_bytes: Real
    faulted_bytes: Real
    rated_bytes: Count
    praised_transfers: Real
    faulted_transfers: Real
    rated_transfers: Count


class MeshTerms(Struct):
    """What each provider sends to the member on this record while there is no supernode.

    A provider sends `free` bytes for certain. After that it serves a file with `probability`, up to `limit` bytes in
    all, until the record is `lifetime` old.
    """

    probability: Annotated[float, Field(ge=0, le=1)]
    free: Count
    limit: Count
    lifetime: Seconds


class SignedStanding(Struct):
    """The figures of a member's standing at the time `signed`, which is on the network's clock."""

    signed: Seconds
    service_probability: Real
    balance: int
    availability: Real
    owed: Count
    authenticity: Real
    credibility: Real
    contribution: Real
    involvement: Real
    uploaded: Count
    downloaded: Count
    allowance_left: Count
    digest: (
        Token  # of the sentences and loans that are sent with the record, and that providers are not shown
    )
    mesh: MeshTerms | None = None


class RepRecord(Signable):
    """A member's counters and standing. Of two records, the one with the higher sequence is the newer."""

    kind = "record"
    member: MemberId
    sequence: Count
    counters: Counters
    share: Fact | None = None  # the signer's own part of the counters, which another supernode may lack
    standing: SignedStanding | None = None

    @classmethod
    def presented(cls, network: Network, signed: Signed, member: str, latest: int) -> Self | None:
        """Check a record that `member` presents as its own, and return it if it is newer than `latest`.

        `latest` is the highest sequence that the supernode knows for the member.
        """
        record = cls.signed_by_supernode(network, signed)
        if record.member != member:
            raise ViolationError("the REP record is another member's")
        return record if record.sequence > latest else None
