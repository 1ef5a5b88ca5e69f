"""Defines the messages for publishing shares, browsing those of others, and listing who is online."""

from typing import Annotated

from pydantic import Field

from protocol import limits
from protocol.fields import (
    Count,
    FileId,
    FileSize,
    Folder,
    MemberId,
    Name,
    Real,
    SharePath,
    Struct,
)
from protocol.messages.base import Message


class Entry(Struct):
    path: SharePath
    file: FileId
    size: FileSize


class ShareUpdate(Message):
    """Changes the sender's entries in the catalogue.

    The supernode first forgets all of them if `reset` is set, then applies `removed`, and then `added`.
    """

    type_code = 0x20
    reset: bool = False
    removed: list[SharePath] = Field(default_factory=list)
    added: list[Entry] = Field(default_factory=list)
    complete: bool = False
    # The top folders that the member has not finished scanning. Each update lists all of them.
    scanning: list[SharePath] = Field(default_factory=list, max_length=limits.MAX_SCANNING)
    # The top folders whose files are withdrawn only until their drive is back. Each update lists all of them.
    offline: Annotated[list[SharePath], Field(max_length=limits.MAX_SCANNING)] | None = None


class Browse(Message):
    """Asks for one page of a member's folder. For the next page, set `after` to the Listing's `more`."""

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
