"""Defines the messages for publishing shares, browsing those of others, and listing who is online."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from protocol import limits
from protocol.fields import (
    Count,
    Date,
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

# A supernode names this capability in Welcome to say that it stores dates, executable bits, tags and extras.
DETAILS = "details"

# The artist, album and title of an audio file, on one line.
Tags = Annotated[str, Field(max_length=limits.MAX_TAG_CHARS, pattern=r"^[^\x00-\x1f]*$")]


def _check_link(target: str) -> str:
    if not 0 < len(target.encode()) <= limits.MAX_LINK_BYTES:
        raise ValueError(f"a link's target is empty, or longer than {limits.MAX_LINK_BYTES} bytes")
    if "\0" in target:
        raise ValueError("a link's target holds NUL")
    return target


class Entry(Struct):
    """One shared file. The optional fields are its details, which earlier releases do not send."""

    path: SharePath
    file: FileId
    size: FileSize
    modified: Date | None = None
    executable: bool | None = None
    tags: Tags | None = None


class Extra(Struct):
    """A shared folder, or with `link` a symbolic link. A folder's true copy needs these besides its files."""

    path: SharePath
    modified: Date
    link: Annotated[str, AfterValidator(_check_link)] | None = None
    left_out: Count = 0  # entries directly in this folder that are not shared
    unsettled: Count = 0  # those of them that are still being written, and will be shared afterwards
    unreadable: Count | None = None  # those of them that could not be read, and so may still exist
    share: Count | None = None  # differs if the owner has given the share's name to another folder


EXTRA_FIELDS = tuple(Extra.model_fields)  # as columns of a table, and as the arguments of `digested_extra`


def extra_as_row(extra: Extra) -> tuple[Any, ...]:
    return tuple(getattr(extra, field) for field in EXTRA_FIELDS)


def extra_of_row(row: Sequence[Any]) -> Extra:
    return Extra(**dict(zip(EXTRA_FIELDS, row, strict=True)))


def digested_entry(
    path: str, file: str, size: int, modified: int | None, executable: bool | None, tags: str | None
) -> tuple[str, str, int]:
    """Return what stands for an entry in `toggle_in_digest`. Without details, that is the entry itself."""
    if modified is None and not executable and not tags:
        return path, file, size
    return path, f"{file} {'' if modified is None else modified} {int(bool(executable))} {tags or ''}", size


def digested_extra(
    path: str,
    modified: int,
    link: str | None,
    left_out: int,
    unsettled: int,
    unreadable: int | None,
    share: int | None,
) -> tuple[str, str, int]:
    """Return what stands for an extra in `toggle_in_digest`."""
    return f"{path}/", f"{modified} {unsettled} {unreadable or 0} {share or 0} {link or ''}", left_out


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
    removed_extras: Annotated[list[SharePath], Field(max_length=limits.MAX_EXTRAS)] | None = None
    extras: Annotated[list[Extra], Field(max_length=limits.MAX_EXTRAS)] | None = None  # added or changed


class Browse(Message):
    """Asks for one page of a member's folder. For the next page, set `after` to the Listing's `more`."""

    type_code = 0x22
    member: MemberId
    folder: Folder = ""
    recursive: bool = False
    after: Annotated[str, Field(max_length=limits.MAX_PATH_BYTES)] | None = None
    extras: bool | None = None  # list the extras at and below the folder, and no files
    while_away: bool | None = None  # if the member is offline, list what it shared when it left


class Subfolder(Struct):
    path: SharePath
    files: Count
    size: Count


class Listing(Message):
    type_code = 0x23
    folders: list[Subfolder]
    files: list[Entry]
    more: Annotated[str, Field(max_length=limits.MAX_PATH_BYTES)] | None = None
    extras: Annotated[list[Extra], Field(max_length=limits.MAX_EXTRAS)] | None = None  # only if asked for
    is_away: bool | None = None  # the member is offline, so the listing may be out of date


class PeersRequest(Message):
    """Asks for the members that are online, in order of ID."""

    type_code = 0x24
    after: MemberId | None = None
    away: bool | None = None  # ask instead for the members that are offline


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
    away: bool | None = None  # these are the offline members; earlier releases and the mesh cannot list them
