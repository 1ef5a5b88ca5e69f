"""Every message of a link. A reply carries the GUID of its request."""

from typing import Annotated, Any, ClassVar, Literal

import msgpack
from pydantic import Field

from protocol import limits
from protocol.bundles import Manifest
from protocol.fields import (
    Blob,
    Count,
    Endpoints,
    FileId,
    FileSize,
    Folder,
    MemberId,
    Name,
    Port,
    Real,
    Seconds,
    SharePath,
    Struct,
    Text,
    Token,
    Verdict,
    Word,
)
from protocol.records import Signed
from protocol.seals import Seal

VERSIONS = (1,)


MESSAGE_TYPES: dict[int, type["Message"]] = {}


class Message(Struct):
    type_code: ClassVar[int]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "type_code" in vars(cls):
            MESSAGE_TYPES[cls.type_code] = cls


class Sealed(Message):
    """A message that others pass on in the mesh, where its author seals it."""

    seal: Seal | None = None

    def content(self, guid: bytes) -> bytes:
        """What the seal covers."""
        return guid + bytes([self.type_code]) + self.model_copy(update={"seal": None}).pack()


class Contact(Struct):
    id: MemberId
    addresses: Endpoints


# Any link


class Ping(Message):
    type_code = 0x00


class Pong(Message):
    """In the mesh it names further members, and asks for `lease` seconds more of the receiver's relaying."""

    type_code = 0x01
    hosts: Annotated[list[Contact], Field(max_length=limits.MAX_HOSTS)] | None = None
    lease: Seconds | None = None
    now: Seconds | None = None  # from a supernode: the network's clock


class Bye(Message):
    """The last message of a link."""

    type_code = 0x02
    code: Word
    reason: Text


class Ack(Message):
    """The request is done, and on disk if it changed anything. Reports on the `later` tickets must be resent."""

    type_code = 0x03
    later: list[Token] = Field(default_factory=list)


class Failure(Message):
    """The request was well formed but cannot be done. The link stays open."""

    type_code = 0x04
    code: Word
    reason: Text


# Handshake and joining


class Hello(Message):
    type_code = 0x10
    versions: list[Count]
    capabilities: list[Word] = Field(default_factory=list)
    name: Name
    port: Port
    advertise: Endpoints = Field(default_factory=list)
    epoch: Token
    uptime: Seconds
    record: Signed | None = None
    publishing: bool = False  # the supernode may lack some of its files, until a ShareUpdate is `complete`


class Welcome(Message):
    type_code = 0x11
    version: Count
    capabilities: list[Word] = Field(default_factory=list)
    shares_digest: Token
    time: Seconds | None = None  # the supernode's wall clock, for a warning alone
    retention: Seconds | None = None  # for how long it takes ratings on a ticket


class RootRequest(Message):
    type_code = 0x12


class Root(Message):
    type_code = 0x13
    certificate: Blob


class Join(Message):
    type_code = 0x14
    secret: Token
    name: Name
    request: Blob


class Admitted(Message):
    """The joiner's certificate, and below the root its issuer's."""

    type_code = 0x15
    chain: Annotated[list[Blob], Field(min_length=1, max_length=2)]
    supernodes: Annotated[
        list[Contact], Field(min_length=1, max_length=limits.MAX_SUPERNODES)
    ]  # sender first


# Shares


class Entry(Struct):
    path: SharePath
    file: FileId
    size: FileSize


class ShareUpdate(Message):
    """Applied in this order: forget everything if `reset`, then `removed`, then `added`."""

    type_code = 0x20
    reset: bool = False
    removed: list[SharePath] = Field(default_factory=list)
    added: list[Entry] = Field(default_factory=list)
    complete: bool = False


class Browse(Message):
    """`after` is the `more` of the page before."""

    type_code = 0x22
    member: MemberId
    folder: Folder = ""
    recursive: bool = False
    after: Annotated[str, Field(max_length=limits.MAX_PATH_BYTES)] | None = None


class Subfolder(Struct):
    path: SharePath
    files: Count
    size: Count


class Listing(Message):
    type_code = 0x23
    folders: list[Subfolder]
    files: list[Entry]
    more: Annotated[str, Field(max_length=limits.MAX_PATH_BYTES)] | None = None


class PeersRequest(Message):
    """Asks for the members that are online, in order of ID."""

    type_code = 0x24
    after: MemberId | None = None


class Presence(Struct):
    id: MemberId
    name: Name
    files: Count
    size: Count
    authenticity: Real


class Peers(Message):
    type_code = 0x25
    peers: list[Presence]
    more: MemberId | None = None


# Searching


class Query(Sealed):
    type_code = 0x80
    text: Annotated[str, Field(max_length=limits.MAX_QUERY_CHARS)]
    min_size: FileSize | None = None
    max_size: FileSize | None = None
    extensions: list[Word] = Field(default_factory=list, max_length=limits.MAX_EXTENSIONS)
    limit: Annotated[int, Field(ge=1, le=limits.MAX_RESULTS)] = 100
    file: FileId | None = None  # in the mesh: this file, in place of any that match
    # Between supernodes: who asks, and which supernodes the query has been sent to already.
    asker: MemberId | None = None
    covered: Annotated[list[MemberId], Field(max_length=limits.MAX_SUPERNODES)] | None = None


class Provider(Struct):
    id: MemberId
    name: Name
    authenticity: Real


class Result(Entry):
    providers: Annotated[list[Provider], Field(min_length=1, max_length=limits.MAX_PROVIDERS)]
    rated_fake: Count = 0  # by this many credible members, whoever provided it to them


class QueryHit(Sealed):
    """Results, and each one's providers, stand best first."""

    type_code = 0x81
    results: Annotated[list[Result], Field(max_length=limits.MAX_RESULTS)]
    partial: bool = False  # some supernode did not answer in time
    supernode: MemberId | None = None  # between supernodes: the one that answers
    addresses: Endpoints | None = None  # in the mesh: the provider's


class PackedHit(QueryHit):
    """A QueryHit to send, from plain values that are known to be valid. Its models cost more than the search."""

    payload: bytes

    @classmethod
    def of(
        cls, results: list[dict[str, Any]], *, partial: bool = False, supernode: str | None = None
    ) -> "PackedHit":
        fields = {"results": results, "partial": partial} | ({"supernode": supernode} if supernode else {})
        return cls(results=[], payload=msgpack.packb(fields))

    def pack(self) -> bytes:
        return self.payload


class Notify(Sealed):
    """The provider named in this ticket would not serve the file that it advertised, or stayed `busy`."""

    type_code = 0x82
    ticket: Token
    busy: bool = False
    provider: MemberId | None = None  # in the mesh, where `ticket` is the GUID of the query that it answered


# Standing


class Standing(Struct):
    service_probability: Real
    authenticity: Real
    credibility: Real
    contribution: Real
    availability: Real
    involvement: Real
    uploaded: Count
    downloaded: Count
    allowance_left: Count
    balance: int
    cooldown_left: Seconds
    explanation: list[Text]
    advice: list[Text]


class Refusal(Message):
    """`reason` is `draw` or `cooldown`."""

    type_code = 0x50
    reason: Word
    retry_after: Seconds
    standing: Standing


class RecordRequest(Message):
    type_code = 0x51


class RecordUpdate(Message):
    """A signed REP record, and what the supernode makes of it now. Also sent unasked."""

    type_code = 0x52
    record: Signed
    standing: Standing


# Downloading


class FolderRef(Struct):
    member: MemberId
    path: Folder


class Want(Struct):
    """With a `bundle`, `file` and `size` are the bundle's, and a provider must have all of its files."""

    file: FileId
    size: FileSize | None = None
    folder: FolderRef | None = None
    sources: Annotated[int, Field(ge=1, le=limits.MAX_SOURCES)] = 1
    avoid: list[MemberId] = Field(default_factory=list, max_length=limits.MAX_AVOIDED)
    bundle: Manifest | None = None


class TicketRequest(Message):
    type_code = 0x60
    wants: Annotated[list[Want], Field(max_length=limits.MAX_WANTED_FILES)]


class Source(Struct):
    name: Name
    addresses: Endpoints
    ticket: Signed


class Grant(Struct):
    """The answer to one Want. `offline` has holders who are away; `unknown` has none left to try."""

    outcome: Literal["granted", "refused", "offline", "unknown"]
    path: SharePath | None = None
    sources: list[Source] = Field(default_factory=list, max_length=limits.MAX_SOURCES)


class Tickets(Message):
    """One grant for each want, in order. `refusal` explains those that were refused."""

    type_code = 0x61
    grants: Annotated[list[Grant], Field(max_length=limits.MAX_WANTED_FILES)]
    refusal: Refusal | None = None


class Release(Message):
    """The downloader wants no more of this file: it gave up, or has pieces that it never signed for."""

    type_code = 0x62
    file: FileId
    size: FileSize


class Delivery(Struct):
    ticket: Token
    sent: FileSize
    receipt: Signed | None = None
    closed: bool = False  # nothing more will be sent under this ticket


class Receipts(Message):
    """From a provider: what it sent, and the downloader's latest receipt for it."""

    type_code = 0x63
    deliveries: list[Delivery]


class Rating(Struct):
    ticket: Token
    verdict: Verdict
    received: FileSize
    revision: Annotated[int, Field(ge=1, lt=1 << 31)]
    corrupt: bool = False  # the bytes failed their hashes; otherwise a bad verdict calls the file a fake
    # Of a bundle that is called a fake: its manifest, and the files that are meant.
    bundle: Manifest | None = None
    fakes: Annotated[list[FileId], Field(max_length=limits.MAX_BUNDLE_FAKES)] | None = None


class Feedback(Message):
    """From a downloader. For each ticket, the rating with the highest revision is the one that counts."""

    type_code = 0x64
    ratings: list[Rating]


class Contended(Message):
    """From a provider: the transfer under this ticket is competing with another member's."""

    type_code = 0x65
    ticket: Token


# Reaching members, and staying in touch


class Push(Message):
    """Asks a provider that cannot be called to call instead. The supernode adds whom to call, and where."""

    type_code = 0x40
    ticket: Token
    member: MemberId | None = None
    addresses: Endpoints = Field(default_factory=list)


class ProbeRequest(Message):
    """Asks the supernode to call this member as a downloader would."""

    type_code = 0x41


class Probe(Message):
    """With no `problem`, one of the addresses answered."""

    type_code = 0x42
    addresses: Endpoints
    problem: Text | None = None


class BulletinRequest(Message):
    """In place of Hello: asks for the bulletin alone."""

    type_code = 0x16


class Bulletin(Message):
    """Whom to call and whom to shun. Sent after Welcome, and whenever it changes."""

    type_code = 0x17
    supernode: MemberId  # the sender
    network_name: Name
    supernodes: Annotated[list[Contact], Field(max_length=limits.MAX_SUPERNODES)]
    revocations: list[Signed]
    banned: list[MemberId]


class Promotion(Message):
    """The operator asks a peer to run a supernode too."""

    type_code = 0x18
    invite: Annotated[str, Field(max_length=limits.MAX_HANDSHAKE_PAYLOAD)]
