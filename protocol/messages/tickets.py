"""Defines the messages for requesting tickets, and for reaching the providers that the tickets name."""

from typing import Annotated, Literal

from pydantic import Field

from protocol import limits
from protocol.bundles import Manifest
from protocol.fields import (
    Date,
    Endpoints,
    FileId,
    FileSize,
    Folder,
    MemberId,
    Name,
    SharePath,
    Struct,
    Text,
    Token,
)
from protocol.messages.base import Message
from protocol.messages.standing import Refusal
from protocol.records import Signed

# A member names this capability in Hello to say that it sends no content under a preview ticket.
PREVIEWS = "previews"
# A member names this in Hello to say that it does not share its downloads, and so wants no loans.
WITHHOLDS_DOWNLOADS = "withholds-downloads"


class FolderRef(Struct):
    member: MemberId
    path: Folder


class Want(Struct):
    """One file or bundle for which a member wants tickets.

    With `size`, only providers that list the file with that size are considered. With `preview`, the member
    has yet to confirm the file's size, and may be given preview tickets in place of an admission. With
    `bundle`, `file` and `size` are those of the bundle, and a provider must have all of its files.
    """

    file: FileId
    size: FileSize | None = None
    folder: FolderRef | None = None
    sources: Annotated[int, Field(ge=1, le=limits.MAX_SOURCES)] = 1
    avoid: list[MemberId] = Field(default_factory=list, max_length=limits.MAX_AVOIDED)
    bundle: Manifest | None = None
    preview: bool | None = None


class TicketRequest(Message):
    type_code = 0x60
    wants: Annotated[list[Want], Field(max_length=limits.MAX_WANTED_FILES)]


class Source(Struct):
    name: Name
    addresses: Endpoints
    ticket: Signed


class Grant(Struct):
    """The answer to one Want.

    The outcome `offline` means that the file may have providers that cannot be used now. `unknown` means that
    no provider is left to try.
    """

    outcome: Literal["granted", "refused", "offline", "unknown"]
    path: SharePath | None = None
    sources: list[Source] = Field(default_factory=list, max_length=limits.MAX_SOURCES)
    later: bool | None = None  # with `offline`: providers are online, but earlier previews are still open
    drives_away: bool | None = None  # with `unknown`: the file may be on some member's drive that is away
    after_loans: bool | None = None  # with `offline`: it is lent once the member's other loans have arrived
    # Like `path`, these describe the first source's copy.
    modified: Date | None = None
    executable: bool | None = None


class Tickets(Message):
    """One grant for each want, in order. `refusal` explains those that were refused."""

    type_code = 0x61
    grants: Annotated[list[Grant], Field(max_length=limits.MAX_WANTED_FILES)]
    refusal: Refusal | None = None


class Push(Message):
    """Asks a provider that cannot be reached to connect to the downloader instead.

    The supernode fills in the downloader's ID and addresses before it passes the message on.
    """

    type_code = 0x40
    ticket: Token
    member: MemberId | None = None
    addresses: Endpoints = Field(default_factory=list)


class ProbeRequest(Message):
    """Asks the supernode to test this member's port, by connecting to it as a downloader would."""

    type_code = 0x41


class Probe(Message):
    """The answer to a ProbeRequest. If there is no `problem`, one of the addresses answered."""

    type_code = 0x42
    addresses: Endpoints
    problem: Text | None = None
