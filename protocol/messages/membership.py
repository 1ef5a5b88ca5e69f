"""Joining a network, opening a link to its supernode, and hearing its news."""

from typing import Annotated

from pydantic import Field

from protocol import limits
from protocol.fields import (
    Blob,
    Count,
    Endpoints,
    MemberId,
    Name,
    Port,
    Seconds,
    Token,
    Word,
)
from protocol.messages.base import Contact, Message
from protocol.records import Signed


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
