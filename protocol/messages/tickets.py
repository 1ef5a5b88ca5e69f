"""Asking for tickets, and reaching their providers."""

from typing import Annotated, Literal

from pydantic import Field

from protocol import limits
from protocol.bundles import Manifest
from protocol.fields import (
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


class FolderRef(Struct):
    member: MemberId
    path: Folder


class Want(Struct):
    """With a `bundle`, `file` and `size` are the bundle's, and a provider must have all of its files.

    `size` is a filter on what providers list. With `preview`, the member has yet to confirm the file's size,
    and may be given preview tickets in place of an admission.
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
    """The answer to one Want. `offline` has holders who are away; `unknown` has none left to try."""

    outcome: Literal["granted", "refused", "offline", "unknown"]
    path: SharePath | None = None
    sources: list[Source] = Field(default_factory=list, max_length=limits.MAX_SOURCES)
    later: bool | None = None  # with `offline`: providers are online, but earlier previews are still open
    drives_away: bool | None = None  # with `unknown`: the file may be on some member's drive that is away


class Tickets(Message):
    """One grant for each want, in order. `refusal` explains those that were refused."""

    type_code = 0x61
    grants: Annotated[list[Grant], Field(max_length=limits.MAX_WANTED_FILES)]
    refusal: Refusal | None = None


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
