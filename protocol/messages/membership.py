"""Defines the messages for joining a network, opening a link to a supernode, and receiving its bulletins."""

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

# A peer names this capability in Hello to say that it would not run a supernode if it were asked to.
DECLINES_PROMOTION = "declines-promotion"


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
    # If true, the supernode may lack some of the member's files until a ShareUpdate says `complete`.
    publishing: bool = False


class Welcome(Message):
    type_code = 0x11
    version: Count
    capabilities: list[Word] = Field(default_factory=list)
    shares_digest: Token
    time: Seconds | None = None  # the supernode's wall clock, used only to warn of a wrong clock
    retention: Seconds | None = None  # for how long the supernode accepts ratings on a ticket


class RootRequest(Message):
    type_code = 0x12


class Root(Message):
    """The answer to a RootRequest. The first release sends only the certificate."""

    type_code = 0x13
    certificate: Blob
    # How a stranger can join: at once, by asking the operator, or only with an invite.
    admission: Word | None = None  # "open", "request" or "invite"
    network_name: Name | None = None  # unless only an invite admits


class Join(Message):
    type_code = 0x14
    secret: Token
    name: Name
    request: Blob
    asked: bool | None = None  # the key has no invite, and wants to hear the answer to its JoinRequest
    withdraws: bool | None = None  # the key gives up its JoinRequest


class JoinRequest(Message):
    """Asks the operator for leave to join. `protocol.join_words` explains the commitment and the nonces."""

    type_code = 0x19
    name: Name
    request: Blob
    commitment: Annotated[bytes, Field(min_length=32, max_length=32)]


class JoinChallenge(Message):
    type_code = 0x1A
    nonce: Token


class JoinNonce(Message):
    type_code = 0x1B
    nonce: Token


class JoinWaiting(Message):
    """Says that a request is before the operator. The joiner then sends Join with `asked` now and then."""

    type_code = 0x1C
    expires_in: Seconds


class Admitted(Message):
    """The answer to a Join.

    `chain` has the new certificate and, unless the root issued it, the issuer's certificate. In `supernodes`
    the sender comes first.
    """

    type_code = 0x15
    chain: Annotated[list[Blob], Field(min_length=1, max_length=2)]
    supernodes: Annotated[list[Contact], Field(min_length=1, max_length=limits.MAX_SUPERNODES)]


class BulletinRequest(Message):
    """Sent in place of Hello to ask only for the bulletin, after which the link closes."""

    type_code = 0x16


class Bulletin(Message):
    """Lists the network's supernodes, revocations and bans. It is sent after Welcome, and on each change."""

    type_code = 0x17
    supernode: MemberId  # the sender
    network_name: Name
    supernodes: Annotated[list[Contact], Field(max_length=limits.MAX_SUPERNODES)]
    revocations: list[Signed]
    banned: list[MemberId]


class Promotion(Message):
    """Asks a peer, on the operator's behalf, to run a supernode too."""

    type_code = 0x18
    invite: Annotated[str, Field(max_length=limits.MAX_HANDSHAKE_PAYLOAD)]
